"""The players of up to sixteen cubes that follow each other in Z-order. They look together."""

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.trails import BOX
from distsim.engine.views.z_order import ZOrder
from distsim.native import Ints, Singles, Struct, inline, prefetch
from distsim.native.lanes import LANES, columns
from distsim.spacetime.space import cube_of, larger, smaller
from distsim.vec import Vec


class Observers(Struct):
    count: int  # Of cubes.
    most: int
    served: int  # How many of the cubes have had a look.
    stops: Ints  # By lane: the place in the Z-order after its last observer.
    cubes: Singles  # [axis, lane]
    boxes: Singles  # [BOX, lane]: around each cube's observers.
    start: int  # The place of the first.
    low: Vec  # A box around them all, and the same by its centre.
    high: Vec
    centre: Vec
    half: Vec

    def __init__(self) -> None:
        self.most, self.stops = LANES, np.zeros(LANES, np.int64)
        self.cubes, self.boxes = columns(2, BOX * LANES, np.float32)

    def cube(self, lane: int) -> Vec:
        return Vec(self.cubes[lane], self.cubes[LANES + lane], self.cubes[2 * LANES + lane])


@inline
def _put(lanes: Singles, at: int, vec: Vec) -> None:
    lanes[at], lanes[at + LANES], lanes[at + 2 * LANES] = vec.x, vec.y, vec.z


@inline
def _count_cubes(observers: Observers, z_order: ZOrder, start: int, level: int) -> int:
    """Stop where the curve leaves a cell of this level, or else at a long jump near the end."""
    keys, place, best, longest = z_order.keys, start, 0, 0
    for lane in range(observers.most):
        key = keys[place]
        while place < z_order.count and keys[place] == key:
            place += 1
        observers.stops[lane] = place
        if place == z_order.count or (keys[place] ^ key) >> 3 * level:
            return lane + 1
        if 4 * (lane + 1) >= 3 * observers.most and 2 * (keys[place] ^ key) >= longest:
            best, longest = lane + 1, max(keys[place] ^ key, longest)
    return best


@inline
def gather(observers: Observers, history: History, z_order: ZOrder, start: int, level: int) -> None:
    """Take the players from place `start` on, in one cell of edge 2 ** level."""
    if observers.served <= min(observers.count // 4, 1):  # Few players look, so take few.
        observers.most = max(observers.most // 2, 2) if observers.count else LANES
    elif 2 * observers.served > observers.count:
        observers.most = min(2 * observers.most, LANES)
    observers.served, observers.start = 0, start
    observers.count = _count_cubes(observers, z_order, start, level)
    lowest = highest = history.present[z_order.rows[start]].position
    stop = observers.stops[observers.count - 1]
    for place in range(stop, min(2 * stop - start, z_order.count)):
        prefetch(history.present[z_order.rows[place]], 1)
    for lane in range(observers.count):
        low = high = history.present[z_order.rows[start]].position
        for place in range(start + 1, observers.stops[lane]):
            at = history.present[z_order.rows[place]].position
            low, high = smaller(low, at), larger(high, at)
        _put(observers.cubes, lane, cube_of(low))
        _put(observers.boxes, lane, (low + high) * 0.5)
        _put(observers.boxes, 3 * LANES + lane, (high - low) * 0.5)
        lowest, highest, start = smaller(lowest, low), larger(highest, high), observers.stops[lane]
    observers.centre, observers.half = (lowest + highest) * 0.5, (highest - lowest) * 0.5
    observers.low, observers.high = lowest, highest
