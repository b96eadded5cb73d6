"""The neighbour list: the players whose trails come near a place, in order of id.

There is no index of space, so memory does not depend on its volume. The list of everyone is
filtered for the half-size cell that holds the observer, that list for a quarter-size cell, and so
on. Observers come in Z-order, so each list serves many of them, and filtering keeps the order.
"""

from typing import Any

import numpy as np

from distsim.engine.state.history import BOX, History
from distsim.engine.views.z_order import ZOrder
from distsim.native import Indices, Ints, Singles, Struct, inline, native, prefetch
from distsim.native.lanes import BLOCK, LANES, append_block, higher, load, lower
from distsim.vec import Vec

_SPLIT_AT = 64  # A cell is split if it holds this many observers on either side of the present one.
_MARGIN = 1 + 2.0**-16  # For the rounding of single-precision squares.
_LISTS = 5  # A list is stored only if under 3/4 of its parent, so all fit in 4 times the first.


class NeighbourList(Struct):
    history: History
    z_order: ZOrder
    level: int  # The smallest cell that is listed has edge 2 ** level.
    cells: Ints  # By level: the cell, and its list's range in `rows` and `boxes`.
    starts: Ints
    stops: Ints
    room: int
    rows: Indices
    boxes: Singles  # [BOX, room]
    near_count: int
    near: Indices  # The result of `select_near`, as places in the list.

    def __init__(self, history: History, z_order: ZOrder) -> None:
        self.history, self.z_order = history, z_order
        self.cells, self.starts, self.stops = np.zeros((3, z_order.levels + 1), np.int64)
        # Columns a whole number of pages apart would compete for the same few cache lines.
        self.room = (_LISTS * history.capacity + LANES | 1023) + 1 + 112
        self.rows = np.empty(self.room, np.int32)
        self.boxes = np.zeros((BOX, self.room), np.float32)
        self.near = np.empty(history.capacity + LANES, np.int32)

    def forget(self) -> None:
        self.level = self.z_order.levels + 1


@native
def _list_everyone(neighbours: NeighbourList) -> None:
    history, boxes, room = neighbours.history, neighbours.boxes, neighbours.room
    roster, top = history.roster, neighbours.z_order.levels
    for i in range(roster.count):
        row = roster.rows[i]
        neighbours.rows[i] = row
        prefetch(history.boxes, roster.rows[min(i + 16, roster.count - 1)] * BOX + 2)
        for k in range(BOX):
            boxes[k * room + i] = history.boxes[row * BOX + k]
    neighbours.level, neighbours.stops[top] = top, roster.count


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
def _select_near(neighbours: NeighbourList, centre: Vec, half: Vec, wraps: bool) -> None:
    space, boxes, room = neighbours.history.space, neighbours.boxes, neighbours.room
    size, reach, near, count = space.size, space.sight**2 * _MARGIN, neighbours.near, 0
    stop = neighbours.stops[neighbours.level]
    for first in range(neighbours.starts[neighbours.level], stop, BLOCK):
        are_near, length = 0, min(stop - first, BLOCK)
        for i in range(first, first + length, LANES):
            x = _gap(boxes, i, 3 * room, centre.x, half.x, size.x, wraps)
            y = _gap(boxes, i + room, 3 * room, centre.y, half.y, size.y, wraps)
            z = _gap(boxes, i + 2 * room, 3 * room, centre.z, half.z, size.z, wraps)
            are_near |= (x * x + y * y + z * z <= reach) << (i - first)
        count = append_block(near, count, first, are_near & ((1 << length) - 1))
    neighbours.near_count = count


@native
def select_near(neighbours: NeighbourList, centre: Vec, half: Vec) -> None:
    """Fill `near` from the current list, for observers anywhere in a box."""
    if neighbours.history.space.wraps:  # Each call is compiled with its own constant.
        _select_near(neighbours, centre, half, True)
    else:
        _select_near(neighbours, centre, half, False)


@inline
def _descend(neighbours: NeighbourList, key: int, position: Vec) -> None:
    level = neighbours.level - 1
    half = 0.5 * (1 << level)
    x, y, z = int(position.x) >> level, int(position.y) >> level, int(position.z) >> level
    select_near(neighbours, Vec(2 * x + 1, 2 * y + 1, 2 * z + 1) * half, Vec(half, half, half))
    start, stop = neighbours.starts[level + 1], neighbours.stops[level + 1]
    count, near, rows = neighbours.near_count, neighbours.near, neighbours.rows
    if 4 * count < 3 * (stop - start):
        start, stop = stop, stop + count
        boxes, room = neighbours.boxes, neighbours.room
        for i in range(count):
            place = near[i]
            rows[start + i] = rows[place]
            for k in range(BOX):
                boxes[k * room + start + i] = boxes[k * room + place]
    neighbours.level, neighbours.cells[level] = level, key >> 3 * level
    neighbours.starts[level], neighbours.stops[level] = start, stop


@inline
def _is_crowded(z_order: ZOrder, place: int, level: int) -> bool:
    keys, shift = z_order.keys, 3 * level
    cell = keys[place] >> shift
    ahead = place + _SPLIT_AT < z_order.count and keys[place + _SPLIT_AT] >> shift == cell
    return ahead or (place >= _SPLIT_AT and keys[place - _SPLIT_AT] >> shift == cell)


@native
def narrow_to_cell(neighbours: NeighbourList, place: int, position: Vec) -> None:
    """Filter the list down to a small cell around the observer at this place in the Z-order."""
    z_order = neighbours.z_order
    if neighbours.level > z_order.levels:
        _list_everyone(neighbours)
    key = z_order.keys[place]
    while neighbours.cells[neighbours.level] != key >> 3 * neighbours.level:
        neighbours.level += 1
    while neighbours.level > 1 and _is_crowded(z_order, place, neighbours.level):
        _descend(neighbours, key, position)
