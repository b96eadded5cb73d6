"""A box of space and the players in it. Every backend hosts this same object."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.barrier.exchange import Exchange
from distsim.engine.commands.queue import CommandQueue, post_replies
from distsim.engine.execution.bindings import Bindings
from distsim.engine.execution.compiled import Compiled
from distsim.engine.execution.compiled_heap import CompiledWithHeap
from distsim.engine.execution.cursor import Cursor, start_mechanisms
from distsim.engine.execution.interpreted import Interpreted
from distsim.engine.execution.tally import Tally, add_everyone, start_tally
from distsim.engine.plan import Plan
from distsim.engine.state import motion
from distsim.engine.state.history import History
from distsim.engine.state.values import Values
from distsim.errors import ModelError
from distsim.interface.player import make_globals

_SAMPLES = 4096  # Of the workload, for balancing: the driver's traffic must not grow with players.
Census = tuple[int, NDArray[np.int64], tuple[str, ...]]


class Chunk:
    """`contents.py` has the ways to put players in and get them out.

    An error's `precedence` is its place in the order that one chunk of everything would work in.
    """

    def __init__(
        self, index: int, plan: Plan, seed: int, id_salt: int, bindings: Bindings | None
    ) -> None:
        self.index, self.plan = index, plan
        has_heap = bindings is not None and bool(bindings.rich.tags)
        values = bindings.rich.new_heap() if bindings and has_heap else Values()
        self.history = history = History(plan.space, plan.schema, values, plan.class_word)
        history.passive = plan.passive
        self.queue = CommandQueue(seed, bindings.content_words if bindings else 0)
        self._cursor = cursor = Cursor(plan, seed, history, self.queue)
        cursor.id_salt = id_salt
        self._tally = tally = Tally(plan, history)
        self._program = (
            (CompiledWithHeap if has_heap else Compiled)(plan, cursor, tally, bindings)
            if bindings
            else Interpreted(plan, cursor, tally, {})
        )
        self._program.globals = make_globals(plan.model.globals, {}, writable=False)
        self._measured_at = -1
        self.dump: Iterator[Any] = iter(())
        exchange = Exchange(index, plan.code, history, self.queue)
        self.collect, self.receive, self.relay = exchange.collect, exchange.receive, exchange.relay

    def make_room(self, players: int) -> None:
        self.history.make_room(players)
        self._cursor.fit()

    def turn(self, orders: bytes | None = None) -> Census:
        """Run one turn. `orders` packs this turn's globals and the commands that people sent."""
        globals, interventions = self.plan.code.unpack(orders) if orders else (None, [])
        self.history.collect_garbage()
        self._cursor.fit()
        self._cursor.defragment()
        self._update_globals(globals)
        motion.count_dilation(self.history)
        self._run_mechanisms(interventions)
        self._apply_commands()
        motion.move(self.history)
        return self.census()

    def _update_globals(self, values: dict[str, Any] | None) -> None:
        if values is not None:
            self._program.set_globals(values)

    def _run_mechanisms(self, interventions: list[tuple[int, int, Any]]) -> None:
        history, cursor = self.history, self._cursor
        for sender, target, boxed in interventions:
            if history.owns_living(sender):
                self.queue.send_boxed(history, history.roster.row_of(sender), target, boxed)
        start_mechanisms(cursor)
        try:
            self._program.act()
        except ModelError as error:
            error.precedence = (0, int(cursor.z_order.keys[cursor.place]))
            raise
        if cursor.births:
            history.roster.own(history.admit_newborns(cursor.take_newborns()))

    def _apply_commands(self) -> None:
        if self.queue.sort_arrivals(self.history):
            first_reply = self.queue.count
            self._cursor.start_commands()
            try:
                self._program.apply()
            except ModelError as error:
                error.precedence = (1, *self.queue.sorting_key(self._cursor.place))
                raise
            post_replies(self.queue, self.history, first_reply)
        self.queue.forget_dropped()

    def census(self) -> Census:
        """The number of living players, their tally, and any warnings about the model."""
        start_tally(self._tally)
        try:
            self._program.measure() if self.plan.measures.fields else add_everyone(self._tally)
        except ModelError as error:
            error.precedence = (2, self.history.roster.id_of(self._tally.row))
            raise
        return *self._tally.result(), tuple(self._program.warnings)

    def measures(self) -> NDArray[np.int64]:
        """By row, between turns. They are taken anew, as players change chunks after a census."""
        tally = self._tally
        if self._measured_at != self.history.time:
            tally.kept = np.zeros((self.history.capacity, tally.measure_words), np.int64)
            tally.is_keeping = True
            self.census()
            tally.is_keeping, self._measured_at = False, self.history.time
        return tally.kept

    def workload(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """A sample of positions, and the share of last turn's work that each stands for."""
        z_order, count = self._cursor.z_order, self._cursor.z_order.count
        if not count:
            return np.empty((0, 3)), np.empty(0)
        starts = np.arange(0, count, -(-count // _SAMPLES))
        work = np.add.reduceat(z_order.work[:count], starts)
        return self.history.column("position")[z_order.rows[starts]], work / work.sum()
