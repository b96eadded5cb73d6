"""Finds the players whose trails come near a place, in order of id.

There is no index of space, so memory does not depend on its volume. The list of everyone is
filtered for the half-size cell that holds the observer, that list for a quarter-size cell, and so
on. Observers come in Z-order, so each list serves many of them, and filtering keeps the order.
"""

from typing import Any

import numpy as np

from distsim.engine.history import BOX, History
from distsim.engine.lineup import Lineup
from distsim.native import Indices, Ints, Singles, Struct, inline, native
from distsim.native.lanes import LANES, append_lanes, higher, load, lower
from distsim.vec import Vec

_CROWD = 24  # A cell is split if it holds this many observers on either side of the present one.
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
    close_count: int
    close: Indices  # Those of `near` that may have been in a group of the observers.

    def __init__(self, history: History, lineup: Lineup) -> None:
        self.history, self.lineup = history, lineup
        self.cells, self.starts, self.stops = np.zeros((3, lineup.levels + 1), np.int64)
        self.room = _LISTS * history.capacity + LANES
        self.rows = np.empty(self.room, np.int32)
        self.boxes = np.zeros((BOX, self.room), np.float32)
        self.near, self.close = np.empty((2, history.capacity + LANES), np.int32)

    def forget(self) -> None:
        self.level = self.lineup.levels + 1


@native
def _list_everyone(shortlist: Shortlist) -> None:
    roster, boxes, top = shortlist.history.roster, shortlist.history.boxes, shortlist.lineup.levels
    for i in range(roster.count):
        row = roster.rows[i]
        shortlist.rows[i] = row
        for k in range(BOX):
            shortlist.boxes[k * shortlist.room + i] = boxes[row * BOX + k]
    shortlist.level, shortlist.stops[top] = top, roster.count


@inline
def _gap(shortlist: Shortlist, i: int, axis: int, centre: Vec, half: Vec, wraps: bool) -> Any:
    """Along one axis, the space between a box and the eight listed boxes from `i` on."""
    apart = abs(load(shortlist.boxes, axis * shortlist.room + i) - centre[axis])
    if wraps:
        apart = lower(apart, abs(apart - shortlist.history.space.size[axis]))
    return higher(apart - load(shortlist.boxes, (3 + axis) * shortlist.room + i) - half[axis], 0.0)


@native
def sift(shortlist: Shortlist, centre: Vec, half: Vec) -> None:
    """Fill `near` and `close` from the current list, for observers anywhere in a box."""
    space, stop = shortlist.history.space, shortlist.stops[shortlist.level]
    wraps, reach = space.wraps, space.sight_squared * _MARGIN
    group_reach = min(3 * space.group_edge**2 * _MARGIN, reach)
    near = close = 0
    for i in range(shortlist.starts[shortlist.level], stop, LANES):
        x = _gap(shortlist, i, 0, centre, half, wraps)
        y = _gap(shortlist, i, 1, centre, half, wraps)
        z = _gap(shortlist, i, 2, centre, half, wraps)
        square, listed = x * x + y * y + z * z, (1 << min(stop - i, LANES)) - 1
        near = append_lanes(shortlist.near, near, i, (square <= reach) & listed)
        close = append_lanes(shortlist.close, close, i, (square <= group_reach) & listed)
    shortlist.near_count, shortlist.close_count = near, close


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
