"""Finds the record of each player that is seen from each of sixteen cubes (algorithm 2).

A trail is read once for all the cubes, from its newest leg back until the light of one has reached
each, and no record is read. Young legs in the cubes themselves are noted too, for algorithm 3.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.state.trails import ABSENT, DRIFT, DRIFTS, age_of, flags_of, is_plain
from distsim.engine.views.observers import Observers, may_lie_in_cubes
from distsim.engine.views.sight import probe_leg, skip_legs
from distsim.engine.views.sightings import (
    BLOCK,
    INDEX,
    LAG,
    MOST_VISITS,
    Sightings,
    Visits,
    X,
    Y,
    Z,
    finish_block,
)
from distsim.native import Indices, Ints, Singles, Struct, inline, prefetch, singles_of, skip
from distsim.native.lanes import (
    LANES,
    ceil,
    columns,
    doubles,
    first_lane,
    floor,
    higher,
    integers,
    last_lane,
    load,
    lower,
    save,
    spread,
    sqrt,
    where,
)
from distsim.spacetime.space import CUBE_DIAGONAL, Space
from distsim.vec import Vec

_LONG_TRAIL = 12  # In legs. Skipping along a shorter one gains nothing.
_STRETCH = 10
_MOST_SPANS = 4096
_AHEAD = 5  # How many players ahead memory is fetched.
_VELOCITY = Record.offsets["velocity"] + 1  # The word of a record that is fetched ahead.


class Scanner(Struct):
    history: History
    observers: Observers
    sightings: Sightings
    visits: Visits
    spans: Singles  # By lag: the largest squared span between cubes that light covers in time.
    span_count: int
    group_reach: float  # Two places on trails that are further apart are not in one group.
    local_lags: int  # So many of the newest records are seen from their own cube at most.
    lanes: Indices  # By sighting: the cubes that may have the player within reach.
    _guesses: Ints  # By row: how many legs the last scan skipped.

    def __init__(self, history: History, spans: NDArray[np.float32]) -> None:
        self.history, self.spans, self.span_count = history, spans, len(spans)
        self.observers, self.visits = Observers(), Visits(history.capacity)
        self.sightings = Sightings(history.capacity)
        self.group_reach = CUBE_DIAGONAL * history.space.group_edge + 2 * history.space.slack
        self.local_lags = min(history.space.delay(Vec(0, 0, 0), Vec(1, 0, 0)), 4)
        (self.lanes,) = columns(1, history.capacity, np.int32)
        self._guesses = np.zeros(history.capacity, np.int64)


def spans_by_lag(space: Space) -> NDArray[np.float32]:
    """As far as they are exact in single precision."""
    lags = np.arange(int(min(space.deepest_lag() + 1, _MOST_SPANS, 4000 / space.c)))
    nearby = np.maximum(np.floor((space.c * lags) ** 2)[:, None] + np.arange(-2, 3), 0)
    return (nearby * (np.sqrt(nearby) / space.c <= lags[:, None])).max(axis=1).astype(np.float32)


@inline
def _spans(at: Singles, cubes: Any, size: Vec, wraps: bool) -> Any:
    """On each axis, from the cube of a leg to each of the observers'."""
    x, y = abs(floor(spread(at[0]) - cubes[0])), abs(floor(spread(at[1]) - cubes[1]))
    z = abs(floor(spread(at[2]) - cubes[2]))
    if wraps:
        x, y, z = lower(x, abs(x - size.x)), lower(y, abs(y - size.y)), lower(z, abs(z - size.z))
    return x + 1.0, y + 1.0, z + 1.0


@inline
def _square(spans: Any) -> Any:
    return spans[0] * spans[0] + spans[1] * spans[1] + spans[2] * spans[2]


@inline
def _of_leg(at: Singles, lags: Any) -> Any:
    return spread(at[0]), spread(at[1]), spread(at[2]), lags


@inline
def _merge(lanes: int, new: Any, old: Any) -> Any:
    """Each is x, y, z and the lag."""
    x, y = where(lanes, new[0], old[0]), where(lanes, new[1], old[1])
    return x, y, where(lanes, new[2], old[2]), where(lanes, new[3], old[3])


@inline
def _scan_trail(scanner: Scanner, number: int, row: int, deepest: int) -> Any:
    """The lanes that see the player, and for each its x, y, z and lag."""
    history, observers, spans, visits = (
        scanner.history,
        scanner.observers,
        scanner.spans,
        scanner.visits,
    )
    trails, now, young, space = history.trails, history.time, history.least_delay, history.space
    cubes = load(observers.cubes, 0), load(observers.cubes, LANES), load(observers.cubes, 2 * LANES)
    legs, block, size, wraps = (
        singles_of(trails.entries[0]),
        trails.blocks[row],
        space.size,
        space.wraps,
    )
    newest, oldest, least, others = block.newest, block.newest - block.count + 1, 0, 0
    leg, pending, found, group = newest, np.int64(scanner.lanes[number]), 0, scanner.group_reach
    seen = cubes[0], cubes[1], cubes[2], spread(np.int32(0))
    if block.count > _LONG_TRAIL:
        leg = skip_legs(history, row, leg - scanner._guesses[row], observers.centre, observers.half)
        least = 0 if leg == newest else age_of(trails, leg + 1, now) + 1
    while pending and least <= deepest:
        # A brisk player's legs are one turn each. A stretch of those needs no branch.
        length = min(_STRETCH, min(deepest + 1, scanner.span_count) - least, leg - oldest + 1)
        last, stop = skip(legs, 4 * (leg - length + 1)), least + length
        is_brisk = length > 0 and (leg - length >= oldest or stop > deepest)
        is_brisk = (
            is_brisk
            and is_plain(skip(legs, 4 * leg), now - least)
            and is_plain(last, now - stop + 1)
        )
        if is_brisk and (young < MOST_VISITS or least >= young):
            first = max(least, scanner.local_lags)
            if least < first and may_lie_in_cubes(
                observers, skip(legs, 4 * (leg - 3)), first - least
            ):
                first = max(least, young)
                for lag in range(least, min(young, stop)):
                    at = skip(legs, 4 * (leg + least - lag))
                    here = _square(_spans(at, cubes, size, wraps)) <= 3.0
                    if here:
                        visits.add(number, here, at, group)
            new = cubes[0], cubes[1], cubes[2], spread(np.int32(-1))
            for lag in range(stop - 1, first - 1, -1):
                at = skip(last, 4 * (stop - 1 - lag))
                arrived = _square(_spans(at, cubes, size, wraps)) <= spans[lag]
                new = _merge(arrived, _of_leg(at, spread(np.int32(lag))), new)
            arrived = pending & (new[3] > -1)
            seen, found, pending = _merge(arrived, new, seen), found | arrived, pending ^ arrived
            least, leg = stop, leg - length
            continue
        at, flags = skip(legs, 4 * leg), flags_of(trails, leg)
        x, y, z = _spans(at, cubes, size, wraps)
        age = deepest if leg == oldest else min(age_of(trails, leg, now), deepest)
        here = _square((x, y, z)) <= 3.0 if least < max(young, 1) else 0
        if here:
            if newest - leg < MOST_VISITS - 1:
                visits.add(number, here, at, group + (DRIFT * CUBE_DIAGONAL if flags else 0.0))
            else:
                others |= here
        delays = ceil(sqrt(_square((doubles(x), doubles(y), doubles(z)))) / space.c)
        arrived = pending & (delays <= age)
        if arrived and not flags & ABSENT:
            seen, found = (
                _merge(arrived, _of_leg(at, integers(higher(delays, least))), seen),
                found | arrived,
            )
            scanner.sightings.drifts[number // LANES] |= flags & DRIFTS
        pending, least, leg = pending ^ arrived, age + 1, leg - 1
    if others:
        visits.add(number, others, skip(legs, 4 * newest), math.inf)
    return found, seen


@inline
def _write_sighting(scanner: Scanner, number: int, row: int, found: int, seen: Any) -> None:
    """With `History.index` for each lane."""
    history, sightings = scanner.history, scanner.sightings
    place, block, lags = (
        number // LANES * BLOCK + number % LANES * LANES,
        history.records.blocks[row],
        seen[3],
    )
    save(sightings.singles, place + X, where(found, seen[0], spread(np.float32(np.nan))))
    save(sightings.singles, place + Y, seen[1])
    save(sightings.singles, place + Z, seen[2])
    save(sightings.integers, place + LAG, lags)
    back = higher(lags - (history.time - history.runs[2 * row]), 0)
    run = history.runs[2 * row + 1]
    beyond = found & (back > run - 1) if run < block.count else 0
    index = spread(np.int32(block.newest)) - lower(back, run - 1)
    save(
        sightings.integers, place + INDEX, where(index > block.start - 1, index, index + block.size)
    )
    while beyond:
        lane = first_lane(beyond)
        lag = np.int64(sightings.integers[place + LAG + lane])
        sightings.integers[place + INDEX + lane], beyond = (
            history.index(row, lag),
            beyond & (beyond - 1),
        )
    if found:
        indices = skip(sightings.integers, place + INDEX)
        prefetch(history.records.entries[indices[first_lane(found)]], _VELOCITY - 1)
        prefetch(history.records.entries[indices[last_lane(found)]], _VELOCITY + 1)


@inline
def _prefetch_trail(scanner: Scanner, row: int) -> None:
    """For a long one, that takes a better guess at where the scan will begin."""
    history, observers = scanner.history, scanner.observers
    block, entries = history.trails.blocks[row], history.trails.entries
    leg, oldest = block.newest, block.newest - block.count + 1
    if block.count > _LONG_TRAIL:
        leg = max(leg - scanner._guesses[row], oldest)
        leg = probe_leg(history, row, leg, observers.centre, observers.half)[1]
        leg = min(max(leg, oldest), block.newest)
        scanner._guesses[row] = block.newest - leg
        for line in range(-1, min(9, (leg - oldest) // 4 + 2)):
            prefetch(entries[leg], -8 * line)
    prefetch(entries[leg], -7)
    prefetch(entries[leg], -15)


@inline
def scan_trails(scanner: Scanner, reach: float) -> None:
    """Given the rows of the sightings, and their `lanes`, fill in the rest."""
    history, sightings, rows = scanner.history, scanner.sightings, scanner.sightings.rows
    deepest, count = history.space.deepest_lag_within(reach), sightings.count
    scanner.visits.count = 0
    for block in range(count // LANES + 1):
        sightings.drifts[block] = 0
    for i in range(-2 * _AHEAD, count):
        if i + 2 * _AHEAD < count:
            row = rows[i + 2 * _AHEAD]
            prefetch(history.records.blocks[row], 0)
            prefetch(history.records.blocks[row], 3)
            prefetch(history.runs, 2 * row)
            leg = history.trails.blocks[row].newest
            prefetch(
                history.trails.entries[leg],
                1 - 2 * scanner._guesses[row] if history.depth > _LONG_TRAIL else 1,
            )
        if 0 <= i + _AHEAD < count:
            _prefetch_trail(scanner, rows[i + _AHEAD])
        if i >= 0:
            found, seen = _scan_trail(scanner, i, rows[i], deepest)
            _write_sighting(scanner, i, rows[i], found, seen)
            if (i + 1) % LANES == 0 or i + 1 == count:
                finish_block(sightings, i // LANES)
