"""Whole views, fast. The results are those of `sight.seen_record` for every player.

As in the paper, the view is found once for a cube (algorithm 2) and then amended for the
observer's group (algorithm 3). Last, it is cut to the observer's sight.
"""

import math
from typing import Any

import numpy as np

from distsim.engine.history import History
from distsim.engine.lineup import Lineup
from distsim.engine.shortlist import Shortlist, focus, sift
from distsim.engine.sight import UNSEEN, delayed_lag, in_same_group
from distsim.native import Floats, Indices, Ints, Singles, Struct, inline, kernel, native
from distsim.native.lanes import LANES, append_lanes, first_lane, floor, load, lower
from distsim.spacetime.space import cube_of, square_limit
from distsim.vec import Vec

_DEEPEST_SCAN = 128  # Deeper trails are searched faster by skipping than eight lags at a time.
_EXACT_IN_SINGLES = 2**24


class Lookout(Struct):
    history: History
    lineup: Lineup
    shortlist: Shortlist
    scans: bool
    spans: Singles  # By lag: the largest squared span between cubes that light covers in time.
    cube_key: int  # The cube that the entries are for.
    entry_count: int  # An entry is the record seen of one shortlisted player.
    entries: Ints  # Indices in `history.records`.
    x: Floats  # The entries' positions; NaN for one that is absent from the view.
    y: Floats
    z: Floats
    amended_count: int
    amended: Ints  # Pairs: an entry, and the record it held before the last observer's amendment.
    count: int
    seen: Indices  # The view itself: the entries in sight.
    work: Floats  # By place in line: the cost of the look, in about nanoseconds.

    def __init__(self, history: History, lineup: Lineup) -> None:
        self.history, self.lineup, self.shortlist = history, lineup, Shortlist(history, lineup)
        c, depth, room = history.space.c, history.depth, history.capacity + LANES
        self.scans = c == math.inf or (
            depth <= _DEEPEST_SCAN and (c * depth) ** 2 < _EXACT_IN_SINGLES
        )
        spans = [_largest_span(c, lag) for lag in range(depth)] if self.scans else []
        self.spans = np.array(spans + [-1] * LANES, np.float32)
        self.entries, self.amended = np.empty(room, np.int64), np.empty(2 * room, np.int64)
        self.x, self.y, self.z, self.work = np.zeros((4, room))
        self.seen = np.empty(room, np.int32)

    def forget(self) -> None:
        """Start a new turn."""
        self.cube_key = -1
        self.shortlist.forget()

    def seen_index(self, i: int) -> int:
        """Where the view's `i`th record is in `history.records`."""
        return self.entries[self.seen[i]]


def _largest_span(c: float, lag: int) -> float:
    if c == math.inf:
        return math.inf
    square = math.floor(square_limit(c * lag)) + 1
    while square >= 0 and math.sqrt(square) / c > lag:
        square -= 1
    return square


@inline
def _span(history: History, at: int, cube: float, size: float, wraps: bool) -> Any:
    apart = abs(floor(load(history.trails, at)) - cube)
    return (lower(apart, abs(apart - size)) if wraps else apart) + 1.0


@inline
def _scan_trail(lookout: Lookout, row: int, cube: Vec, wraps: bool) -> int:
    """`delayed_lag`, eight lags at a time."""
    history = lookout.history
    depth, size, lag = history.depth, history.space.size, history.least_delay
    while True:
        at = row * 3 * depth + lag
        x = _span(history, at, cube.x, size.x, wraps)
        y = _span(history, at + depth, cube.y, size.y, wraps)
        z = _span(history, at + 2 * depth, cube.z, size.z, wraps)
        arrived = x * x + y * y + z * z <= load(lookout.spans, lag)
        if arrived:
            return lag + first_lane(arrived)
        lag += LANES
        if lag >= depth:
            return depth


@inline
def _enter(lookout: Lookout, entry: int, index: int) -> None:
    lookout.entries[entry], lookout.x[entry] = index, math.nan
    if index != UNSEEN:
        record = lookout.history.records[index]
        if record.alive:
            at = record.position
            lookout.x[entry], lookout.y[entry], lookout.z[entry] = at.x, at.y, at.z


@inline
def _observers_box(lookout: Lookout, place: int) -> tuple[Vec, Vec]:
    """The centre and half-widths of a box around this cube's observers, from `place` on."""
    lineup, history = lookout.lineup, lookout.history
    low = high = history.record(lineup.rows[place], 0).position
    for later in range(place + 1, lineup.count):
        if lineup.keys[later] != lineup.keys[place]:
            break
        at = history.record(lineup.rows[later], 0).position
        low = Vec(min(low.x, at.x), min(low.y, at.y), min(low.z, at.z))
        high = Vec(max(high.x, at.x), max(high.y, at.y), max(high.z, at.z))
    return (low + high) * 0.5, (high - low) * 0.5


@native
def _view_at_cube(lookout: Lookout, place: int, position: Vec) -> None:
    history, shortlist, cube = lookout.history, lookout.shortlist, cube_of(position)
    focus(shortlist, place, position)
    centre, half = _observers_box(lookout, place)
    sift(shortlist, centre, half)
    count, wraps, scans = shortlist.near_count, history.space.wraps, lookout.scans
    for entry in range(count):
        row = shortlist.rows[shortlist.near[entry]]
        lag = _scan_trail(lookout, row, cube, wraps) if scans else delayed_lag(history, row, cube)
        lookout.entries[entry] = history.index(row, lag) if lag < history.depth else UNSEEN
    for entry in range(count):  # A loop of its own, so that its cache misses overlap.
        _enter(lookout, entry, lookout.entries[entry])
    lookout.cube_key, lookout.entry_count = lookout.lineup.keys[place], count
    lookout.amended_count = 0
    lookout.work[place] += 10.0 * count


@inline
def _newest_in_group(history: History, row: int, observer_row: int) -> int:
    """The index of the newest record too young for light that lies in the observer's group."""
    observer, depth, trails = history.record(observer_row, 0), history.depth, history.trails
    at, edge = observer.position, history.space.group_edge + history.slack
    for first in range(0, history.least_delay, LANES):
        start = row * 3 * depth + first
        likely = (1 << min(history.least_delay - first, LANES)) - 1
        likely &= abs(load(trails, start) - at.x) <= edge
        likely &= abs(load(trails, start + depth) - at.y) <= edge
        likely &= abs(load(trails, start + 2 * depth) - at.z) <= edge
        while likely:
            lag = first + first_lane(likely)
            if in_same_group(observer, history.record(row, lag)):
                return history.index(row, lag)
            likely &= likely - 1
    return UNSEEN


@inline
def _amend(lookout: Lookout, listed_at: int, index: int) -> None:
    near, entry, length = lookout.shortlist.near, 0, lookout.entry_count
    while length > 1:
        half = length >> 1
        entry = entry + half if near[entry + half] <= listed_at else entry
        length -= half
    pair = 2 * lookout.amended_count
    lookout.amended[pair], lookout.amended[pair + 1] = entry, lookout.entries[entry]
    lookout.amended_count += 1
    _enter(lookout, entry, index)


@inline
def _view_at_group(lookout: Lookout, observer_row: int) -> None:
    for pair in range(lookout.amended_count):
        _enter(lookout, lookout.amended[2 * pair], lookout.amended[2 * pair + 1])
    lookout.amended_count = 0
    shortlist = lookout.shortlist
    for i in range(shortlist.close_count):
        row = shortlist.rows[shortlist.close[i]]
        index = UNSEEN
        if row != observer_row:
            index = _newest_in_group(lookout.history, row, observer_row)
        if row == observer_row or index != UNSEEN:
            _amend(lookout, shortlist.close[i], index)


@inline
def _apart(coordinates: Floats, i: int, at: float, size: float, wraps: bool) -> Any:
    apart = load(coordinates, i) - at
    return lower(abs(apart), abs(abs(apart) - size)) if wraps else apart


@inline
def _cut_to_sight(lookout: Lookout, at: Vec) -> None:
    space, stop, count = lookout.history.space, lookout.entry_count, 0
    size, wraps, limit = space.size, space.wraps, space.sight_squared
    xs, ys, zs, seen = lookout.x, lookout.y, lookout.z, lookout.seen
    for i in range(0, stop, LANES):
        x = _apart(xs, i, at.x, size.x, wraps)
        y = _apart(ys, i, at.y, size.y, wraps)
        z = _apart(zs, i, at.z, size.z, wraps)
        entered = (1 << min(stop - i, LANES)) - 1
        count = append_lanes(seen, count, i, (x * x + y * y + z * z <= limit) & entered)
    lookout.count = count


@kernel
def look(lookout: Lookout, place: int) -> None:
    """Find the view of the observer at this place in line. Places must not go backwards."""
    row = lookout.lineup.rows[place]
    position = lookout.history.record(row, 0).position
    if lookout.cube_key != lookout.lineup.keys[place]:
        _view_at_cube(lookout, place, position)
    _view_at_group(lookout, row)
    _cut_to_sight(lookout, position)
    lookout.work[place] += 0.5 * lookout.entry_count + 2.0 * lookout.count
