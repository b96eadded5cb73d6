"""Which players a chunk holds, and in which rows.

A player keeps its row from turn to turn. The chunk owns those whose newest record lies in its
box; the others are ghosts, kept up to date by their owners.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.native import Flags, Ints, Rows, Struct, kernel, native


class Roster(Struct):
    """Every array has room for all the rows. Its count says how much is in use."""

    capacity: int
    count: int
    ids: Ints  # Ascending.
    rows: Ints  # The row of each of `ids`.
    owned_count: int
    owned: Ints  # Rows, ascending. The dead stay until no view can show them alive.
    free_count: int
    free: Ints  # Rows, taken from the end.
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
        return look_up(self.ids[: self.count], self.rows, ids)

    def id_of(self, row: int) -> int:
        return int(self.ids[np.flatnonzero(self.rows[: self.count] == row)[0]])

    def owned_rows(self) -> NDArray[np.int64]:
        return self.owned[: self.owned_count]

    def owned_by_id(self, low: int = 0, high: int = 2**63 - 1) -> tuple[Any, Any]:
        """The ids and rows of the owned players from id `low` to `high`, both included."""
        ids = self.ids[: self.count]
        part = slice(np.searchsorted(ids, low), np.searchsorted(ids, high, "right"))
        is_mine = self.mine[self.rows[part]]
        return ids[part][is_mine], self.rows[part][is_mine]

    def grow(self, capacity: int) -> None:
        added, free = np.arange(capacity - 1, self.capacity - 1, -1), self.free[: self.free_count]
        self.free, self.free_count = np.concatenate([added, free]), len(added) + len(free)
        for name in ("ids", "rows", "owned", "free", "held", "mine"):
            setattr(self, name, resized(getattr(self, name), capacity))
        self.capacity = capacity

    def add(self, ids: NDArray[np.int64]) -> NDArray[np.int64]:
        """Give new players free rows, and return those."""
        self.free_count -= len(ids)
        rows = self.free[self.free_count : self.free_count + len(ids)][::-1].copy()
        order = ids.argsort(kind="stable")
        _insert(self, ids[order], rows[order])
        return rows

    def remove(self, rows: NDArray[np.int64]) -> None:
        if len(rows):
            self.held[rows] = self.mine[rows] = False
            _tidy(self)

    def own(self, rows: NDArray[np.int64]) -> None:
        self.mine[rows] = True
        _tidy(self)

    def reorder(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """Renumber all the rows in use as 0, 1, ... Returns each old row's new number, or -1."""
        new_rows, count = np.full(self.capacity, -1), self.count
        new_rows[rows] = np.arange(count)
        self.rows[:count] = new_rows[self.rows[:count]]
        self.free[: self.free_count] = np.arange(self.capacity - 1, count - 1, -1)
        self.held[:count], self.held[count:], self.mine[:] = True, False, False
        self.own(new_rows[self.owned_rows()])
        return new_rows


def resized(array: NDArray[Any], length: int) -> NDArray[Any]:
    """A longer copy. The new part takes no memory until it is written."""
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def look_up(keys: NDArray[np.int64], values: NDArray[np.int64], wanted: Any) -> NDArray[np.int64]:
    """The value of each wanted key, or -1. The keys are ascending."""
    if not len(keys):
        return np.full(len(wanted), -1)
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[at] == wanted, values[at], -1)


@kernel
def _insert(roster: Roster, ids: Rows, rows: Rows) -> None:
    """Merge ascending ids into the roster's, from the end."""
    old = roster.count - 1
    for new in range(len(ids) - 1, -1, -1):
        while old >= 0 and roster.ids[old] > ids[new]:
            roster.ids[old + new + 1], roster.rows[old + new + 1] = (
                roster.ids[old],
                roster.rows[old],
            )
            old -= 1
        roster.ids[old + new + 1], roster.rows[old + new + 1] = ids[new], rows[new]
        roster.held[rows[new]] = True
    roster.count += len(ids)


@native
def free_unheld(roster: Roster) -> None:
    """Bring `ids`, `rows` and `free` into line with `held`."""
    ids, rows, held, kept = roster.ids, roster.rows, roster.held, 0
    for i in range(roster.count):
        row = rows[i]
        if held[row]:
            ids[kept], rows[kept] = ids[i], row
            kept += 1
        else:
            roster.free[roster.free_count] = row
            roster.free_count += 1
    roster.count = kept


@native
def list_owned(roster: Roster) -> None:
    """Bring `owned` into line with `mine`."""
    owned, mine, count = roster.owned, roster.mine, 0
    for row in range(roster.capacity):
        owned[count] = row
        count += mine[row]
    roster.owned_count = count


@kernel
def _tidy(roster: Roster) -> None:
    free_unheld(roster)
    list_owned(roster)
