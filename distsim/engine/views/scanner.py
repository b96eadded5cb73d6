"""Finds the record of each player on a list that is seen from each of some cubes (algorithm 2).

Sixteen trails are read at a time, once for all the cubes, from the newest leg back until the light
of one has reached each. No record is read. Young legs are noted too, for algorithm 3.
"""

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.state.trails import age_of, oldest_leg
from distsim.engine.views.observers import Observers
from distsim.engine.views.record_lanes import LOG_NUMBERS, describe_log, indices_at, may_be_unknown
from distsim.engine.views.sight import delayed_lag, probe_leg, skip_legs
from distsim.engine.views.sightings import (
    INDEX,
    LAG,
    MAY_BE_UNKNOWN,
    MAY_DRIFT,
    Sightings,
    X,
    Y,
    Z,
)
from distsim.engine.views.visits import Visits, note_visits
from distsim.engine.views.window import LEGS, Window, lags_seen, newest_arrived, slide
from distsim.native import Indices, Ints, Struct, indices_of, inline, prefetch, skip
from distsim.native.lanes import LANES, columns, first_lane, load, lower, save, spread, where

_VELOCITY = Record.offsets["velocity"] + 1  # The word of a record that is fetched ahead.


class Scanner(Struct):
    history: History
    observers: Observers
    sightings: Sightings
    visits: Visits
    window: Window
    deepest: int  # The greatest lag that can be within reach.
    pending: Ints  # By cube: the lanes whose light it has yet to see.
    _logs: Indices
    _soonest: Indices  # By lane: the least lag that any cube sees.
    _guesses: Ints  # By row: how many legs the last scan skipped.

    def __init__(self, history: History) -> None:
        self.history, self.observers, self.window = history, Observers(), Window(history.space)
        self.sightings, self.visits = Sightings(history.capacity), Visits(history)
        self.pending = np.zeros(LANES, np.int64)
        self._logs, self._soonest = columns(2, LOG_NUMBERS, np.int32)
        self._guesses = np.zeros(history.capacity, np.int64)


@inline
def _prefetch_trail(scanner: Scanner, row: int) -> None:
    """For a long one, that takes a better guess at where the scan will begin."""
    history, observers, trails = scanner.history, scanner.observers, scanner.history.trails
    leg = newest = trails.blocks[row].newest
    if trails.blocks[row].count > LEGS:
        oldest = oldest_leg(trails, row)
        leg = max(newest - scanner._guesses[row], oldest)
        leg = probe_leg(history, row, leg, observers.centre, observers.half)[1]
        leg = min(max(leg, oldest), newest)
        scanner._guesses[row] = newest - leg
        for line in range(-1, min(9, (leg - oldest) // 4 + 2)):
            prefetch(trails.entries[leg], -8 * line)
    prefetch(trails.entries[leg], 1)
    prefetch(trails.entries[leg], -7)
    prefetch(trails.entries[leg], -14)


@inline
def _open_window(scanner: Scanner, rows: Ints, count: int) -> None:
    history, window, observers = scanner.history, scanner.window, scanner.observers
    save(window.remaining, 0, spread(np.int32(0)))
    save(window.next_lags, 0, spread(np.int32(0)))
    for lane in range(count):
        row = rows[lane]
        block = history.trails.blocks[row]
        leg = block.newest
        if block.count > LEGS:
            guess = leg - scanner._guesses[row]
            leg = skip_legs(history, row, guess, observers.centre, observers.half)
            if leg < block.newest:
                window.next_lags[lane] = age_of(history.trails, leg + 1, history.time) + 1
        window.next_legs[lane], window.remaining[lane] = leg, block.count - (block.newest - leg)
        describe_log(scanner._logs, lane, history, row)
    window.passed = 0


@inline
def _redo_sighting(scanner: Scanner, block: int, cube: int, lane: int) -> None:
    """By the plain rule."""
    history, row = scanner.history, scanner.sightings.rows[block * LANES + lane]
    at = skip(scanner.sightings.singles, scanner.sightings.place(block, cube) + lane)
    lag = delayed_lag(history, row, scanner.observers.cube(cube))
    index = history.index(row, min(lag, scanner.deepest))
    record = history.records.entries[index]
    at[X], at[Y], at[Z] = record.position
    indices_of(at)[LAG], indices_of(at)[INDEX] = lag, index
    if lag > scanner.deepest or not record.alive:
        at[X] = np.nan


@inline
def _sight_in_window(scanner: Scanner, block: int, number: int) -> None:
    """From the cube with this number."""
    window, space = scanner.window, scanner.history.space
    corner, soonest = skip(scanner.observers.cubes, number), load(scanner._soonest, 0)
    cube = spread(corner[0]), spread(corner[LANES]), spread(corner[2 * LANES])
    x, y, z, places = found = newest_arrived(window, cube, space.size, space.wraps)
    arrived = scanner.pending[number] & (places > -1)
    if window.passed and not arrived:
        return
    lags, wrong = lags_seen(window, space, found, cube)
    at = skip(scanner.sightings.singles, scanner.sightings.place(block, number))
    x = where(arrived & (x > -1e-31), x, spread(np.float32(np.nan)))
    indices = indices_at(scanner._logs, lags)
    save(scanner._soonest, 0, where(arrived, lower(lags, soonest), soonest))
    if window.passed:
        x, y = where(arrived, x, load(at, X)), where(arrived, y, load(at, Y))
        z, lags = where(arrived, z, load(at, Z)), where(arrived, lags, load(indices_of(at), LAG))
        indices = where(arrived, indices, load(indices_of(at), INDEX))
    save(at, X, x)
    save(at, Y, y)
    save(at, Z, z)
    save(indices_of(at), LAG, lags)
    save(indices_of(at), INDEX, indices)
    scanner.pending[number] ^= arrived
    wrong &= arrived
    while wrong:
        _redo_sighting(scanner, block, number, first_lane(wrong))
        wrong &= wrong - 1


@inline
def _scan_block(scanner: Scanner, block: int, count: int) -> None:
    sightings, window, observers = scanner.sightings, scanner.window, scanner.observers
    _open_window(scanner, skip(sightings.rows, block * LANES), count)
    unseen, done = (1 << count) - 1, 0
    sightings.flags[block] = MAY_BE_UNKNOWN if unseen & may_be_unknown(scanner._logs) else 0
    save(scanner._soonest, 0, spread(np.int32(scanner.deepest)))
    for cube in range(observers.count):
        scanner.pending[cube] = unseen
    while not window.passed or (unseen and window.count == LEGS):
        slide(window, scanner.history, scanner.deepest)
        sightings.flags[block] |= MAY_DRIFT if window.has_drifts else 0
        done = note_visits(scanner.visits, window, observers, sightings.rows, block * LANES, done)
        unseen = 0
        for cube in range(observers.count):
            if scanner.pending[cube]:
                _sight_in_window(scanner, block, cube)
            unseen |= scanner.pending[cube]
        window.passed += LEGS
    soonest = load(scanner._soonest, 0)
    for later in range(2):  # The records that the nearest observers are likely to read.
        save(scanner._soonest, 0, indices_at(scanner._logs, soonest + later))
        for lane in range(count):
            prefetch(scanner.history.records.entries[scanner._soonest[lane]], _VELOCITY)


@inline
def scan_trails(scanner: Scanner, reach: float) -> None:
    """Given the rows of the sightings, fill in the rest."""
    count, rows = scanner.sightings.count, scanner.sightings.rows
    scanner.deepest, scanner.visits.count = scanner.history.deepest_within(reach), 0
    for first in range(-LANES, count, LANES):
        for i in range(first + LANES, min(first + 2 * LANES, count)):
            _prefetch_trail(scanner, rows[i])
        if first >= 0:
            _scan_block(scanner, first // LANES, min(count - first, LANES))
