"""A list of boxes, stored by column, so that those near a place are found eight at a time."""

from typing import Any

import numpy as np

from distsim.engine.state.trails import BOX
from distsim.native import Indices, Singles, Struct, inline, native
from distsim.native.lanes import BLOCK, LANES, append_block, higher, load, lower
from distsim.spacetime.space import Space
from distsim.vec import Vec

_MARGIN = 1 + 2.0**-16  # For the rounding of single-precision squares.


class Boxes(Struct):
    space: Space
    room: int
    columns: Singles  # [BOX, room]
    labels: Indices  # What each box stands for.
    start: int  # The part of the list that is searched.
    stop: int
    near_count: int
    near: Indices  # The result of `select_near`, as places in the list.

    def __init__(self, space: Space, room: int) -> None:
        # Columns a whole number of pages apart would compete for the same few cache lines.
        self.space, self.room = space, (room + LANES | 1023) + 1 + 112
        self.columns = np.zeros((BOX, self.room), np.float32)
        self.labels, self.near = np.empty((2, self.room), np.int32)

    def put(self, place: int, label: int, box: Singles) -> None:
        self.labels[place] = label
        for k in range(BOX):
            self.columns[k * self.room + place] = box[k]


@inline
def _gap(
    columns: Singles, at: int, to_halves: int, centre: float, half: float, size: float, wraps: bool
) -> Any:
    """Along one axis, the space between a box and eight listed ones."""
    apart = abs(load(columns, at) - centre)
    if wraps:
        apart = lower(apart, abs(apart - size))
    return higher(apart - (load(columns, at + to_halves) + half), 0.0)


@native
def select_near(boxes: Boxes, centre: Vec, half: Vec, reach: float) -> None:
    """Fill `near` with the boxes that come within `reach` of another."""
    columns, room, near, stop = boxes.columns, boxes.room, boxes.near, boxes.stop
    size, wraps, limit, count = boxes.space.size, boxes.space.wraps, reach * reach * _MARGIN, 0
    for first in range(boxes.start, stop, BLOCK):
        are_near, length = 0, min(stop - first, BLOCK)
        for i in range(first, first + length, LANES):
            x = _gap(columns, i, 3 * room, centre.x, half.x, size.x, wraps)
            y = _gap(columns, i + room, 3 * room, centre.y, half.y, size.y, wraps)
            z = _gap(columns, i + 2 * room, 3 * room, centre.z, half.z, size.z, wraps)
            are_near |= (x * x + y * y + z * z <= limit) << (i - first)
        count = append_block(near, count, first, are_near & ((1 << length) - 1))
    boxes.near_count = count
