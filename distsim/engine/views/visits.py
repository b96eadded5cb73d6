"""Where players have been too lately for light. Only an observer in the same group sees that.

A visit is a ball that holds some young records of a player. The plain rule is applied only to the
players with a visit that comes near the observer, who are few but for the observer itself.
"""

import math

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.trails import DRIFT, DRIFTS
from distsim.engine.views import window as leg
from distsim.engine.views.observers import Observers
from distsim.engine.views.window import Window
from distsim.native import Indices, Ints, Singles, Struct, inline, native, skip
from distsim.native.lanes import columns, first_lane, load
from distsim.spacetime.space import CUBE_DIAGONAL, cube_of, larger, smaller
from distsim.vec import Vec

_PIECES = 8
MOST_VISITS = 2 * _PIECES  # Of one player.
_CROWD = 16  # From so many observers in a cube, it pays to read records for smaller balls.


class Visits(Struct):
    history: History
    count: int
    numbers: Indices  # Of their players on the list.
    x: Singles
    y: Singles
    z: Singles
    limits: Singles  # An observer that it can concern is within this squared distance.

    def __init__(self, history: History) -> None:
        self.history, room = history, MOST_VISITS * history.capacity
        (self.numbers,) = columns(1, room, np.int32)
        self.x, self.y, self.z, self.limits = columns(4, room, np.float32)

    def add(self, number: int, centre: Vec, radius: float) -> None:
        space, i = self.history.space, self.count
        reach = radius + CUBE_DIAGONAL * space.group_edge + 2 * space.slack
        self.x[i], self.y[i], self.z[i] = centre.x, centre.y, centre.z
        self.numbers[i], self.limits[i], self.count = number, reach * reach * 1.001, i + 1


@native
def _add_path(visits: Visits, number: int, row: int) -> None:
    """All of a player's young records, in a few pieces."""
    history = visits.history
    young = min(history.least_delay, history.time + 1)
    length = (young - 1) // _PIECES + 1
    for first in range(0, young, length):
        low = high = history.record(row, first).position
        for lag in range(first + 1, min(first + length, young)):
            at = history.record(row, lag).position
            low, high = smaller(low, at), larger(high, at)
        visits.add(number, (low + high) * 0.5, (high - low).length() * 0.5)


@inline
def note_visits(
    visits: Visits, window: Window, observers: Observers, rows: Ints, first: int, done: int
) -> int:
    """Those in a window on the players from number `first` on, that may be to the observers' cubes.

    `done` has the lanes whose young legs are all covered, and is returned brought up to date.
    """
    low, high = cube_of(observers.low), observers.high
    is_crowd = observers.stops[observers.count - 1] - observers.start > _CROWD * observers.count
    for k in range(window.count):
        at, numbers = skip(window.singles, k * leg.LEG), skip(window.integers, k * leg.LEG)
        lanes = ~done & (load(numbers, leg.LEAST) <= max(visits.history.least_delay - 1, 0))
        if not lanes:
            break
        x, y, z = load(at, leg.CUBE_X), load(at, leg.CUBE_Y), load(at, leg.CUBE_Z)
        lanes &= (x > low.x - 1) & (y > low.y - 1) & (z > low.z - 1)
        lanes &= (x <= high.x) & (y <= high.y) & (z <= high.z)
        while lanes:
            lane, lanes = first_lane(lanes), lanes & (lanes - 1)
            flags, is_last = numbers[leg.FLAGS + lane], window.passed + k >= _PIECES - 1
            if is_crowd and (is_last or flags & DRIFTS):
                _add_path(visits, first + lane, rows[first + lane])
                done |= 1 << lane
            elif is_last:
                visits.add(first + lane, low, math.inf)
                done |= 1 << lane
            else:
                place = Vec(abs(at[leg.X + lane]), at[leg.Y + lane], at[leg.Z + lane])
                visits.add(first + lane, place, CUBE_DIAGONAL * DRIFT if flags & DRIFTS else 0.0)
    return done
