"""Which players a chunk holds, and in which rows.

A player keeps its row from turn to turn. The chunk owns those whose newest record lies in its
box; the others are ghosts, kept up to date by their owners.
"""

import numpy as np
from numpy.typing import NDArray

from distsim.native import Flags, Ints, Struct


class Roster(Struct):
    count: int
    ids: Ints  # Ascending.
    rows: Ints  # The row of each of `ids`.
    owned_count: int
    owned: Ints  # Rows, ascending. The dead stay until no view can show them alive.
    held: Flags  # By row, as is `mine`.
    mine: Flags

    def __init__(self) -> None:
        self.ids = self.rows = self.owned = self.free = np.empty(0, np.int64)
        self.held = self.mine = np.empty(0, np.bool_)

    def row_of(self, id: int) -> int:
        """The row of a player, or -1."""
        ids, low, length = self.ids, 0, self.count
        if 0 <= id < length and ids[id] == id:
            return self.rows[id]
        while length > 1:
            half = length >> 1
            low = low + half if ids[low + half] <= id else low
            length -= half
        return self.rows[low] if length and ids[low] == id else -1

    def rows_of(self, ids: NDArray[np.int64]) -> NDArray[np.int64]:
        """The row of each player, or -1."""
        if not self.count:
            return np.full(len(ids), -1)
        at = np.minimum(np.searchsorted(self.ids, ids), self.count - 1)
        return np.where(self.ids[at] == ids, self.rows[at], -1)

    def grow(self, capacity: int) -> None:
        self.free = np.concatenate([self.free, np.arange(len(self.mine), capacity)])
        added = (0, capacity - len(self.mine))
        self.held, self.mine = np.pad(self.held, added), np.pad(self.mine, added)

    def add(self, ids: NDArray[np.int64]) -> NDArray[np.int64]:
        """Give new players free rows, and return those."""
        rows, self.free = self.free[: len(ids)], self.free[len(ids) :]
        self.held[rows] = True
        order = np.argsort(ids, kind="stable")
        at = np.searchsorted(self.ids, ids[order])
        self.ids = np.insert(self.ids, at, ids[order])
        self.rows = np.insert(self.rows, at, rows[order])
        self.count = len(self.ids)
        return rows

    def remove(self, rows: NDArray[np.int64]) -> None:
        self.held[rows] = False
        kept = self.held[self.rows]
        self.ids, self.rows = self.ids[kept], self.rows[kept]
        self.count = len(self.ids)
        self.free = np.concatenate([rows, self.free])
        self.own(rows[self.mine[rows]], False)

    def reorder(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """Renumber all the rows in use as 0, 1, ... Returns each old row's new number, or -1."""
        new_rows = np.full(len(self.mine), -1)
        new_rows[rows] = np.arange(self.count)
        self.rows, self.free = new_rows[self.rows], np.arange(self.count, len(self.mine))
        owned, self.mine = new_rows[self.owned], np.zeros_like(self.mine)
        self.held = np.arange(len(self.held)) < self.count
        self.own(owned)
        return new_rows

    def own(self, rows: NDArray[np.int64], mine: bool = True) -> None:
        """Take these rows over, or give them up."""
        if len(rows):
            self.mine[rows] = mine
            self.owned = np.flatnonzero(self.mine)
            self.owned_count = len(self.owned)
