"""Finds a whole view at once. The results are those of `sight.seen_record` for every player.

As in the paper, the view is found once for a cube (algorithm 2) and then amended for the
observer's group (algorithm 3). Last, it is cut to the observer's sight. All three read trails,
eight numbers at a time, and turn to a record only where single precision cannot decide.
"""

import math
from typing import Any

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.views.group_filter import (
    GroupFilter,
    fill_filter,
    may_share_group,
    prefetch_group,
)
from distsim.engine.views.neighbour_list import NeighbourList, narrow_to_cell, select_near
from distsim.engine.views.sight import delayed_lag, in_same_group, in_sight
from distsim.engine.views.z_order import ZOrder
from distsim.native import Floats, Indices, Ints, Singles, Struct, inline, kernel, native, prefetch
from distsim.native.lanes import BLOCK, LANES, append_block, first_lane, floor, load, lower
from distsim.spacetime.space import cube_of
from distsim.vec import Vec

_DEEPEST_SCAN = 128  # Deeper trails are searched faster by skipping than eight lags at a time.
_EXACT_SPAN = 2**12  # Squares up to this one's are exact in single precision.
_VELOCITY = Record.offsets["velocity"] + 1  # The word of a record that is fetched ahead.
_NO_GROUP, _NOTHING = -1, -2
_ABSENT = np.float32(-1)


class ViewFinder(Struct):
    history: History
    z_order: ZOrder
    neighbours: NeighbourList
    group_filter: GroupFilter
    scans: bool
    spans: Singles  # By lag: the largest squared span between cubes that light covers in time.
    slots: Ints  # By lag: the index of row 0's record.
    surely: float  # A squared distance between trails up to this is in sight; over `maybe`, not.
    maybe: float
    cube_key: int  # The cube that the entries are for.
    entry_count: int  # An entry is the record seen of one player on the neighbour list.
    rows: Indices
    entry_of: Indices  # By row.
    lags: Indices  # As seen from the cube.
    group_lags: Indices  # As seen from one group in it.
    entered_group: int  # The group that the following are for.
    entries: Ints  # Indices in `history.records`.
    x: Singles  # Positions, from the trails. A negative x is absent from the view.
    y: Singles
    z: Singles
    count: int
    seen: Indices  # The view itself: the entries in sight.
    work: Floats  # By place in the Z-order: the cost of the look, in about nanoseconds.

    def __init__(self, history: History, z_order: ZOrder) -> None:
        self.history, self.z_order, self.neighbours = (
            history,
            z_order,
            NeighbourList(history, z_order),
        )
        c, depth, room = history.space.c, history.depth, history.capacity + LANES
        self.scans = c == math.inf or (depth <= _DEEPEST_SCAN and c * depth < _EXACT_SPAN)
        spans = [_largest_span(c, lag) for lag in range(depth)] if self.scans else []
        self.spans = np.array(spans + [-1] * LANES, np.float32)
        self.slots = np.zeros(depth + 1, np.int64)
        sight, doubt = history.space.sight, 2 * history.slack
        self.surely = (sight - doubt) * (sight - doubt) * (1 - 2.0**-18) if sight > doubt else -1.0
        self.maybe = (sight + doubt) * (sight + doubt) * (1 + 2.0**-18)
        self.rows, self.entry_of, self.lags, self.group_lags, self.seen = (
            np.empty(room, np.int32) for _ in range(5)
        )
        self.x, self.y, self.z = np.zeros((3, room), np.float32)
        self.entries, self.work = np.empty(room, np.int64), np.empty(room)
        self.group_filter = GroupFilter(history)

    def forget(self) -> None:
        """Drop what was found in the last turn."""
        self.cube_key = -1
        self.neighbours.forget()
        for lag in range(self.history.depth):
            self.slots[lag] = self.history.index(0, lag)

    def seen_index(self, i: int) -> int:
        """Where the view's `i`th record is in `history.records`."""
        return self.entries[self.seen[i]]


def _largest_span(c: float, lag: int) -> float:
    if c == math.inf:
        return math.inf
    square = math.floor((c * lag) ** 2) + 2
    while square >= 0 and math.sqrt(square) / c > lag:
        square -= 1
    return square


@inline
def _span(coordinates: Any, cube: float, size: float, wraps: bool) -> Any:
    apart = abs(floor(coordinates) - cube)
    return (lower(apart, abs(apart - size)) if wraps else apart) + 1.0


@inline
def _spans(trails: Singles, at: int, depth: int, cube: Vec, size: Vec, wraps: bool) -> Any:
    """The squared spans from a cube to eight places on a trail."""
    x = _span(abs(load(trails, at)), cube.x, size.x, wraps)
    y = _span(load(trails, at + depth), cube.y, size.y, wraps)
    z = _span(load(trails, at + 2 * depth), cube.z, size.z, wraps)
    return x * x + y * y + z * z


@inline
def _scan_trails(finder: ViewFinder, cube: Vec, wraps: bool) -> None:
    """`delayed_lag` for each entry, eight lags at a time. It may overshoot `depth`."""
    history, spans, rows, lags = finder.history, finder.spans, finder.rows, finder.lags
    trails, size = history.trails, history.space.size
    depth, least = history.depth, history.least_delay
    for entry in range(finder.entry_count):
        at, lag = rows[entry] * 3 * depth, least
        arrived = _spans(trails, at + lag, depth, cube, size, wraps) <= load(spans, lag)
        while lag + LANES < depth and not arrived:
            lag += LANES
            arrived = _spans(trails, at + lag, depth, cube, size, wraps) <= load(spans, lag)
        lags[entry] = lag + first_lane(arrived | 1 << LANES)


@native
def _enter(finder: ViewFinder, lags: Indices) -> None:
    """Make each entry its player's record of the given lag, or absent if that is too deep."""
    history, slots, rows, entries = finder.history, finder.slots, finder.rows, finder.entries
    trails, depth, records = history.trails, history.depth, history.records
    xs, ys, zs = finder.x, finder.y, finder.z
    for entry in range(finder.entry_count):
        row, lag = rows[entry], min(lags[entry], depth)
        at, index = row * 3 * depth + lag, slots[lag] + row
        x, y, z = trails[at], trails[at + depth], trails[at + 2 * depth]
        xs[entry], ys[entry], zs[entry], entries[entry] = x, y, z, index
        prefetch(records[index], _VELOCITY)
        if lag == depth:
            xs[entry] = _ABSENT


@inline
def _observers_box(finder: ViewFinder, place: int) -> tuple[Vec, Vec]:
    """The centre and half-widths of a box around this cube's observers, from `place` on."""
    z_order, history = finder.z_order, finder.history
    low = high = history.record(z_order.rows[place], 0).position
    for later in range(place + 1, z_order.count):
        if z_order.keys[later] != z_order.keys[place]:
            break
        at = history.record(z_order.rows[later], 0).position
        low = Vec(min(low.x, at.x), min(low.y, at.y), min(low.z, at.z))
        high = Vec(max(high.x, at.x), max(high.y, at.y), max(high.z, at.z))
    return (low + high) * 0.5, (high - low) * 0.5


@native
def _view_at_cube(finder: ViewFinder, place: int, position: Vec) -> None:
    history, neighbours, cube = finder.history, finder.neighbours, cube_of(position)
    narrow_to_cell(neighbours, place, position)
    centre, half = _observers_box(finder, place)
    select_near(neighbours, centre, half)
    finder.cube_key, finder.entry_count = finder.z_order.keys[place], neighbours.near_count
    listed, near, rows, entry_of = neighbours.rows, neighbours.near, finder.rows, finder.entry_of
    trails, stride = history.trails, 3 * history.depth
    for entry in range(finder.entry_count):
        row = listed[near[entry]]
        rows[entry], entry_of[row] = row, entry
        prefetch(trails, row * stride + LANES)
    if not finder.scans:
        for entry in range(finder.entry_count):
            finder.lags[entry] = delayed_lag(history, rows[entry], cube)
    elif history.space.wraps:  # Each call is compiled with its own constant.
        _scan_trails(finder, cube, True)
    else:
        _scan_trails(finder, cube, False)
    finder.work[place] += 6.0 * finder.entry_count


@inline
def _lag_in_group(history: History, row: int, observer: Record) -> int:
    """The lag of the newest record in the observer's group that is too young for light."""
    trails, depth, least = history.trails, history.depth, history.least_delay
    at, edge = observer.position, history.space.group_edge + history.slack
    for first in range(0, least, LANES):
        start = row * 3 * depth + first
        likely = (1 << min(least - first, LANES)) - 1
        likely &= abs(abs(load(trails, start)) - at.x) <= edge
        likely &= abs(load(trails, start + depth) - at.y) <= edge
        likely &= abs(load(trails, start + 2 * depth) - at.z) <= edge
        while likely:
            lag = first + first_lane(likely)
            if in_same_group(observer, history.record(row, lag)):
                return lag
            likely &= likely - 1
    return least


@native
def _view_at_group(finder: ViewFinder, observer: Record) -> None:
    history = finder.history
    for entry in range(finder.entry_count):
        lag = _lag_in_group(history, finder.rows[entry], observer)
        finder.group_lags[entry] = lag if lag < history.least_delay else finder.lags[entry]
    _enter(finder, finder.group_lags)


@inline
def _apart(coordinates: Any, at: float, size: float, wraps: bool) -> Any:
    apart = coordinates - at
    return lower(abs(apart), abs(abs(apart) - size)) if wraps else apart


@native
def _confirmed(finder: ViewFinder, observer: Record, first: int, doubtful: int) -> int:
    """Those of the `doubtful` entries from `first` on whose records are in sight."""
    history, confirmed = finder.history, 0
    while doubtful:
        lane = first_lane(doubtful)
        doubtful &= doubtful - 1
        other = history.records[finder.entries[first + lane]]
        if in_sight(history.space, observer, other):
            confirmed |= 1 << lane
    return confirmed


@inline
def _cut_to_sight(finder: ViewFinder, observer: Record, wraps: bool) -> None:
    size, surely, maybe, count = finder.history.space.size, finder.surely, finder.maybe, 0
    xs, ys, zs, seen, at = finder.x, finder.y, finder.z, finder.seen, observer.position
    for first in range(0, finder.entry_count, BLOCK):
        inside, possible, present, length = 0, 0, 0, min(finder.entry_count - first, BLOCK)
        for i in range(0, length, LANES):
            x = _apart(load(xs, first + i), at.x, size.x, wraps)
            y = _apart(load(ys, first + i), at.y, size.y, wraps)
            z = _apart(load(zs, first + i), at.z, size.z, wraps)
            square = x * x + y * y + z * z
            inside |= (square <= surely) << i
            possible |= (square <= maybe) << i
            present |= (load(xs, first + i) >= 0.0) << i
        present &= (1 << length) - 1
        doubtful = (possible ^ inside) & present
        if doubtful:
            inside |= _confirmed(finder, observer, first, doubtful)
        count = append_block(seen, count, first, inside & present)
    finder.count = count


@kernel
def look(finder: ViewFinder, place: int) -> None:
    """Find the view of the observer at this place in the Z-order. Places must not go backwards."""
    row = finder.z_order.rows[place]
    observer = finder.history.record(row, 0)
    if finder.cube_key < 0:
        fill_filter(finder.group_filter, finder.history)
    following = finder.z_order.rows[min(place + 2, finder.z_order.count - 1)]
    prefetch_group(finder.group_filter, finder.history.record(following, 0))
    if finder.cube_key != finder.z_order.keys[place]:
        _view_at_cube(finder, place, observer.position)
        finder.entered_group = _NOTHING
    group = observer.group if may_share_group(finder.group_filter, observer) else _NO_GROUP
    if group != finder.entered_group:
        if group == _NO_GROUP:
            _enter(finder, finder.lags)
        else:
            _view_at_group(finder, observer)
        finder.entered_group = group
        finder.work[place] += 2.0 * finder.entry_count
    own = finder.entry_of[row]
    x, finder.x[own] = finder.x[own], _ABSENT
    if finder.history.space.wraps:
        _cut_to_sight(finder, observer, True)
    else:
        _cut_to_sight(finder, observer, False)
    finder.x[own] = x
    finder.work[place] += 0.5 * finder.entry_count + 2.0 * finder.count
