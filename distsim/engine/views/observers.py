"""The players of up to sixteen cubes that follow each other in Z-order. They look together."""

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.trails import BOX
from distsim.engine.views.z_order import ZOrder
from distsim.native import Ints, Singles, Struct, indices_of, inline, prefetch, skip
from distsim.native.lanes import LANES, columns
from distsim.spacetime.space import cube_of, larger, smaller
from distsim.vec import Vec

MOST_OBSERVERS = 1024  # A crowd in one cube takes several rounds.


class Observers(Struct):
    count: int  # Of cubes.
    most: int
    served: int  # How many of the cubes have had a look.
    firsts: Ints  # By lane: the number of its first observer. One more entry counts them all.
    cubes: Singles  # [axis, lane]
    boxes: Singles  # [BOX, lane]: around each cube's observers.
    start: int  # The place in the Z-order of number 0.
    each: Singles  # [number, 4]: x, y and z, and the row as an integer.
    low: Vec  # A box around them all, and the same by its centre.
    high: Vec
    centre: Vec
    half: Vec

    def __init__(self) -> None:
        self.most, self.firsts = LANES, np.zeros(LANES + 1, np.int64)
        self.cubes, self.boxes = columns(2, BOX * LANES, np.float32)
        self.each = np.empty(4 * MOST_OBSERVERS, np.float32)

    def cube(self, lane: int) -> Vec:
        return Vec(self.cubes[lane], self.cubes[LANES + lane], self.cubes[2 * LANES + lane])


@inline
def _put(lanes: Singles, at: int, vec: Vec) -> None:
    lanes[at], lanes[at + LANES], lanes[at + 2 * LANES] = vec.x, vec.y, vec.z


@inline
def _count_cubes(observers: Observers, z_order: ZOrder, start: int, level: int) -> int:
    """Stop where the curve leaves a cell of this level, or else at a long jump near the end."""
    keys, place, best, longest = z_order.keys, start, 0, 0
    end = min(z_order.count, start + MOST_OBSERVERS)
    for lane in range(observers.most):
        key = keys[place]
        while place < end and keys[place] == key:
            place += 1
        observers.firsts[lane + 1] = place - start
        if place == end or (keys[place] ^ key) >> 3 * level:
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
    rows, stop = skip(z_order.rows, start), start + observers.firsts[observers.count]
    for place in range(stop, min(2 * stop - start, z_order.count)):
        prefetch(history.present[z_order.rows[place]], 0)
        prefetch(history.present[z_order.rows[place]], 2)
    for lane in range(observers.count):
        low = high = history.present[rows[observers.firsts[lane]]].position
        for i in range(observers.firsts[lane], observers.firsts[lane + 1]):
            at, to = history.present[rows[i]].position, skip(observers.each, 4 * i)
            to[0], to[1], to[2], indices_of(to)[3] = at.x, at.y, at.z, rows[i]
            low, high = smaller(low, at), larger(high, at)
        _put(observers.cubes, lane, cube_of(low))
        _put(observers.boxes, lane, (low + high) * 0.5)
        _put(observers.boxes, 3 * LANES + lane, (high - low) * 0.5)
        lowest, highest = smaller(lowest, low), larger(highest, high)
    observers.centre, observers.half = (lowest + highest) * 0.5, (highest - lowest) * 0.5
    observers.low, observers.high = lowest, highest
