"""Finds the record of each player on a list that is seen from each of some cubes (algorithm 2).

Sixteen trails are read at a time, once for all the cubes, from the newest leg back until the light
of one has reached each. No record is read. Young legs are noted too, for algorithm 3.
"""

import math
from typing import Any

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.state.trails import age_of
from distsim.engine.views import sightings as out
from distsim.engine.views import window as leg
from distsim.engine.views.observers import MOST_CUBES, Observers
from distsim.engine.views.sight import delayed_lag, probe_leg, skip_legs
from distsim.engine.views.sightings import Sightings
from distsim.engine.views.visits import Visits, note_visits
from distsim.engine.views.window import GENEROUS, Window, slide
from distsim.native import Indices, Ints, Struct, inline, prefetch, skip
from distsim.native.lanes import (
    LANES,
    ceil,
    columns,
    doubles,
    first_lane,
    higher,
    integers,
    load,
    lower,
    save,
    spread,
    sqrt,
    where,
)
from distsim.spacetime.space import Space
from distsim.vec import Vec

_VELOCITY = Record.offsets["velocity"] + 1  # The word of a record that is fetched ahead.
_SINCE, _RUN, _COUNT, _NEWEST, _START, _SIZE, _SOONEST = range(0, 7 * LANES, LANES)


class Scanner(Struct):
    history: History
    observers: Observers
    sightings: Sightings
    visits: Visits
    window: Window
    is_exact: bool  # Whether the window's spans tell just which light has come.
    pending: Ints  # By cube: the lanes whose light it has yet to see.
    _logs: Indices  # [field, lane]: what `History.index` needs.
    _guesses: Ints  # By row: how many legs the last scan skipped.

    def __init__(self, history: History) -> None:
        self.history, self.is_exact = history, _has_exact_spans(history.space)
        self.observers, self.window = Observers(), Window()
        self.sightings, self.visits = Sightings(history.capacity), Visits(history)
        self.pending, self._guesses = (
            np.zeros(MOST_CUBES, np.int64),
            np.zeros(history.capacity, np.int64),
        )
        (self._logs,) = columns(1, 7 * LANES, np.int32)


def _has_exact_spans(space: Space) -> bool:
    if space.c == math.inf or space.deepest_lag() > 1000 or space.c * space.deepest_lag() > 1000:
        return space.c == math.inf
    lags = np.arange(space.deepest_lag() + 1)
    squares = np.floor((lags.astype(np.float32) * np.float32(space.c * GENEROUS)) ** 2)
    return bool((np.sqrt(squares.astype(float)) / space.c <= lags).all())


@inline
def _spans(x: Any, y: Any, z: Any, cube: Any, size: Vec, wraps: bool) -> Any:
    """On each axis, from sixteen cubes to one."""
    x, y, z = abs(x - cube[0]), abs(y - cube[1]), abs(z - cube[2])
    if wraps:
        x, y, z = lower(x, abs(x - size.x)), lower(y, abs(y - size.y)), lower(z, abs(z - size.z))
    return x + 1.0, y + 1.0, z + 1.0


@inline
def _prefetch_trail(scanner: Scanner, row: int) -> None:
    """For a long one, that takes a better guess at where the scan will begin."""
    history, observers = scanner.history, scanner.observers
    block, entries = history.trails.blocks[row], history.trails.entries
    at, oldest = block.newest, block.newest - block.count + 1
    if block.count > leg.LEGS:
        at = probe_leg(
            history, row, max(at - scanner._guesses[row], oldest), observers.centre, observers.half
        )[1]
        at = min(max(at, oldest), block.newest)
        scanner._guesses[row] = block.newest - at
        for line in range(-1, min(9, (at - oldest) // 4 + 2)):
            prefetch(entries[at], -8 * line)
    prefetch(entries[at], 1)
    prefetch(entries[at], -7)
    prefetch(entries[at], -15)
    prefetch(history.records.blocks[row], 2)
    prefetch(history.runs, 2 * row)


@inline
def _open_window(scanner: Scanner, rows: Ints, count: int) -> None:
    history, window, observers, logs = (
        scanner.history,
        scanner.window,
        scanner.observers,
        scanner._logs,
    )
    next_legs, remaining, next_lags, now = (
        window.next_legs,
        window.remaining,
        window.next_lags,
        history.time,
    )
    trails, records, runs = history.trails.blocks, history.records.blocks, history.runs
    save(remaining, 0, spread(np.int32(0)))
    save(next_lags, 0, spread(np.int32(0)))
    for lane in range(count):
        row = rows[lane]
        first, length, block = trails[row].newest, trails[row].count, records[row]
        if length > leg.LEGS:
            at = skip_legs(
                history, row, first - scanner._guesses[row], observers.centre, observers.half
            )
            next_lags[lane] = age_of(history.trails, at + 1, now) + 1 if at < first else 0
            first, length = at, length - (first - at)
        next_legs[lane], remaining[lane] = first, length
        logs[_SINCE + lane], logs[_RUN + lane] = min(now - runs[2 * row], 2**30), runs[2 * row + 1]
        logs[_COUNT + lane], logs[_NEWEST + lane] = block.count, block.newest
        logs[_START + lane], logs[_SIZE + lane] = block.start, block.size


@inline
def _newest_arrived(window: Window, first: int, cube: Any, size: Vec, wraps: bool) -> Any:
    """The x, y, z and place in the window of each lane's newest leg whose light has come, or -1."""
    x, y, z, places = cube[0], cube[1], cube[2], spread(np.int32(-1))
    for k in range(window.count - 1, first - 1, -1):
        at = skip(window.singles, k * leg.LEG)
        a, b, c = _spans(
            load(at, leg.CUBE_X), load(at, leg.CUBE_Y), load(at, leg.CUBE_Z), cube, size, wraps
        )
        arrived = a * a + b * b + c * c <= load(at, leg.SPAN)
        x, y = where(arrived, load(at, leg.X), x), where(arrived, load(at, leg.Y), y)
        z, places = where(arrived, load(at, leg.Z), z), where(arrived, spread(np.int32(k)), places)
    return x, y, z, places


@inline
def _lags_on_legs(window: Window, space: Space, places: Any, cube: Any) -> Any:
    """In exact arithmetic. Also the lanes whose leg's light has not come after all."""
    least, greatest, x, y, z = places, places, cube[0], cube[1], cube[2]
    for k in range(window.count):
        at, numbers, is_it = (
            skip(window.singles, k * leg.LEG),
            skip(window.integers, k * leg.LEG),
            places > k - 1,
        )
        least, greatest = (
            where(is_it, load(numbers, leg.LEAST), least),
            where(is_it, load(numbers, leg.GREATEST), greatest),
        )
        x, y = where(is_it, load(at, leg.CUBE_X), x), where(is_it, load(at, leg.CUBE_Y), y)
        z = where(is_it, load(at, leg.CUBE_Z), z)
    x, y, z = _spans(x, y, z, cube, space.size, space.wraps)
    a, b, c = doubles(x), doubles(y), doubles(z)
    delays = integers(ceil(sqrt(a * a + b * b + c * c) / space.c))
    return higher(delays, least), delays > greatest


@inline
def _indices(logs: Indices, lags: Any) -> Any:
    """`History.index` for each lane, or UNKNOWN where that takes a search."""
    back, last = higher(lags - load(logs, _SINCE), 0), load(logs, _RUN) - 1
    index = load(logs, _NEWEST) - lower(back, last)
    index = where(load(logs, _START) > index, index + load(logs, _SIZE), index)
    return where(lower(back, load(logs, _COUNT) - 1) > last, spread(np.int32(out.UNKNOWN)), index)


@inline
def _redo_sighting(scanner: Scanner, number: int, place: int, cube: Vec, deepest: int) -> None:
    history, sightings, row = scanner.history, scanner.sightings, scanner.sightings.rows[number]
    lag, at = delayed_lag(history, row, cube), skip(sightings.singles, place)
    sightings.integers[place + out.LAG] = lag
    sightings.integers[place + out.INDEX] = index = history.index(row, min(lag, deepest))
    record = history.records.entries[index]
    at[out.X], at[out.Y], at[out.Z] = record.position
    if lag > deepest or not record.alive:
        at[out.X] = np.nan


@inline
def _sight_in_window(scanner: Scanner, block: int, deepest: int, is_first: bool) -> int:
    """For each cube. Returns the lanes that any has yet to see."""
    window, sightings, observers, space = (
        scanner.window,
        scanner.sightings,
        scanner.observers,
        scanner.history.space,
    )
    size, wraps, logs, first, unseen = space.size, space.wraps, scanner._logs, 0, 0
    while first < window.count and not load(window.singles, first * leg.LEG + leg.SPAN) > 2.9:
        first += 1
    is_plain, soonest = scanner.is_exact and not window.has_long_legs, load(logs, _SOONEST)
    for number in range(observers.count):
        pending, place = scanner.pending[number], block * out.BLOCK + number * out.CUBE
        if not pending:
            continue
        corner = skip(observers.cubes, number)
        cube = spread(corner[0]), spread(corner[MOST_CUBES]), spread(corner[2 * MOST_CUBES])
        x, y, z, places = _newest_arrived(window, first, cube, size, wraps)
        if not is_first and not pending & (places > -1):
            unseen |= pending
            continue
        arrived, lags, wrong = pending & (places > -1), places + load(window.integers, leg.LEAST), 0
        if not is_plain:
            lags, wrong = _lags_on_legs(window, space, places, cube)
        at, numbers, indices = (
            skip(sightings.singles, place),
            skip(sightings.integers, place),
            _indices(logs, lags),
        )
        x = where(arrived & (x > -1e-31), x, spread(np.float32(np.nan)))
        if not is_first:
            x, y, z = (
                where(arrived, x, load(at, out.X)),
                where(arrived, y, load(at, out.Y)),
                where(arrived, z, load(at, out.Z)),
            )
            lags, indices = (
                where(arrived, lags, load(numbers, out.LAG)),
                where(arrived, indices, load(numbers, out.INDEX)),
            )
        save(at, out.X, x)
        save(at, out.Y, y)
        save(at, out.Z, z)
        save(numbers, out.LAG, lags)
        save(numbers, out.INDEX, indices)
        soonest, wrong = where(arrived, lower(soonest, lags), soonest), wrong & arrived
        scanner.pending[number], unseen = pending ^ arrived, unseen | pending ^ arrived
        while wrong:
            lane, wrong = first_lane(wrong), wrong & (wrong - 1)
            whole = Vec(corner[0], corner[MOST_CUBES], corner[2 * MOST_CUBES])
            _redo_sighting(scanner, block * LANES + lane, place + lane, whole, deepest)
    save(logs, _SOONEST, soonest)
    return unseen


@inline
def _scan_block(scanner: Scanner, block: int, count: int, deepest: int) -> None:
    sightings, window, logs = scanner.sightings, scanner.window, scanner._logs
    _open_window(scanner, skip(sightings.rows, block * LANES), count)
    unseen, window.passed, done = (1 << count) - 1, 0, 0
    may_search = unseen & (load(logs, _COUNT) > load(logs, _RUN))
    sightings.flags[block] = out.MAY_BE_UNKNOWN if may_search else 0
    save(logs, _SOONEST, spread(np.int32(deepest)))
    for number in range(scanner.observers.count):
        scanner.pending[number] = unseen
    while window.passed == 0 or (unseen and window.count == leg.LEGS):
        slide(window, scanner.history, deepest)
        sightings.flags[block] |= out.MAY_DRIFT if window.has_drifts else 0
        done = note_visits(
            scanner.visits, window, scanner.observers, sightings.rows, block * LANES, done
        )
        unseen = _sight_in_window(scanner, block, deepest, window.passed == 0)
        window.passed += leg.LEGS
    save(logs, _SOONEST, _indices(logs, load(logs, _SOONEST)))
    for lane in range(count):
        prefetch(scanner.history.records.entries[logs[_SOONEST + lane]], _VELOCITY)


@inline
def scan_trails(scanner: Scanner, reach: float) -> None:
    """Given the rows of the sightings, fill in the rest."""
    history, count, rows = scanner.history, scanner.sightings.count, scanner.sightings.rows
    deepest, scanner.visits.count = history.space.deepest_lag_within(reach), 0
    for first in range(-LANES, count, LANES):
        for i in range(first + LANES, min(first + 2 * LANES, count)):
            _prefetch_trail(scanner, rows[i])
        if first >= 0:
            _scan_block(scanner, first // LANES, min(count - first, LANES), deepest)
