"""Carries one run from turn to turn: metrics, recording, checkpoints, and recovery from a loss."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import pyarrow as pa

from distsim.engine.blueprint import Blueprint
from distsim.engine.driver.universe import Universe
from distsim.engine.execution.interpreted import box
from distsim.errors import RunError
from distsim.interface.model import parameters_of
from distsim.runs.checking.mistakes import warn_of_changed_parameters
from distsim.runs.result import Result
from distsim.runs.running.interventions import Intervention
from distsim.runs.running.origin import Origin, TableSource, latest_origin
from distsim.runs.running.resources import Resources
from distsim.runs.storage.checkpoints import Damaged, set_aside
from distsim.runs.storage.final_players import FinalPlayers
from distsim.runs.storage.metrics import Metrics
from distsim.runs.storage.recorder import Recorder
from distsim.runs.storage.tables import plain
from partitions import WorkerLost, Workers

T = TypeVar("T")
RECOVERIES = 3  # In a row, without reaching a new checkpoint.
_log = logging.getLogger("distsim")


class Runner:
    """A run that is under way. It owns the resources and the recorder, and must be closed."""

    def __init__(
        self,
        blueprint: Blueprint,
        resources: Resources,
        workers: Workers,
        origin: Origin,
        table: TableSource,
        recorder: Recorder | None,
        interventions: Iterable[Intervention],
    ) -> None:
        self.blueprint, self.plan, self.recorder = blueprint, blueprint.plan, recorder
        self._resources, self._table = resources, table
        self.interventions: list[Intervention] = []
        self._orders: dict[int, list[Any]] = {}
        self.metrics, self.stopped = Metrics(), False
        self.is_interrupted = False  # Set this to checkpoint soon and raise KeyboardInterrupt.
        self._may_stop = self.plan.defines("stop")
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
            self._orders.setdefault(turn, []).append((sender, target, box(command)))
            self.interventions.append(intervention)

    def advance(self, goal: int, on_turn: Callable[[int], None] | None = None) -> None:
        """Run to turn `goal`, or until the model stops."""
        self._attempt(lambda: self._advance(goal, on_turn), from_now=False)

    def ask(self, question: Callable[[Universe], T]) -> T:
        """Something about the present turn, even if a worker dies meanwhile."""
        return self._attempt(lambda: question(self.universe), from_now=True)

    def result(self, is_final: bool = False) -> Result:
        """The run so far. The final one is written to the folder, if there is one."""
        result = self.ask(lambda universe: self._result(is_final))
        if is_final:
            warn_of_changed_parameters(self.plan)
        if is_final and self.recorder:
            if self.recorder.manifest["checkpoint_every"]:
                self.ask(lambda universe: self._checkpoint())
            facts = {name: getattr(result, name) for name in ("digest", "commands", "timing")}
            self.recorder.finish(self.metrics, result.turns, facts)
        return result

    def close(self, error: BaseException | None = None) -> None:
        """End the workers. After an error, keep what can be kept and note it in the manifest."""
        recorder, self.recorder = self.recorder, None
        with contextlib.closing(self._resources):
            if recorder:
                recorder.close(self.metrics, error)

    def _attempt(self, action: Callable[[], T], from_now: bool) -> T:
        turn = self.universe.time if from_now else 0
        while True:
            try:
                return action()
            except WorkerLost as error:
                self._recover(error, turn)

    def _recover(self, loss: WorkerLost, turn: int) -> None:
        """Replace the workers, go back to the latest origin, and run on to `turn`."""
        while True:
            _log.warning(f"Lost a worker: {loss}.")
            if self.recorder:
                self.recorder.flush(self.metrics)
            if self.is_interrupted:
                raise KeyboardInterrupt from None
            self._losses += 1
            if self._losses > RECOVERIES:
                raise RunError(f"giving up after {RECOVERIES} recoveries: {loss}") from None
            try:
                workers, origin = self._resources.replace_workers(), self._latest_origin()
                _log.warning(f"Going back to {origin}, on {len(workers.numbers)} workers.")
                self._open(origin, workers)
                return self._advance(turn, None)
            except WorkerLost as error:
                loss = error

    def _latest_origin(self) -> Origin:
        return latest_origin(
            self.blueprint, self.recorder.folder if self.recorder else None, self._table
        )

    def _open(self, origin: Origin, workers: Workers) -> None:
        state, players, saved = origin
        try:
            self.universe = Universe(self.blueprint, state, players, workers, self._resources.grid)
        except Damaged as damage:
            if saved:
                set_aside(saved.file, damage)
            return self._open(self._latest_origin(), workers)
        self._checkpointed = state.time if saved else -1
        self.metrics = Metrics(saved and saved.metrics.slice(0, state.time))
        if self.recorder:
            self.recorder.rewind(self._checkpointed)
        self._observe()

    def _advance(self, goal: int, on_turn: Callable[[int], None] | None) -> None:
        universe, recorder, last = self.universe, self.recorder, goal
        while universe.time < last and not self.stopped:
            if on_turn:
                on_turn(universe.time)
            if self.is_interrupted and (last := universe.halt()) == universe.time:
                break
            pause = min(last, recorder.next_pause(universe.time)) if recorder else last
            universe.step(pause, self._orders)
            self._observe()
        if universe.time < goal and not self.stopped:
            self._checkpoint()
            raise KeyboardInterrupt

    def _observe(self) -> None:
        universe, recorder = self.universe, self.recorder
        self.metrics.add(self.plan.name, universe.time, universe.hook("report"))
        self.stopped = self._may_stop and bool(universe.hook("stop"))
        if recorder and universe.time != self._checkpointed:
            if recorder.is_due("snapshot_every", universe.time):
                recorder.snapshots.add(universe)
            if universe.time and recorder.is_due("checkpoint_every", universe.time):
                self._checkpoint()
            elif recorder.is_flush_due():
                recorder.flush(self.metrics)

    def _checkpoint(self) -> None:
        if self.recorder and self._checkpointed != self.universe.time:
            self.recorder.checkpoint(self.universe, self.metrics)
            self._checkpointed, self._losses = self.universe.time, 0

    def _result(self, is_final: bool) -> Result:
        universe, final = self.universe, FinalPlayers(self.universe)
        if self.recorder and (is_final or universe.is_large):
            players = self.recorder.store_players(final.tables(), is_final)
        else:
            players = pa.concat_tables(final.tables())
        return Result(
            model=self.plan.name,
            parameters=plain(parameters_of(self.plan.model)),
            seed=self.blueprint.seed,
            turns=universe.time,
            digest=final.digest(),
            players=players,
            metrics=self.metrics.table(),
            commands=universe.command_counts(),
            timing=universe.partition.timing(),
            path=self.recorder.folder if self.recorder else None,
        )
