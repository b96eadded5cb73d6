"""The neighbour list: the players whose trails come within some reach of a place, in order of id.

There is no index of space, so memory does not depend on its volume. The list of everyone is
filtered for the half-size cell that holds the observer, that list for a quarter-size cell, and so
on. Observers come in Z-order, so each list serves many of them, and filtering keeps the order.
"""

import math

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.trails import BOX, fit_box
from distsim.engine.views.boxes import Boxes, select_near
from distsim.engine.views.z_order import ZOrder
from distsim.native import Ints, Singles, Struct, inline, native, prefetch, skip
from distsim.vec import Vec

_SPLIT_AT = 64  # A cell is split if it holds this many observers on either side of the present one.
_LISTS = 5  # A list is stored only if under 3/4 of its parent, so all fit in 4 times the first.


class NeighbourList(Struct):
    history: History
    z_order: ZOrder
    level: int  # The smallest cell that is listed has edge 2 ** level.
    cells: Ints  # By level: the cell, and its list's range in `boxes`.
    starts: Ints
    stops: Ints
    boxes: Boxes  # Labelled with rows.
    _box: Singles

    def __init__(self, history: History, z_order: ZOrder) -> None:
        self.history, self.z_order = history, z_order
        self.cells, self.starts, self.stops = np.zeros((3, z_order.levels + 1), np.int64)
        self.boxes = Boxes(history.space, _LISTS * history.capacity)
        self._box = np.empty(BOX, np.float32)


@native
def list_everyone(neighbours: NeighbourList, reach: float) -> None:
    history, boxes = neighbours.history, neighbours.boxes
    roster, top = history.roster, neighbours.z_order.levels
    lags = history.space.deepest_lag_within(reach) + 1
    for i in range(roster.count):
        row, box = roster.rows[i], neighbours._box
        if reach < history.space.sight:
            fit_box(history.trails, row, history.time, history.space, reach, lags, box)
        else:
            prefetch(history.boxes, roster.rows[min(i + 16, roster.count - 1)] * BOX + 2)
            box = skip(history.boxes, row * BOX)
        boxes.put(i, row, box)
    neighbours.level, neighbours.stops[top] = top, roster.count


@inline
def _descend(neighbours: NeighbourList, key: int, position: Vec, reach: float) -> None:
    level, boxes = neighbours.level - 1, neighbours.boxes
    half = 0.5 * (1 << level)
    x, y, z = int(position.x) >> level, int(position.y) >> level, int(position.z) >> level
    select_near(boxes, Vec(2 * x + 1, 2 * y + 1, 2 * z + 1) * half, Vec(half, half, half), reach)
    count, near, start = boxes.near_count, boxes.near, boxes.stop
    if 4 * count < 3 * (boxes.stop - boxes.start):
        labels, columns, room = boxes.labels, boxes.columns, boxes.room
        for i in range(count):
            place = near[i]
            labels[start + i] = labels[place]
            for k in range(BOX):
                columns[k * room + start + i] = columns[k * room + place]
        boxes.start, boxes.stop = start, start + count
    neighbours.level, neighbours.cells[level] = level, key >> 3 * level
    neighbours.starts[level], neighbours.stops[level] = boxes.start, boxes.stop


@inline
def _is_crowded(z_order: ZOrder, place: int, level: int) -> bool:
    keys, shift = z_order.keys, 3 * level
    cell = keys[place] >> shift
    ahead = place + _SPLIT_AT < z_order.count and keys[place + _SPLIT_AT] >> shift == cell
    return ahead or (place >= _SPLIT_AT and keys[place - _SPLIT_AT] >> shift == cell)


@inline
def narrow_to_cell(neighbours: NeighbourList, place: int, position: Vec, reach: float) -> None:
    """Filter the list down to a small cell around the observer at this place in the Z-order."""
    z_order, boxes = neighbours.z_order, neighbours.boxes
    key = z_order.keys[place]
    while neighbours.cells[neighbours.level] != key >> 3 * neighbours.level:
        neighbours.level += 1
    boxes.start, boxes.stop = (
        neighbours.starts[neighbours.level],
        neighbours.stops[neighbours.level],
    )
    while (
        reach < math.inf and neighbours.level > 1 and _is_crowded(z_order, place, neighbours.level)
    ):
        _descend(neighbours, key, position, reach)
