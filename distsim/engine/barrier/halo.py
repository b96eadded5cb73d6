"""Keeps a chunk's ghosts up to date, and hands its migrants over.

A chunk holds every player whose box comes within sight of its own. The owner sends such a chunk
all the player's records when that begins, and then only what changes: a record, or the box. So a
standing player costs nothing. The box that ends it is sent too, and tells the holder to let go. A
migrant needs nothing more, as whoever finds a player's newest record in its own box owns it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from distsim.engine.state.history import History, catch_up, let_go
from distsim.engine.state.records import Records
from distsim.engine.state.roster import free_unheld, list_owned
from distsim.engine.state.trails import BOX
from distsim.native import (
    Floats,
    Ints,
    Singles,
    Struct,
    copy_words,
    inline,
    kernel,
    prefetch,
    singles_of,
)
from distsim.spacetime.space import Space
from distsim.vec import Vec
from partitions import Neighbourhood

_AHEAD = 8  # How many players ahead memory is fetched.


class Halo(Struct):
    history: History
    low: Vec  # The chunk's box.
    high: Vec
    inner_low: Vec  # The part of it that no other chunk can see into.
    inner_high: Vec
    own_region: Floats
    neighbours: int
    regions: Floats  # [neighbour, BOX]: a player whose box meets this is in that one's halo.
    regions_before: Floats  # The same, at the last barrier.
    cuts_moved: bool  # If not, only the players that are news need any thought.
    counts: Ints  # By neighbour: the records to send.
    places: Ints  # By neighbour: where its next one goes in `records`.
    border_count: int
    border: Ints  # The rows that were owned, and that a neighbour may have to hear of.
    records: Records  # Those being sent or received. Each is followed by its player's box.
    rows: Ints  # Of those received.

    def __init__(self, index: int, history: History) -> None:
        self.history, self._index, self.border = history, index, np.empty(0, np.int64)
        self.nothing = np.empty((0, history.width + BOX // 2), np.int64)
        self._around: Neighbourhood | None = None
        self._others: list[int] = []

    def shares(self, around: Neighbourhood) -> dict[int, NDArray[np.int64]]:
        """What each neighbour is to get. The players that have left are no longer owned."""
        if around is not self._around:
            self._survey(around)
        if len(self.border) != self.history.capacity:
            self.border = np.empty(self.history.capacity, np.int64)
        self.records = records = np.empty((_find_border(self), self.nothing.shape[1]), np.int64)
        _copy_out(self)
        ranges = zip(self._others, self.places.tolist(), self.counts.tolist(), strict=True)
        return {chunk: records[end - count : end] for chunk, end, count in ranges if count}

    def take_in(self, records: NDArray[np.int64]) -> None:
        """Renew the ghosts, drop those that are out of sight, and own whoever is in the box."""
        self.records, self.rows = records, self.history.admit(records, fit_boxes=False)
        _settle(self, len(records))

    def _survey(self, around: Neighbourhood) -> None:
        before, after, chunks = self._around = around
        self._others = [chunk for chunk in chunks if chunk != self._index]
        others, sight = np.array(self._others, np.int64), self.history.space.sight
        self.low, self.high = Vec(*after.low[self._index]), Vec(*after.high[self._index])
        self.inner_low, self.inner_high = (Vec(*c) for c in after.interior(self._index, sight))
        self.neighbours, self.regions = len(others), after.regions(others, sight)
        self.regions_before = before.regions(others, sight) if before else self.regions * math.nan
        self.own_region = after.regions(np.array([self._index]), sight)
        self.counts, self.places = np.zeros((2, len(others)), np.int64)
        self.cuts_moved = before is not after


@inline
def _holds(halo: Halo, at: Vec) -> bool:
    low, high = halo.low, halo.high
    return low.x <= at.x < high.x and low.y <= at.y < high.y and low.z <= at.z < high.z


@inline
def _meets(space: Space, regions: Floats, neighbour: int, boxes: Singles, row: int) -> bool:
    """Never if either is NaN, as the box of a child is before its first barrier."""
    for axis in range(3):
        box, region = row * BOX + axis, neighbour * BOX + axis
        apart = abs(boxes[box] - regions[region])
        if space.wraps:
            apart = min(apart, abs(apart - space.size[axis]))
        if not apart - boxes[box + 3] <= regions[region + 3]:
            return False
    return True


@inline
def _due(halo: Halo, neighbour: int, row: int) -> int:
    """How many of a player's records a neighbour is to get."""
    history = halo.history
    if _meets(history.space, halo.regions_before, neighbour, history.boxes_before, row):
        return history.is_news[row] + 0
    is_near = _meets(history.space, halo.regions, neighbour, history.boxes, row)
    return history.records.blocks[row].count if is_near else 0


@inline
def _is_inner(halo: Halo, boxes: Singles, row: int) -> bool:
    at, low, high = row * BOX, halo.inner_low, halo.inner_high
    is_inner = (low.x < boxes[at] - boxes[at + 3]) & (boxes[at] + boxes[at + 3] < high.x)
    is_inner &= (low.y < boxes[at + 1] - boxes[at + 4]) & (boxes[at + 1] + boxes[at + 4] < high.y)
    is_inner &= (low.z < boxes[at + 2] - boxes[at + 5]) & (boxes[at + 2] + boxes[at + 5] < high.z)
    return is_inner


@kernel
def _find_border(halo: Halo) -> int:
    """List the border, disown those who have left, and count the records to send."""
    history, roster, counts = halo.history, halo.history.roster, halo.counts
    for neighbour in range(halo.neighbours):
        counts[neighbour] = 0
    border, count, total = halo.border, 0, 0
    for i in range(roster.owned_count):
        border[count] = row = roster.owned[i]
        is_inner = _is_inner(halo, history.boxes, row) & _is_inner(halo, history.boxes_before, row)
        count += halo.cuts_moved | (history.is_news[row] > is_inner)
    halo.border_count = count
    for i in range(count):
        row = border[i]
        prefetch(history.present[border[min(i + _AHEAD, count - 1)]], 0)
        roster.mine[row] = _holds(halo, history.present[row].position)
        for neighbour in range(halo.neighbours):
            counts[neighbour] += _due(halo, neighbour, row)
    for neighbour in range(halo.neighbours):
        halo.places[neighbour], total = total, total + counts[neighbour]
    return total


@kernel
def _copy_out(halo: Halo) -> None:
    history, records, width = halo.history, halo.history.records, halo.history.width
    for i in range(halo.border_count):
        row, soon = halo.border[i], halo.border[min(i + _AHEAD, halo.border_count - 1)]
        prefetch(history.newest(soon), 0)
        prefetch(history.newest(soon), width - 1)
        for neighbour in range(halo.neighbours):
            for back in range(_due(halo, neighbour, row) - 1, -1, -1):
                copy = halo.records[halo.places[neighbour]]
                halo.places[neighbour] += 1
                copy_words(copy, records.entries[records.at(row, back)], width)
                for k in range(BOX):
                    singles_of(copy)[2 * width + k] = history.boxes[row * BOX + k]


@inline
def _reconsider(halo: Halo, row: int) -> None:
    history, roster = halo.history, halo.history.roster
    if roster.held[row] > roster.mine[row]:
        if _holds(halo, history.present[row].position):
            roster.mine[row] = True
            catch_up(history, row)
        elif not _meets(history.space, halo.own_region, 0, history.boxes, row):
            let_go(history, row)


@kernel
def _settle(halo: Halo, count: int) -> None:
    history = halo.history
    for i in range(count):
        for k in range(BOX):
            history.boxes[halo.rows[i] * BOX + k] = singles_of(halo.records[i])[
                2 * history.width + k
            ]
    for row in range(history.capacity):
        _reconsider(halo, row)
    free_unheld(history.roster)
    list_owned(history.roster)
