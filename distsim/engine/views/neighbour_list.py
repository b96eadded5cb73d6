"""The neighbour list: the players whose trails come within some reach of a place, in order of id.

There is no index of space, so memory does not depend on its volume. The list of everyone is
filtered for the half-size cell that holds the observer, that list for a quarter-size cell, and so
on. Observers come in Z-order, so each list serves many of them, and filtering keeps the order.
"""

from typing import Any, Final

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.trails import BOX, fit_box
from distsim.engine.views.z_order import ZOrder
from distsim.native import Indices, Ints, Singles, Struct, inline, prefetch, skip
from distsim.native.lanes import (
    LANES,
    append,
    columns,
    first_lanes,
    higher,
    lane_numbers,
    load,
    lower,
)
from distsim.vec import Vec

_SPLIT_AT = (
    256  # A cell is split if it holds this many observers on either side of the present one.
)
_MARGIN = 1 + 2.0**-16  # For the rounding of single-precision squares.
_LISTS = 5  # A list is kept only if under 3/4 of its parent, so all fit in 4 times the first.


class NeighbourList(Struct):
    history: History
    z_order: ZOrder
    level: int  # The smallest cell that is listed has edge 2 ** level.
    cells: Ints  # By level: the cell, and its list's range in `rows` and `boxes`.
    starts: Ints
    stops: Ints
    room: Final[int]
    rows: Indices
    boxes: Singles  # [BOX, room]
    near: Indices  # The result of `select_near`, as places in the list.
    _box: Singles

    def __init__(self, history: History, z_order: ZOrder) -> None:
        self.history, self.z_order = history, z_order
        self.cells, self.starts, self.stops = np.zeros((3, z_order.levels + 1), np.int64)
        self.boxes = columns(BOX, _LISTS * history.capacity + LANES * z_order.levels, np.float32)
        self.room = self.boxes.shape[1]
        self.rows = np.empty(self.room, np.int32)
        self.near = np.empty(history.capacity + 2 * LANES, np.int32)
        self._box = np.empty(BOX, np.float32)


@inline
def list_everyone(neighbours: NeighbourList, reach: float) -> None:
    history, boxes, room = neighbours.history, neighbours.boxes, neighbours.room
    roster, top = history.roster, neighbours.z_order.levels
    deepest = history.deepest_within(reach)
    for i in range(roster.count):
        row, box = roster.rows[i], neighbours._box
        if reach < history.space.sight:
            fit_box(history.trails, row, history.time, history.space, reach, deepest, box)
        else:
            prefetch(history.boxes, roster.rows[min(i + 16, roster.count - 1)] * BOX + 2)
            box = skip(history.boxes, row * BOX)
        neighbours.rows[i] = row
        for k in range(BOX):
            boxes[k * room + i] = box[k]
    neighbours.level, neighbours.stops[top] = top, roster.count


@inline
def _gap(apart: Any, halves: Any, size: float, wraps: bool) -> Any:
    """Along one axis, the space between boxes whose centres are this far apart."""
    return higher(
        (lower(abs(apart), abs(abs(apart) - size)) if wraps else abs(apart)) - halves, 0.0
    )


@inline
def _are_near(neighbours: NeighbourList, i: int, centre: Vec, half: Vec, reach: float) -> int:
    """Which of the sixteen listed boxes from place `i` on are within reach of another box."""
    size, boxes, room = neighbours.history.space.size, neighbours.boxes, neighbours.room
    j, k, wraps = i + room, i + 2 * room, neighbours.history.space.wraps
    x = _gap(load(boxes, i) - centre.x, load(boxes, i + 3 * room) + half.x, size.x, wraps)
    y = _gap(load(boxes, j) - centre.y, load(boxes, j + 3 * room) + half.y, size.y, wraps)
    z = _gap(load(boxes, k) - centre.z, load(boxes, k + 3 * room) + half.z, size.z, wraps)
    return x * x + y * y + z * z <= reach * reach * _MARGIN


@inline
def select_near(neighbours: NeighbourList, centre: Vec, half: Vec, reach: float) -> int:
    """Fill `near` from the current list, for observers anywhere in a box. Returns how many."""
    stop, count = neighbours.stops[neighbours.level], 0
    for i in range(neighbours.starts[neighbours.level], stop, LANES):
        near = _are_near(neighbours, i, centre, half, reach) & first_lanes(stop - i)
        count = append(neighbours.near, count, lane_numbers() + i, near)
    return count


@inline
def lanes_near(neighbours: NeighbourList, place: int, others: Singles, reach: float) -> int:
    """Which of sixteen other boxes, as [BOX, lane], are within reach of a listed one."""
    size, box, room = neighbours.history.space.size, skip(neighbours.boxes, place), neighbours.room
    halves, wraps = skip(others, 3 * LANES), neighbours.history.space.wraps
    x = _gap(load(others, 0) - box[0], load(halves, 0) + box[3 * room], size.x, wraps)
    y = _gap(load(others, LANES) - box[room], load(halves, LANES) + box[4 * room], size.y, wraps)
    z = _gap(
        load(others, 2 * LANES) - box[2 * room],
        load(halves, 2 * LANES) + box[5 * room],
        size.z,
        wraps,
    )
    return x * x + y * y + z * z <= reach * reach * _MARGIN


@inline
def _descend(neighbours: NeighbourList, key: int, position: Vec, reach: float) -> None:
    level = neighbours.level - 1
    half = 0.5 * (1 << level)
    x, y, z = int(position.x) >> level, int(position.y) >> level, int(position.z) >> level
    centre = Vec(2 * x + 1, 2 * y + 1, 2 * z + 1) * half
    start, stop = neighbours.starts[level + 1], neighbours.stops[level + 1]
    rows, boxes, room = neighbours.rows, neighbours.boxes, neighbours.room
    first = end = (stop + LANES - 1) // LANES * LANES
    for i in range(start, stop, LANES):
        near = _are_near(neighbours, i, centre, Vec(half, half, half), reach)
        near &= first_lanes(stop - i)
        for k in range(BOX):
            append(boxes, k * room + end, load(boxes, k * room + i), near)
        end = append(rows, end, load(rows, i), near)
    if 4 * (end - first) < 3 * (stop - start):
        start, stop = first, end
    neighbours.level, neighbours.cells[level] = level, key >> 3 * level
    neighbours.starts[level], neighbours.stops[level] = start, stop


@inline
def _is_crowded(z_order: ZOrder, place: int, level: int) -> bool:
    keys, shift = z_order.keys, 3 * level
    cell = keys[place] >> shift
    ahead = place + _SPLIT_AT < z_order.count and keys[place + _SPLIT_AT] >> shift == cell
    return ahead or (place >= _SPLIT_AT and keys[place - _SPLIT_AT] >> shift == cell)


@inline
def narrow_to_cell(neighbours: NeighbourList, place: int, position: Vec, reach: float) -> None:
    """Filter the list down to a small cell around the observer at this place in the Z-order."""
    z_order = neighbours.z_order
    key = z_order.keys[place]
    while neighbours.cells[neighbours.level] != key >> 3 * neighbours.level:
        neighbours.level += 1
    while neighbours.level > 1 and _is_crowded(z_order, place, neighbours.level):
        _descend(neighbours, key, position, reach)
