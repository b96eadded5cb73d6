"""What chunks send each other at a barrier.

A chunk holds every player whose trail comes within sight of its box. The owner sends such a chunk
the player's whole history when that begins, and one record a turn while it lasts. A migrant needs
nothing more, as whoever finds a player's newest record in its own box owns it.

A command for a player owned elsewhere is offered to every chunk that the target may have reached,
and the one that owns the target keeps it.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.commands.queue import CommandQueue, envelope
from distsim.engine.state.history import BOX, History
from distsim.engine.state.records import Batch, header, join
from distsim.native import Rows, kernel
from distsim.objects.code import Code
from distsim.spacetime.space import WALL_GAP
from distsim.vec import Vec
from partitions import Layout

_NOBODY = np.empty(0, np.int64)


@dataclass
class Parcel:
    """Records and commands on their way. Python objects travel packed, with classes by name."""

    newest: NDArray[np.int64]  # Of players that the receiver holds.
    whole: NDArray[np.int64]  # Of players that are new to it.
    envelopes: NDArray[np.int64]
    objects: bytes | None

    @classmethod
    def of(
        cls, code: Code, newest: Batch, whole: Batch, envelopes: NDArray[np.int64], boxed: list[Any]
    ) -> "Parcel":
        has_objects = whole.rich is not None or boxed
        objects = code.pack((newest.rich, whole.rich, boxed)) if has_objects else None
        return cls(newest.words, whole.words, envelopes, objects)

    def open(self, code: Code) -> tuple[Batch, Batch, NDArray[np.int64], list[Any]]:
        newest, whole, boxed = code.unpack(self.objects) if self.objects else (None, None, [])
        return Batch(self.newest, newest), Batch(self.whole, whole), self.envelopes, boxed

    @property
    def nbytes(self) -> int:
        arrays = self.newest.nbytes + self.whole.nbytes + self.envelopes.nbytes
        return arrays + len(self.objects or b"")


class Exchange:
    """One chunk's side of the barriers."""

    def __init__(self, index: int, code: Code, history: History, queue: CommandQueue) -> None:
        self._index, self._code, self._history, self._queue = index, code, history, queue
        self._layout: Layout | None = None  # Set while parcels are awaited.
        self._ghosts = _NOBODY

    def collect(self, before: Layout | None, after: Layout) -> dict[int, Parcel]:
        """The parcels for other chunks, given last turn's layout (if any) and the next one's."""
        history, roster, sight = self._history, self._history.roster, self._history.space.sight
        self._layout, self._ghosts = after, roster.rows[~roster.mine[roster.rows]]
        border = np.empty(roster.owned_count, np.int64)
        low, high = after.interior(self._index, sight)
        border = border[: _outside(history, Vec(*low), Vec(*high), border)]
        roster.own(border[~after.holds(self._index, self._positions(border, 0))], False)

        shares = {}
        for chunk, places in after.touching(history.boxes[border], sight, self._index):
            rows = border[places]
            held = np.zeros(len(rows), np.bool_)
            if before is not None:
                held = before.touches(chunk, history.boxes_before[rows], sight)
            shares[chunk] = (rows[held], rows[~held])
        leaving, offers = self._offers(after)
        parcels = {}
        for chunk in shares.keys() | offers.keys():
            newest, whole = shares.get(chunk, (_NOBODY, _NOBODY))
            envelopes = leaving[offers.get(chunk, _NOBODY)]
            batches = history.read(newest), history.read(whole, history.depth)
            parcels[chunk] = Parcel.of(
                self._code, *batches, envelopes, self._queue.boxed_in(envelopes)
            )
        return parcels

    def _offers(self, layout: Layout) -> tuple[NDArray[np.int64], dict[int, NDArray[np.int64]]]:
        """Take out the commands for players owned elsewhere, and say who is offered which."""
        roster = self._history.roster
        if not len(leaving := self._queue.take_outgoing(roster)):
            return leaving, {}
        rows = roster.rows_of(envelope.column(leaving, "target"))
        # A ghost's newest record here is a turn old, and the target has moved less than c since.
        reach = np.where(rows >= 0, self._history.space.c + 2 * WALL_GAP, math.inf)
        boxes = np.column_stack([self._positions(rows, 1), reach, reach, reach])
        return leaving, dict(layout.touching(boxes, 0.0))

    def receive(self, parcels: list[Parcel]) -> None:
        """Take in the parcels of the last barrier, and drop the ghosts that they do not renew."""
        layout, self._layout = self._layout, None
        if layout is None:
            return
        history, roster = self._history, self._history.roster
        opened = [parcel.open(self._code) for parcel in parcels]
        stale = np.zeros_like(roster.mine)
        stale[self._ghosts] = True
        arrivals = [_NOBODY]
        for newest, _, _, _ in opened:
            rows = roster.rows_of(newest.newest("id"))
            if (rows < 0).any():  # Compiled code would write through this row unchecked.
                raise AssertionError(f"chunk {self._index} got news of a player it does not hold")
            history.update(rows, newest)
            stale[rows] = False
            arrivals.append(rows[layout.holds(self._index, newest.newest("position"))])
        if stale.any():
            roster.remove(np.flatnonzero(stale))
        if newcomers := [whole for _, whole, _, _ in opened if len(whole)]:
            whole = join(newcomers)
            arrivals.append(
                history.admit(whole)[layout.holds(self._index, whole.newest("position"))]
            )
        roster.own(np.concatenate(arrivals))
        for _, _, envelopes, boxed in opened:
            self._queue.accept(history, envelopes, boxed)

    def _positions(self, rows: NDArray[np.int64], lag: int) -> NDArray[np.float64]:
        records = self._history.records[self._history.slot(lag)]
        return header.column(records, "position")[rows]


@kernel
def _outside(history: History, low: Vec, high: Vec, rows: Rows) -> int:
    """List the owned rows whose boxes are not strictly between `low` and `high`, and count them."""
    count = 0
    for i in range(history.roster.owned_count):
        row, inside = history.roster.owned[i], True
        for axis in range(3):
            centre, half = history.boxes[row * BOX + axis], history.boxes[row * BOX + 3 + axis]
            inside &= (low[axis] < centre - half) & (centre + half < high[axis])
        rows[count] = row
        count += not inside
    return count
