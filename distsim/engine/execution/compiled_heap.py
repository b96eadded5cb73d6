"""Runs compiled code whose players, commands or globals have rich fields."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.commands.envelopes import envelope
from distsim.engine.commands.held import HeldCommands
from distsim.engine.execution.bindings import Bindings
from distsim.engine.execution.compiled import MEASURE, Compiled
from distsim.engine.execution.cursor import Cursor
from distsim.engine.execution.interpreted import Interpreted
from distsim.engine.execution.proxies import commit
from distsim.engine.execution.tally import Tally
from distsim.engine.plan import Plan
from distsim.engine.state.blob_list import close_drafts
from distsim.engine.state.heap import Heap
from distsim.errors import InputError, ModelError
from distsim.interface.player import Command


class CompiledWithHeap(Compiled):
    """Fields stay open until a loop ends, so that many commands to one player copy a list once.

    No single command can be undone then, so it is the whole loop of commands that is run again.
    """

    def __init__(self, plan: Plan, cursor: Cursor, tally: Tally, bindings: Bindings) -> None:
        super().__init__(plan, cursor, tally, bindings)
        heap, queue = cursor.history.values, cursor.queue
        assert isinstance(heap, Heap)
        cursor.blobs = heap.blobs
        cursor.globals = np.zeros(plan.globals.width + len(plan.globals.rich), np.int64)
        queue.held = held = HeldCommands(heap, bindings.kinds, bindings.rich.fields)
        heap.other_handles = lambda: held.handles_in(queue.flying[: queue.count])
        self._held, self._global_fields = held, bindings.rich.fields[plan.model.globals]
        self._global_blobs: dict[str, NDArray[np.uint8]] = {}

    def set_globals(self, values: dict[str, Any]) -> None:
        super().set_globals(values)
        for name, word in self.plan.globals.handles.items():
            try:
                blob = self._global_fields[name].blob(values[name])
            except InputError as error:
                raise ModelError(f"At turn {self._history.time}, {error}") from None
            self._global_blobs[name] = np.frombuffer(blob, np.uint8)
            self.cursor.globals[word] = self._global_blobs[name].ctypes.data

    def _call(self, loop: int) -> Any:
        try:
            return super()._call(loop)
        finally:
            if loop != MEASURE:
                close_drafts(self.cursor.blobs, self._history)

    def apply(self) -> None:
        queue = self.cursor.queue
        queue.make_room(queue.arrived_count)
        rows = envelope.column(queue.arrived[: queue.arrived_count], "row").copy()
        drafts = self._history.present.take(rows, 0)
        self._before = rows, drafts, queue.count, queue.applied, dict(queue.boxes)
        super().apply()

    def apply_once(self, me: Any = None) -> str:
        label = super().apply_once(target := me or self._me())
        if me is None:
            self._run(label, target, commit, target)
        return label

    def _redo_commands(self) -> None:
        queue, (rows, drafts, count, applied, boxes) = self.cursor.queue, self._before
        replies, queue.count, queue.applied = queue.count - count, count, applied
        self._history.present[rows], queue.boxes = drafts, dict(boxes)
        queue.make_room(replies)
        self.cursor.start_commands()

    def _replay_command(self) -> tuple[str, int]:
        cursor, queue = self.cursor, self.cursor.queue
        kind = envelope.column(queue.arrived[queue.order[cursor.place]], "kind")
        place, row = cursor.place, cursor.row
        self._redo_commands()
        Interpreted.apply(self)
        cursor.place = place
        return f"{self._kinds[int(kind)].__name__}.apply", row

    def _unpack(self, words: NDArray[np.int64]) -> Command:
        self._held.box(boxed := words[None].copy(), self.cursor.queue.box)
        return super()._unpack(boxed[0])
