"""Runs a sweep's runs on workers, each whole on one worker."""

import collections
import logging
import pickle
from collections.abc import Iterator
from typing import Any, NamedTuple

from distsim.runs.running.new_run import run
from distsim.runs.sweeps.folder import Outcome
from partitions import Backend, Site, WorkerLost, Workers

_TRIES = 2  # For a run whose worker dies under it.


class Task(NamedTuple):
    key: str
    seed: int
    # The model's class and parameters. Shipped anew for each run, which resets its module's state.
    model: bytes | tuple[type, dict[str, Any]]


def _run_task(site: Site, task: Task, turns: int, compiled: bool | None) -> Outcome:
    try:
        cls, parameters = pickle.loads(task.model) if isinstance(task.model, bytes) else task.model
        result = run(cls(**parameters), turns, seed=task.seed, compiled=compiled)
    except Exception as error:
        return Outcome(error=f"{type(error).__name__}: {error}")
    return Outcome(result.metrics, result.digest)


def run_tasks(
    backend: Backend, workers: Workers, tasks: Iterator[Task], turns: int, compiled: bool | None
) -> Iterator[tuple[Task, Outcome]]:
    """Each task's outcome, as it ends. If a worker dies, all are replaced and the rest go on."""
    count = workers.count
    again: list[Task] = []
    deaths: collections.Counter[str] = collections.Counter()
    running: dict[int, Task] = {}

    def feed(worker: int) -> None:
        if task := again.pop() if again else next(tasks, None):
            running[worker] = task
            workers.submit(worker, _run_task, task, turns, compiled)

    idle = list(range(workers.count))
    while idle or running:
        try:
            while idle:
                feed(idle.pop())
            if running:
                worker, outcome = workers.next_reply()
                task = running.pop(worker)
                idle.append(worker)
                yield task, outcome
        except WorkerLost as error:
            logging.getLogger("distsim").warning(f"Lost a worker: {error}. Starting new ones.")
            if error.worker in running:
                deaths[running[error.worker].key] += 1
                if deaths[running[error.worker].key] == _TRIES:
                    yield (
                        running.pop(error.worker),
                        Outcome(error=f"its worker died twice: {error}"),
                    )
            again += running.values()
            running.clear()
            workers = backend.restart(count)
            idle = list(range(workers.count))
