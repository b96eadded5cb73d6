"""Finds the players whose trails come near a place, in order of id.

There is no index of space, so memory does not depend on its volume. The list of everyone is
filtered for the half-size cell that holds the observer, that list for a quarter-size cell, and so
on. Observers come in Z-order, so each list serves many of them, and filtering keeps the order.
"""

from typing import Any

import numpy as np

from distsim.engine.state.history import BOX, History
from distsim.engine.views.z_order import Lineup
from distsim.native import Indices, Ints, Singles, Struct, inline, native, prefetch
from distsim.native.lanes import BLOCK, LANES, append_block, higher, load, lower
from distsim.vec import Vec

_CROWD = 64  # A cell is split if it holds this many observers on either side of the present one.
_MARGIN = 1 + 2.0**-16  # For the rounding of single-precision squares.
_LISTS = 5  # A list is stored only if under 3/4 of its parent, so all fit in 4 times the first.


class Shortlist(Struct):
    history: History
    lineup: Lineup
    level: int  # The smallest cell that is listed has edge 2 ** level.
    cells: Ints  # By level: the cell, and its list's range in `rows` and `boxes`.
    starts: Ints
    stops: Ints
    room: int
    rows: Indices
    boxes: Singles  # [BOX, room]
    near_count: int
    near: Indices  # The result of `sift`, as places in the list.

    def __init__(self, history: History, lineup: Lineup) -> None:
        self.history, self.lineup = history, lineup
        self.cells, self.starts, self.stops = np.zeros((3, lineup.levels + 1), np.int64)
        # Columns a whole number of pages apart would compete for the same few cache lines.
        self.room = (_LISTS * history.capacity + LANES | 1023) + 1 + 112
        self.rows = np.empty(self.room, np.int32)
        self.boxes = np.zeros((BOX, self.room), np.float32)
        self.near = np.empty(history.capacity + LANES, np.int32)

    def forget(self) -> None:
        self.level = self.lineup.levels + 1


@native
def _list_everyone(shortlist: Shortlist) -> None:
    history, boxes, room = shortlist.history, shortlist.boxes, shortlist.room
    roster, top = history.roster, shortlist.lineup.levels
    for i in range(roster.count):
        row = roster.rows[i]
        shortlist.rows[i] = row
        prefetch(history.boxes, roster.rows[min(i + 16, roster.count - 1)] * BOX + 2)
        for k in range(BOX):
            boxes[k * room + i] = history.boxes[row * BOX + k]
    shortlist.level, shortlist.stops[top] = top, roster.count


@inline
def _gap(
    boxes: Singles, at: int, to_halves: int, centre: float, half: float, size: float, wraps: bool
) -> Any:
    """Along one axis, the space between a box and eight listed ones."""
    apart = abs(load(boxes, at) - centre)
    if wraps:
        apart = lower(apart, abs(apart - size))
    return higher(apart - (load(boxes, at + to_halves) + half), 0.0)


@inline
def _sift(shortlist: Shortlist, centre: Vec, half: Vec, wraps: bool) -> None:
    space, boxes, room = shortlist.history.space, shortlist.boxes, shortlist.room
    size, reach, near, count = space.size, space.sight**2 * _MARGIN, shortlist.near, 0
    stop = shortlist.stops[shortlist.level]
    for first in range(shortlist.starts[shortlist.level], stop, BLOCK):
        are_near, length = 0, min(stop - first, BLOCK)
        for i in range(first, first + length, LANES):
            x = _gap(boxes, i, 3 * room, centre.x, half.x, size.x, wraps)
            y = _gap(boxes, i + room, 3 * room, centre.y, half.y, size.y, wraps)
            z = _gap(boxes, i + 2 * room, 3 * room, centre.z, half.z, size.z, wraps)
            are_near |= (x * x + y * y + z * z <= reach) << (i - first)
        count = append_block(near, count, first, are_near & ((1 << length) - 1))
    shortlist.near_count = count


@native
def sift(shortlist: Shortlist, centre: Vec, half: Vec) -> None:
    """Fill `near` from the current list, for observers anywhere in a box."""
    if shortlist.history.space.wraps:  # Each call is compiled with its own constant.
        _sift(shortlist, centre, half, True)
    else:
        _sift(shortlist, centre, half, False)


@inline
def _descend(shortlist: Shortlist, key: int, position: Vec) -> None:
    level = shortlist.level - 1
    half = 0.5 * (1 << level)
    x, y, z = int(position.x) >> level, int(position.y) >> level, int(position.z) >> level
    sift(shortlist, Vec(2 * x + 1, 2 * y + 1, 2 * z + 1) * half, Vec(half, half, half))
    start, stop = shortlist.starts[level + 1], shortlist.stops[level + 1]
    count, near, rows = shortlist.near_count, shortlist.near, shortlist.rows
    if 4 * count < 3 * (stop - start):
        start, stop = stop, stop + count
        boxes, room = shortlist.boxes, shortlist.room
        for i in range(count):
            place = near[i]
            rows[start + i] = rows[place]
            for k in range(BOX):
                boxes[k * room + start + i] = boxes[k * room + place]
    shortlist.level, shortlist.cells[level] = level, key >> 3 * level
    shortlist.starts[level], shortlist.stops[level] = start, stop


@inline
def _is_crowded(lineup: Lineup, place: int, level: int) -> bool:
    keys, shift = lineup.keys, 3 * level
    cell = keys[place] >> shift
    ahead = place + _CROWD < lineup.count and keys[place + _CROWD] >> shift == cell
    return ahead or (place >= _CROWD and keys[place - _CROWD] >> shift == cell)


@native
def focus(shortlist: Shortlist, place: int, position: Vec) -> None:
    """Make the current list that of a small cell around the observer at this place in line."""
    lineup = shortlist.lineup
    if shortlist.level > lineup.levels:
        _list_everyone(shortlist)
    key = lineup.keys[place]
    while shortlist.cells[shortlist.level] != key >> 3 * shortlist.level:
        shortlist.level += 1
    while shortlist.level > 1 and _is_crowded(lineup, place, shortlist.level):
        _descend(shortlist, key, position)
