"""Where players have been too lately for light. Only an observer in the same group sees that.

A visit is a ball that holds some young records of a player. The plain rule is applied only to the
players with a visit that comes near the observer, who are few.
"""

import math

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.trails import DRIFT, DRIFTS
from distsim.engine.views import window as leg
from distsim.engine.views.observers import Observers
from distsim.engine.views.sightings import Sightings
from distsim.engine.views.window import Window
from distsim.native import Indices, Singles, Struct, indices_of, inline, native, skip
from distsim.native.lanes import (
    append,
    columns,
    first_lane,
    have_bits,
    lane_numbers,
    load,
    spread,
    where,
)
from distsim.spacetime.space import CUBE_DIAGONAL, cube_of, larger, smaller
from distsim.vec import Vec

_PIECES = 8
MOST_VISITS = 2 * _PIECES  # Of one player.
_CROWD = 16  # From so many observers in a cube, it pays to read records for smaller balls.


class Visits(Struct):
    history: History
    count: int
    numbers: Indices  # Of their players on the list.
    rows: Indices
    x: Singles
    y: Singles
    z: Singles
    limits: Singles  # An observer that it can concern is within this squared distance.

    def __init__(self, history: History) -> None:
        self.history, room = history, MOST_VISITS * history.capacity
        self.numbers, self.rows = columns(2, room, np.int32)
        self.x, self.y, self.z, self.limits = columns(4, room, np.float32)

    def limit(self, radius: float) -> float:
        space = self.history.space
        reach = radius + CUBE_DIAGONAL * space.group_edge + 2 * space.slack
        return reach * reach * 1.001

    def add(self, number: int, row: int, centre: Vec, radius: float) -> None:
        i, self.count = self.count, self.count + 1
        self.x[i], self.y[i], self.z[i] = centre.x, centre.y, centre.z
        self.numbers[i], self.rows[i], self.limits[i] = number, row, self.limit(radius)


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
        visits.add(number, row, (low + high) * 0.5, (high - low).length() * 0.5)


@inline
def _add_legs(visits: Visits, at: Singles, rows: Indices, first: int, lanes: int) -> None:
    """One leg of a window, for some of the players from number `first` on."""
    i, drifts = visits.count, have_bits(load(indices_of(at), leg.FLAGS), DRIFTS)
    still, drifting = np.float32(visits.limit(0.0)), np.float32(visits.limit(CUBE_DIAGONAL * DRIFT))
    append(visits.x, i, abs(load(at, leg.X)), lanes)
    append(visits.y, i, load(at, leg.Y), lanes)
    append(visits.z, i, load(at, leg.Z), lanes)
    append(visits.limits, i, where(drifts, spread(drifting), spread(still)), lanes)
    append(visits.rows, i, load(rows, first), lanes)
    visits.count = append(visits.numbers, i, lane_numbers() + first, lanes)


@inline
def note_visits(
    visits: Visits,
    window: Window,
    observers: Observers,
    sightings: Sightings,
    first: int,
    done: int,
) -> int:
    """Those in a window on the players from number `first` on, that may be to the observers' cubes.

    `done` has the lanes whose young legs are all covered, and is returned brought up to date.
    """
    low, high = cube_of(observers.low), observers.high
    is_crowd = observers.firsts[observers.count] > _CROWD * observers.count
    for k in range(window.count):
        at, numbers = skip(window.singles, k * leg.LEG), skip(window.integers, k * leg.LEG)
        lanes = ~done & (load(numbers, leg.LEAST) <= max(visits.history.least_delay - 1, 0))
        if not lanes:
            break
        x, y, z = load(at, leg.CUBE_X), load(at, leg.CUBE_Y), load(at, leg.CUBE_Z)
        lanes &= (x > low.x - 1) & (y > low.y - 1) & (z > low.z - 1)
        lanes &= (x <= high.x) & (y <= high.y) & (z <= high.z)
        drifts = have_bits(load(numbers, leg.FLAGS), DRIFTS)
        whole = lanes if window.passed + k >= _PIECES - 1 else lanes & drifts if is_crowd else 0
        _add_legs(visits, at, sightings.rows, first, lanes & ~whole)
        done |= whole
        while whole:
            number, whole = first + first_lane(whole), whole & (whole - 1)
            if is_crowd:
                _add_path(visits, number, sightings.row(number))
            else:
                visits.add(number, sightings.row(number), low, math.inf)
    return done
