"""Carries one run from turn to turn: metrics, recording, checkpoints, and recovery from a loss."""

import collections
import contextlib
import logging
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from distsim.engine.chunk import Blueprint
from distsim.engine.driver.initial_state import State, set_up
from distsim.engine.driver.memory import memory_here, require_room
from distsim.engine.driver.universe import Universe
from distsim.engine.execution.interpreted import box
from distsim.errors import InputError, RunError
from distsim.interface.model import parameters_of
from distsim.interface.player import Command
from distsim.native import load_kernels
from distsim.runs.options import Placement, choose_backend, require_grid
from distsim.runs.result import Result
from distsim.runs.storage import files
from distsim.runs.storage.checkpoint import load_checkpoint, save_checkpoint
from distsim.runs.storage.metrics import Metrics
from distsim.runs.storage.recorder import Recorder
from distsim.runs.storage.tables import digest, plain, player_columns, player_table
from partitions import Backend, Unavailable, WorkerLost

T = TypeVar("T")
RECOVERIES = 3  # In a row, without reaching a new checkpoint.
_log = logging.getLogger("distsim")


class Intervention(NamedTuple):
    """A command that a person sent as `sender`."""

    turn: int
    sender: int
    target: int
    command: Command


class Runner:
    """Call `prepare`, perhaps set `recorder`, then `begin`. It must be closed."""

    def __init__(
        self, blueprint: Blueprint, placement: Placement, players: dict[str, Any] | None = None
    ) -> None:
        self.blueprint, self.plan, self._players = blueprint, blueprint.plan, players
        self._workers, address = placement.get("workers", 1), placement.get("address")
        backend = choose_backend(self._workers, placement.get("backend"), address)
        self._grid = require_grid(placement.get("chunks"), self.plan.model)
        self._backend_name, self._address = backend, address
        self._backend: Backend | None = None
        self.recorder: Recorder | None = None
        self.interventions: list[Intervention] = []
        self._orders: dict[int, list[Any]] = collections.defaultdict(list)
        self.stopped = False
        self._start: tuple[State, Any] | None = None  # A state and its metrics, yet to be opened.
        self._losses = 0
        self._checkpointed = -1

    def prepare(self) -> int:
        """Do all that can fail on bad input, and return the number of players."""
        try:
            if self._players is None:  # By convention the count, so too many are never made.
                self._require_room(getattr(self.plan.model, "players", None))
            self._start = self._last_state()
            count = sum(len(piece.players) for piece in self._start[0].pieces)
            self._require_room(count)
            load_kernels()
            if self.blueprint.bindings:
                self.blueprint.bindings.compile()
            self._crew = self._connected().start(self._workers)
        except Unavailable as error:
            raise InputError(str(error)) from None
        except WorkerLost as error:
            raise RunError(str(error)) from None
        return count

    def begin(self) -> None:
        self.attempt(lambda: None)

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
        turn, is_lost = 0 if self._start else self.universe.time, False
        while True:
            try:
                if is_lost:
                    self._replace_workers()
                if self._start:
                    self._open(*self._start)
                    self._advance(turn, None)
                return action()
            except WorkerLost as error:
                self._losses, is_lost = self._losses + 1, True
                if self._losses > RECOVERIES:
                    raise RunError(f"giving up after {RECOVERIES} recoveries: {error}") from None
                _log.warning(f"Lost a worker: {error}.")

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
        if recorder := self.recorder:
            if recorder.manifest["checkpoint_every"]:
                self.attempt(self.checkpoint)
            recorder.flush(self.metrics)
            files.write_table(recorder.folder / "players.parquet", result.players)
            turns = recorder.manifest["turns"]
            recorder.update(
                turns=result.turns if turns is None else turns,
                status="finished",
                digest=result.digest,
                commands=result.commands,
                timing=result.timing,
            )
        return result

    def close(self, error: BaseException | None = None) -> None:
        """End the workers. After an error, keep what can be kept and note it in the manifest."""
        with contextlib.ExitStack() as stack:
            if self._backend:
                stack.callback(self._backend.close)
            if recorder := self.recorder:
                stack.callback(recorder.close)
                if error is not None and hasattr(self, "metrics"):
                    stopped = isinstance(error, KeyboardInterrupt)
                    with contextlib.suppress(RunError):
                        recorder.flush(self.metrics)
                    with contextlib.suppress(RunError):
                        recorder.update(
                            status="interrupted" if stopped else "failed",
                            error=None if stopped else str(error),
                        )
            self._backend = self.recorder = None

    def _connected(self) -> Backend:
        """Connects late, as Ray takes seconds to start and bad input should not wait for it."""
        if self._backend is None:
            self._backend = Backend(self._backend_name, self._address)
        return self._backend

    def _require_room(self, players: Any) -> None:
        if isinstance(players, int):
            chunks = math.prod(self._grid) if self._grid else self._workers
            elsewhere = self._connected().memory_elsewhere() if self._address else 0
            require_room(self.plan, players, chunks, max(memory_here(), elsewhere))

    def _last_state(self) -> tuple[State, Any]:
        if self.recorder and (saved := load_checkpoint(self.recorder.folder, self.blueprint)):
            return saved
        return set_up(self.plan, self.blueprint.seed, self._players), None

    def _open(self, state: State, metrics: Any) -> None:
        self._start = None
        self._checkpointed = -1 if metrics is None else state.time
        if self.recorder:
            self.recorder.rewind(self._checkpointed)
        self.metrics = Metrics(None if metrics is None else metrics.slice(0, state.time))
        self.universe = Universe(self.blueprint, state, self._crew, self._grid)
        self._observe()

    def _replace_workers(self) -> None:
        try:
            self._crew = self._connected().restart(self._workers)
        except Unavailable as error:
            raise RunError(f"cannot recover: {error}") from None
        self._start = state, metrics = self._last_state()
        origin = "the start" if metrics is None else f"the checkpoint of turn {state.time}"
        _log.warning(f"Going back to {origin}, on {self._crew.count} workers.")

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
