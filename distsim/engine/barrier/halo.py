"""Keeps a chunk's ghosts up to date, and hands its migrants over.

A chunk holds every player whose trail comes within sight of its box. The owner sends such a chunk
the player's whole history when that begins, and one record a turn while it lasts. A migrant needs
nothing more, as whoever finds a player's newest record in its own box owns it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.engine.state.history import BOX, History, extend_trail
from distsim.engine.state.records import Batch, Records
from distsim.engine.state.roster import free_unheld, list_owned
from distsim.native import (
    Flags,
    Floats,
    Ints,
    Singles,
    Struct,
    copy_words,
    inline,
    kernel,
    prefetch,
)
from distsim.spacetime.space import Space
from distsim.vec import Vec
from partitions import Neighbourhood

_NONE, _NEWEST, _WHOLE = -1, 0, 1
_AHEAD = 8  # How many players ahead memory is fetched.


class Share(NamedTuple):
    """For one neighbour: `renewed` newest records, then whole histories, player by player."""

    renewed: int
    records: NDArray[np.int64]
    rich: NDArray[np.object_] | None


class Halo(Struct):
    history: History
    low: Vec  # The chunk's box.
    high: Vec
    inner_low: Vec  # The part of it that no other chunk can see into.
    inner_high: Vec
    neighbours: int
    regions: Floats  # [neighbour, BOX]: a player whose box meets this is in that one's halo.
    regions_before: Floats  # The same, at the last barrier.
    counts: Ints  # [neighbour, 2]: the records to send, single and in whole histories.
    places: Ints  # [neighbour, 2]: where the next of each goes in `records`.
    border_count: int
    border: Ints  # The owned rows that are not in the inner part.
    is_stale: Flags  # By row: a ghost that this barrier has not renewed.
    records: Records  # Those being sent or received.
    indices: Ints  # Where each of those is in the history.

    def __init__(self, index: int, history: History) -> None:
        self.history, self._index, self._capacity = history, index, 0
        self._around: Neighbourhood | None = None
        self._others: list[int] = []

    def shares(self, around: Neighbourhood) -> dict[int, Share]:
        """What each neighbour is to get. The players that have left are no longer owned."""
        history = self.history
        if around is not self._around:
            self._survey(around)
        if self._capacity != history.capacity:
            self._capacity = history.capacity
            self.border, self.is_stale = (
                np.empty(self._capacity, np.int64),
                history.roster.held.copy(),
            )
        total = _find_border(self)
        self.records = records = np.empty((total, history.width), np.int64)
        self.indices = np.empty(max(total, history.roster.count), np.int64)
        _copy_out(self)
        shares, start = {}, 0
        for chunk, (renewed, whole) in zip(self._others, self.counts.tolist(), strict=True):
            if renewed or whole:
                part = slice(start, start := start + renewed + whole)
                rich = None if history.rich is None else history.rich.take(self.indices[part])
                shares[chunk] = Share(renewed, records[part], rich)
        return shares

    def take_in(self, shares: list[Share]) -> None:
        """Renew the ghosts, drop those that nobody renews, and own whoever is now in the box."""
        history = self.history
        for renewed, records, rich in shares:
            self.records = records
            if not _renew(self, renewed):
                raise AssertionError(f"chunk {self._index} got news of a player it does not hold")
            if history.rich is not None and rich is not None:
                history.rich.put(self.indices[:renewed], rich[:renewed])
        _drop_stale(self)
        if whole := [share for share in shares if share.renewed < len(share.records)]:
            words = np.concatenate([records[renewed:] for renewed, records, _ in whole])
            batch = Batch(words.reshape(-1, history.depth, history.width).swapaxes(0, 1), None)
            if history.rich is not None:
                objects = np.concatenate([r[renewed:] for renewed, _, r in whole if r is not None])
                batch.rich = objects.reshape(-1, history.depth).T
            history.admit(batch)
        _claim(self)

    def _survey(self, around: Neighbourhood) -> None:
        before, after, chunks = self._around = around
        self._others = [chunk for chunk in chunks if chunk != self._index]
        others, sight = np.array(self._others, np.int64), self.history.space.sight
        self.low, self.high = Vec(*after.low[self._index]), Vec(*after.high[self._index])
        self.inner_low, self.inner_high = (Vec(*c) for c in after.interior(self._index, sight))
        self.neighbours, self.regions = len(others), after.regions(others, sight)
        self.regions_before = before.regions(others, sight) if before else self.regions * math.nan
        self.counts, self.places = np.zeros((2, len(others), 2), np.int64)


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
    """What a neighbour is to get of a player: nothing, its newest record, or its whole history."""
    history = halo.history
    if not _meets(history.space, halo.regions, neighbour, history.boxes, row):
        return _NONE
    is_held = _meets(history.space, halo.regions_before, neighbour, history.boxes_before, row)
    return _NEWEST if is_held else _WHOLE


@inline
def _is_inner(halo: Halo, row: int) -> bool:
    boxes, at, low, high = halo.history.boxes, row * BOX, halo.inner_low, halo.inner_high
    is_inner = (low.x < boxes[at] - boxes[at + 3]) & (boxes[at] + boxes[at + 3] < high.x)
    is_inner &= (low.y < boxes[at + 1] - boxes[at + 4]) & (boxes[at + 1] + boxes[at + 4] < high.y)
    is_inner &= (low.z < boxes[at + 2] - boxes[at + 5]) & (boxes[at + 2] + boxes[at + 5] < high.z)
    return is_inner


@inline
def _prefetch_newest(history: History, row: int) -> None:
    prefetch(history.record(row, 0), 0)
    prefetch(history.record(row, 0), history.width - 1)


@kernel
def _find_border(halo: Halo) -> int:
    """List the border, disown those who have left, and count the records to send."""
    history, roster, counts = halo.history, halo.history.roster, halo.counts
    for row in range(history.capacity):
        halo.is_stale[row] = roster.held[row] > roster.mine[row]
    for i in range(2 * halo.neighbours):
        counts[i] = 0
    border, count, total = halo.border, 0, 0
    for i in range(roster.owned_count):
        border[count] = row = roster.owned[i]
        count += not _is_inner(halo, row)
    halo.border_count = count
    for i in range(count):
        row, soon = border[i], border[min(i + _AHEAD, count - 1)]
        prefetch(history.record(soon, 0), 0)
        prefetch(history.boxes_before, soon * BOX)
        roster.mine[row] = _holds(halo, history.record(row, 0).position)
        for neighbour in range(halo.neighbours):
            due = _due(halo, neighbour, row)
            if due != _NONE:
                counts[2 * neighbour + due] += history.depth if due == _WHOLE else 1
    for i in range(2 * halo.neighbours):
        halo.places[i], total = total, total + counts[i]
    return total


@kernel
def _copy_out(halo: Halo) -> None:
    history = halo.history
    for i in range(halo.border_count):
        row, soon = halo.border[i], halo.border[min(i + _AHEAD, halo.border_count - 1)]
        _prefetch_newest(history, soon)
        for neighbour in range(halo.neighbours):
            due = _due(halo, neighbour, row)
            for lag in range(0 if due == _NONE else history.depth if due == _WHOLE else 1):
                place = halo.places[2 * neighbour + due]
                halo.places[2 * neighbour + due] = place + 1
                halo.indices[place] = history.index(row, lag)
                copy_words(halo.records[place], history.record(row, lag), history.width)


@kernel
def _renew(halo: Halo, count: int) -> bool:
    """Store the first `count` records as their players' newest. False if one is not held."""
    history, rows = halo.history, halo.indices
    for i in range(count):
        rows[i] = history.roster.row_of(halo.records[i].id)
        if rows[i] < 0:
            return False
    for i in range(count):
        row, soon = rows[i], rows[min(i + _AHEAD, count - 1)]
        _prefetch_newest(history, soon)
        prefetch(history.trails, soon * 3 * history.depth)
        prefetch(history.trails, (soon + 1) * 3 * history.depth - 1)
        prefetch(history.boxes, soon * BOX)
        prefetch(history.boxes_before, soon * BOX)
        halo.is_stale[row], halo.indices[i] = False, history.index(row, 0)
        copy_words(history.record(row, 0), halo.records[i], history.width)
        extend_trail(history, row, halo.records[i])
    return True


@kernel
def _drop_stale(halo: Halo) -> None:
    roster = halo.history.roster
    for row in range(roster.capacity):
        roster.held[row] &= not halo.is_stale[row]
    free_unheld(roster)


@kernel
def _claim(halo: Halo) -> None:
    history, roster = halo.history, halo.history.roster
    for row in range(roster.capacity):
        if roster.held[row] > roster.mine[row]:
            roster.mine[row] = _holds(halo, history.record(row, 0).position)
    list_owned(roster)
