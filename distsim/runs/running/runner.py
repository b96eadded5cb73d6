"""Carries one run from turn to turn: metrics, recording, checkpoints, and recovery from a loss."""

import collections
import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from distsim.engine.chunk import Blueprint
from distsim.engine.driver.initial_state import State, set_up
from distsim.engine.driver.universe import Universe
from distsim.engine.execution.interpreted import box
from distsim.errors import RunError
from distsim.interface.model import parameters_of
from distsim.runs.checking.mistakes import warn_of_changed_parameters
from distsim.runs.result import Result
from distsim.runs.running.interventions import Intervention
from distsim.runs.running.resources import Resources
from distsim.runs.storage import files
from distsim.runs.storage.checkpoint import load_checkpoint, save_checkpoint
from distsim.runs.storage.identity import note_state
from distsim.runs.storage.metrics import Metrics
from distsim.runs.storage.recorder import Recorder
from distsim.runs.storage.tables import digest, plain, player_columns, player_table
from partitions import WorkerLost, Workers

T = TypeVar("T")
RECOVERIES = 3  # In a row, without reaching a new checkpoint.
_log = logging.getLogger("distsim")


class Origin(NamedTuple):
    """Where a run starts, or goes back to."""

    state: State
    metrics: pa.Table | None = None  # Only a checkpoint has any.

    @property
    def players(self) -> int:
        return sum(len(piece.players) for piece in self.state.pieces)


def latest_origin(blueprint: Blueprint, folder: Path | None, table: Any) -> Origin:
    """The folder's last sound checkpoint, or else turn 0."""
    saved = load_checkpoint(folder, blueprint) if folder else None
    return Origin(*saved) if saved else Origin(set_up(blueprint.plan, blueprint.seed, table))


class Runner:
    """A run that is under way. It owns the resources and the recorder, and must be closed.

    `table` holds the starting players that replace the model's `setup`, if any.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        resources: Resources,
        workers: Workers,
        origin: Origin,
        table: Any,
        recorder: Recorder | None,
        interventions: Iterable[Intervention],
    ) -> None:
        self.blueprint, self.plan, self.recorder = blueprint, blueprint.plan, recorder
        self._resources, self._table = resources, table
        self.interventions: list[Intervention] = []
        self._orders: dict[int, list[Any]] = collections.defaultdict(list)
        self.metrics, self.stopped = Metrics(origin.metrics), False
        self._losses, self._checkpointed = 0, -1
        with self.closing_on_error():
            self.intervene(interventions)
            try:
                self._open(origin, workers)
            except WorkerLost as error:
                self._recover(error, origin.state.time)

    @contextlib.contextmanager
    def closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.close(error)
            raise

    def intervene(self, interventions: Iterable[Intervention]) -> None:
        for intervention in interventions:
            turn, sender, target, command = intervention
            self._orders[turn].append((sender, target, box(command)))
            self.interventions.append(intervention)

    def advance(self, goal: float, on_turn: Callable[[int], bool] | None = None) -> None:
        """Run to turn `goal`, or until the model stops or `on_turn` returns False."""
        self.attempt(lambda: self._advance(goal, on_turn))

    def attempt(self, action: Callable[[], T]) -> T:
        """Do something with the universe. If a worker dies, rebuild the universe and try again."""
        turn = self.universe.time
        while True:
            try:
                return action()
            except WorkerLost as error:
                self._recover(error, turn)

    def checkpoint(self) -> None:
        if self.recorder and self._checkpointed != self.universe.time:
            self.recorder.flush(self.metrics)
            state, metrics = self.universe.state(), self.metrics.table()
            save_checkpoint(self.recorder.folder, self.blueprint, state, metrics)
            self._checkpointed, self._losses = self.universe.time, 0

    def result(self) -> Result:
        """The run so far."""
        universe, plan = self.universe, self.plan
        players = universe.players()
        return Result(
            model=plan.name,
            parameters=plain(parameters_of(plan.model)),
            seed=self.blueprint.seed,
            turns=universe.time,
            digest=digest(universe.time, players, universe.globals()),
            players=player_table(plan.schema, players, player_columns(plan)),
            metrics=self.metrics.table(),
            commands=universe.command_counts(),
            timing=universe.partition.timing(),
            path=self.recorder.folder if self.recorder else None,
        )

    def finish(self) -> Result:
        """The result, which is also written to the folder if there is one."""
        result = self.attempt(self.result)
        warn_of_changed_parameters(self.plan)
        if recorder := self.recorder:
            if recorder.manifest["checkpoint_every"]:
                self.attempt(self.checkpoint)
            recorder.flush(self.metrics)
            files.write_table(recorder.folder / "players.parquet", result.players)
            turns = recorder.manifest["turns"]
            recorder.update(
                turns=result.turns if turns is None else turns,
                status="finished",
                model=note_state(recorder.manifest["model"], type(self.plan.model)),
                digest=result.digest,
                commands=result.commands,
                timing=result.timing,
            )
        return result

    def close(self, error: BaseException | None = None) -> None:
        """End the workers. After an error, keep what can be kept and note it in the manifest."""
        with contextlib.ExitStack() as stack:
            stack.callback(self._resources.close)
            if recorder := self.recorder:
                stack.callback(recorder.close)
                if error is not None:
                    stopped = isinstance(error, KeyboardInterrupt)
                    with contextlib.suppress(RunError):
                        recorder.flush(self.metrics)
                    with contextlib.suppress(RunError):
                        recorder.update(
                            status="interrupted" if stopped else "failed",
                            error=None if stopped else str(error),
                        )
            self.recorder = None

    def _open(self, origin: Origin, workers: Workers) -> None:
        state, metrics = origin
        self._checkpointed = -1 if metrics is None else state.time
        if self.recorder:
            self.recorder.rewind(self._checkpointed)
        self.metrics = Metrics(None if metrics is None else metrics.slice(0, state.time))
        self.universe = Universe(self.blueprint, state, workers, self._resources.grid)
        self._observe()

    def _recover(self, loss: WorkerLost, turn: int) -> None:
        """Replace the workers, go back to the latest origin, and run on to `turn`."""
        while True:
            self._losses += 1
            if self._losses > RECOVERIES:
                raise RunError(f"giving up after {RECOVERIES} recoveries: {loss}") from None
            _log.warning(f"Lost a worker: {loss}.")
            try:
                workers = self._resources.replace_workers()
                folder = self.recorder.folder if self.recorder else None
                origin = latest_origin(self.blueprint, folder, self._table)
                saved = f"the checkpoint of turn {origin.state.time}"
                where = "the start" if origin.metrics is None else saved
                _log.warning(f"Going back to {where}, on {workers.count} workers.")
                self._open(origin, workers)
                return self._advance(turn, None)
            except WorkerLost as error:
                loss = error

    def _advance(self, goal: float, on_turn: Callable[[int], bool] | None) -> None:
        universe = self.universe
        while universe.time < goal and not self.stopped:
            if on_turn and not on_turn(universe.time):
                return
            universe.step(self._orders.get(universe.time, ()))
            self._observe()

    def _observe(self) -> None:
        universe, recorder = self.universe, self.recorder
        turn = universe.time
        self.metrics.add(self.plan.name, turn, universe.hook("report", universe.totals))
        self.stopped = bool(universe.hook("stop", universe.totals))
        if recorder and turn != self._checkpointed:
            if recorder.wants_snapshot(turn):
                recorder.snapshot(self.plan, turn, universe.players())
            every = recorder.manifest["checkpoint_every"]
            if every and turn and turn % every == 0:
                self.checkpoint()
            elif recorder.is_due():
                recorder.flush(self.metrics)
