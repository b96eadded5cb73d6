"""A box of space and the players in it. Every backend hosts this same object."""

import pickle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.commands.queue import CommandQueue, envelope
from distsim.engine.exchange import Exchange, Parcel
from distsim.engine.execution.bindings import Bindings
from distsim.engine.execution.compiled import Compiled
from distsim.engine.execution.cursor import Cursor, start_mechanisms
from distsim.engine.execution.interpreted import Interpreted
from distsim.engine.execution.tally import Tally, add_everyone, start_tally
from distsim.engine.plan import Plan
from distsim.engine.state import motion
from distsim.engine.state.history import History
from distsim.engine.state.records import Batch, header
from distsim.engine.views.sight import UNSEEN, seen_records
from distsim.interface.model import Model
from distsim.interface.player import make_globals

_SAMPLES = 4096  # Of the workload, for balancing: the driver's traffic must not grow with players.
Census = tuple[int, NDArray[np.int64], tuple[str, ...]]


class Blueprint:
    """Makes chunks. When pickled for a worker, it takes the user's code along."""

    def __init__(self, model: Model, seed: int, compiled: bool) -> None:
        self.plan, self.seed = Plan(model), seed
        self.bindings = Bindings(self.plan) if compiled else None

    def __call__(self, index: int) -> "Chunk":
        return Chunk(index, self)

    def __reduce__(self) -> tuple[Any, ...]:
        shipped = self.plan.code.ship(self.plan.model)
        return _unship, (shipped, self.seed, self.bindings is not None)


def _unship(model: bytes, seed: int, compiled: bool) -> Blueprint:
    return Blueprint(pickle.loads(model), seed, compiled)


class Chunk:
    def __init__(self, index: int, blueprint: Blueprint) -> None:
        plan, bindings = blueprint.plan, blueprint.bindings
        self._plan = plan
        self._history = history = History(plan.space, plan.schema)
        self._queue = CommandQueue(blueprint.seed, bindings.content_words if bindings else 0)
        self._stage = cursor = Cursor(plan, blueprint.seed, history, self._queue)
        self._tally = tally = Tally(plan, history)
        self._program = (
            Compiled(plan, cursor, tally, bindings)
            if bindings
            else Interpreted(plan, cursor, tally, {})
        )
        self._program.globals = make_globals(plan.model.globals, {}, writable=False)
        exchange = Exchange(index, plan.code, history, self._queue)
        self.collect, self.receive = exchange.collect, exchange.receive

    def turn(self, orders: bytes | None) -> Census:
        """Run one turn. `orders` packs this turn's globals and the commands that people sent."""
        globals, interventions = self._plan.code.unpack(orders) if orders else (None, [])
        self._stage.fit()
        self._stage.defragment()
        self._update_globals(globals)
        self._count_dilation()
        self._run_mechanisms(interventions)
        self._apply_commands()
        self._move()
        return self.census()

    def _update_globals(self, values: dict[str, Any] | None) -> None:
        if values is not None:
            self._plan.globals.write(self._stage.globals, values)
            self._program.globals = make_globals(self._plan.model.globals, values, writable=False)

    def _count_dilation(self) -> None:
        history = self._history
        motion.count_dilation(history)
        if history.rich is not None:
            history.rich[history.slot(history.depth)] = history.rich[history.newest]

    def _run_mechanisms(self, interventions: list[tuple[int, int, Any]]) -> None:
        history, cursor = self._history, self._stage
        for sender, target, boxed in interventions:
            if self.has_player(sender):
                self._queue.send_boxed(history, history.roster.row_of(sender), target, boxed)
        start_mechanisms(cursor)
        self._program.act()
        if cursor.births:
            history.roster.own(history.admit_newborns(cursor.take_newborns()))

    def _apply_commands(self) -> None:
        if self._queue.sort_arrivals(self._history):
            self._stage.place = -1
            self._program.apply()
        self._queue.forget_dropped()

    def _move(self) -> None:
        if motion.move(self._history):
            motion.free_dead_rows(self._history)

    def census(self) -> Census:
        """The number of living players, their tally, and any warnings about the model."""
        start_tally(self._tally)
        if self._plan.measures.fields:
            self._program.measure()
        else:
            add_everyone(self._tally)
        return *self._tally.result(), tuple(self._program.warnings)

    def load(self, time: int, parcel: Parcel | None = None) -> None:
        """Take ownership of players and their commands, at the start of a run or from a `dump`."""
        self._history.time = time
        if parcel is not None:
            _, players, envelopes, boxed = parcel.open(self._plan.code)
            self._history.roster.own(self._history.admit(players))
            self._queue.accept(self._history, envelopes, boxed)

    def dump(self) -> Parcel:
        """Everything that the chunk owns."""
        history, envelopes = self._history, self._awaited()
        owned, boxed = history.roster.owned, self._queue.boxed_in(envelopes)
        batches = history.read(owned[:0]), history.read(owned, history.depth)
        return Parcel.of(self._plan.code, *batches, envelopes, boxed)

    def players(self) -> tuple[NDArray[np.int64], bytes]:
        """The newest records of the living players that the chunk owns."""
        owned = self._history.roster.owned
        return self._packed(self._history.read(owned[self._newest("alive")[owned] != 0]))

    def has_player(self, id: int) -> bool:
        """Whether the chunk owns this player, alive."""
        roster = self._history.roster
        row = roster.row_of(id)
        return bool(row >= 0 and roster.mine[row] and self._newest("alive")[row])

    def view(self, id: int) -> tuple[NDArray[np.int64], bytes] | None:
        """A player's own record and then its view, if the chunk owns it."""
        if not self.has_player(id):
            return None
        history, row = self._history, self._history.roster.row_of(id)
        indices = np.empty(history.roster.count, np.int64)
        seen_records(history, row, indices)
        indices = np.append(history.index(row, 0), indices[indices != UNSEEN])
        return self._packed(history.read_at(indices[None]))

    def command_counts(self) -> tuple[int, int, int]:
        """The commands sent here, applied here, and in flight to a living player here."""
        return self._queue.sent, self._queue.applied, len(self._awaited())

    def workload(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """A sample of positions, and the share of last turn's work that each stands for."""
        z_order, count = self._stage.z_order, self._stage.z_order.count
        if not count:
            return np.empty((0, 3)), np.empty(0)
        starts = np.arange(0, count, -(-count // _SAMPLES))
        work = np.add.reduceat(self._stage.finder.work[:count], starts)
        return self._newest("position")[z_order.rows[starts]], work / work.sum()

    def _newest(self, name: str) -> NDArray[Any]:
        return header.column(self._history.records[self._history.newest], name)

    def _awaited(self) -> NDArray[np.int64]:
        flying = self._queue.flying[: self._queue.count]
        rows = self._history.roster.rows_of(envelope.column(flying, "target"))
        return flying[(rows >= 0) & (self._newest("alive")[rows] != 0)]

    def _packed(self, batch: Batch) -> tuple[NDArray[np.int64], bytes]:
        return batch.words, self._plan.code.pack(batch.rich)
