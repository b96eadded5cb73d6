"""Runs a sweep's runs, each whole on one worker, on as many workers as can be had."""

import collections
import logging
import pickle
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from distsim.runs.running.completion import complete
from distsim.runs.running.new_run import new_runner
from distsim.runs.running.runner import Runner
from distsim.runs.storage.snapshots import snapshot_columns, take_snapshot
from distsim.runs.sweeps.folder import Outcome
from partitions import Backend, Job, Site, WorkerLost, succeeded

_TRIES = 2  # For a run whose worker dies under it.
_FAILED_STARTS = 3  # In a row, for each worker that is wanted.
_PATIENCE = 15.0  # Seconds without any worker, before the user is told why.
_log = logging.getLogger("distsim")


class Task(NamedTuple):
    key: str
    seed: int
    # The model's class and parameters. Shipped anew for each run, which resets its module's state.
    model: bytes | tuple[type, dict[str, Any]]


class Settings(NamedTuple):
    """What all the runs have in common."""

    turns: int
    compiled: bool | None
    snapshot_every: int
    snapshot_fields: list[str] | None


def _run_task(site: Site, task: Task, settings: Settings) -> Outcome:
    try:
        cls, parameters = pickle.loads(task.model) if isinstance(task.model, bytes) else task.model
        runner = new_runner(
            cls(**parameters), settings.turns, {"seed": task.seed, "compiled": settings.compiled}
        )
        with runner.closing_on_error():
            snapshots = _snapshots(runner, settings) if settings.snapshot_every else None
        result = complete(runner, settings.turns, progress=False)
    except Exception as error:
        return Outcome(error=f"{type(error).__name__}: {error}")
    return Outcome(result.metrics, result.digest, snapshots=snapshots)


def _snapshots(runner: Runner, settings: Settings) -> pa.Table:
    """Runs on to the last turn that is recorded."""
    columns, tables = snapshot_columns(runner.plan, settings.snapshot_fields), []
    for turn in range(0, settings.turns + 1, settings.snapshot_every):
        runner.advance(turn)
        if runner.universe.time < turn:
            break
        tables.append(take_snapshot(runner.universe, columns))
    return pa.concat_tables(tables).combine_chunks()


class Pool:
    """Asks for a worker on every CPU, or for `most`, and uses each from when it is ready.

    On a busy cluster that is as other jobs end. A worker with nothing left to do is given back.
    """

    def __init__(self, backend: Backend, most: int | None, settings: Settings) -> None:
        self._backend, self._most, self._settings = backend, most, settings
        self._workers = backend.pool()
        self._starting: set[int] = set()
        self._running: dict[int, Task] = {}
        self._again: list[Task] = []
        self._deaths: collections.Counter[str] = collections.Counter()
        self._failed_starts = 0

    def outcomes(self, tasks: Iterator[Task], count: int) -> Iterator[tuple[Task, Outcome]]:
        """Each task's outcome, as it ends. Raises WorkerLost if workers cannot start."""
        warn_at = time.monotonic() + _PATIENCE
        while count:
            self._resize(count)
            try:
                reply = self._workers.next_reply(1.0)
            except WorkerLost as loss:
                ended = self._note(loss)
            else:
                ended = reply and self._take(*reply, tasks)
            if ended:
                count -= 1
                yield ended
            if self._running:
                warn_at = time.monotonic() + _PATIENCE
            elif time.monotonic() > warn_at and self._backend.name == "ray":
                warn_at = float("inf")
                _log.warning("No CPU is free yet; the sweep will go on as soon as one is.")

    def _resize(self, tasks_left: int) -> None:
        wanted = min(self._most or max(1, self._backend.cpus()), tasks_left) - len(self._running)
        while len(self._starting) < wanted:
            self._starting.add(self._workers.add())
        while len(self._starting) > max(wanted, 0):
            self._starting.remove(newest := max(self._starting))
            self._workers.drop(newest)

    def _take(self, worker: int, reply: Any, tasks: Iterator[Task]) -> tuple[Task, Outcome] | None:
        self._starting.discard(worker)
        done, self._failed_starts = self._running.pop(worker, None), 0
        if task := self._again.pop() if self._again else next(tasks, None):
            self._running[worker] = task
            self._workers.submit((worker,), Job(_run_task, (task, self._settings)))
        else:
            self._workers.drop(worker)
        return (done, succeeded([reply])[0]) if done else None

    def _note(self, loss: WorkerLost) -> tuple[Task, Outcome] | None:
        _log.warning(f"Lost a worker: {loss}.")
        if loss.worker in self._starting:
            self._failed_starts += 1
            if self._failed_starts >= _FAILED_STARTS * len(self._starting) and not self._running:
                raise loss
            self._starting.remove(loss.worker)
        if loss.worker not in self._running:
            return None
        task = self._running.pop(loss.worker)
        self._deaths[task.key] += 1
        if self._deaths[task.key] == _TRIES:
            return task, Outcome(error=f"its worker died twice: {loss}")
        self._again.append(task)
        return None
