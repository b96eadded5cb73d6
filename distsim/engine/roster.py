"""Which players a chunk holds, and in which rows.

A player keeps its row while the chunk holds it. The chunk owns those whose newest record lies in
its box; the others are ghosts, kept up to date by their owners.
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
    mine: Flags  # By row.

    def __init__(self) -> None:
        self.ids = self.rows = self.owned = self.free = np.empty(0, np.int64)
        self.mine = np.empty(0, np.bool_)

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
        self.mine = np.concatenate([self.mine, np.zeros(capacity - len(self.mine), np.bool_)])

    def add(self, ids: NDArray[np.int64]) -> NDArray[np.int64]:
        """Give new players free rows, and return those."""
        rows, self.free = self.free[: len(ids)], self.free[len(ids) :]
        order = np.argsort(ids, kind="stable")
        at = np.searchsorted(self.ids, ids[order])
        self.ids = np.insert(self.ids, at, ids[order])
        self.rows = np.insert(self.rows, at, rows[order])
        self.count = len(self.ids)
        return rows

    def remove(self, rows: NDArray[np.int64]) -> None:
        gone = np.zeros_like(self.mine)
        gone[rows] = True
        kept = ~gone[self.rows]
        self.ids, self.rows = self.ids[kept], self.rows[kept]
        self.count = len(self.ids)
        self.free = np.concatenate([rows, self.free])
        self.own(rows[self.mine[rows]], False)

    def own(self, rows: NDArray[np.int64], mine: bool = True) -> None:
        """Take these rows over, or give them up."""
        if len(rows):
            self.mine[rows] = mine
            self.owned = np.flatnonzero(self.mine)
            self.owned_count = len(self.owned)
