"""Finds the record of each player on a list that is seen from each of some cubes (algorithm 2).

Sixteen trails are read at a time, once for all the cubes, from the newest leg back until the light
of one has reached each. What is found is cut to each observer's reach, in single precision. No
record is read. Young legs are noted too, for algorithm 3.
"""

from typing import Any

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.state.trails import DRIFT, age_of, oldest_leg
from distsim.engine.views.observers import Observers
from distsim.engine.views.sight import delayed_lag, probe_leg, skip_legs
from distsim.engine.views.sightings import Sightings
from distsim.engine.views.summaries import (
    LEG_COUNT,
    NEWEST_LEG,
    SUMMARY,
    indices_at,
    may_be_unknown,
    summarise,
)
from distsim.engine.views.visits import Visits, note_visits
from distsim.engine.views.window import LEGS, Window, lags_seen, newest_arrived, slide
from distsim.native import Indices, Ints, Singles, Struct, indices_of, inline, prefetch, skip
from distsim.native.lanes import (
    LANES,
    columns,
    first_lane,
    first_lanes,
    higher,
    load,
    lower,
    save,
    spread,
    transpose,
    where,
)
from distsim.spacetime.space import CUBE_DIAGONAL
from distsim.vec import Vec

_VELOCITY = Record.offsets["velocity"]  # The part of a record that is fetched ahead.


class Scanner(Struct):
    history: History
    observers: Observers
    sightings: Sightings
    visits: Visits
    window: Window
    deepest: int  # The greatest lag that can be within reach.
    pending: Ints  # By cube: the lanes whose light it has yet to see.
    _wrong: Ints  # By cube: the lanes that the window misjudged.
    _bounds: Singles  # [whether legs drift, 2]: see `_set_bounds`.
    _summaries: Indices  # By row.
    _blocks: Indices  # Those of the list, as [block, number, lane].
    _lags: Indices  # [2, lane]: the least and greatest that are within any observer's reach.
    _guesses: Ints  # By row: how many legs the last scan skipped.

    def __init__(self, history: History) -> None:
        self.history, self.observers, self.window = history, Observers(), Window(history.space)
        self.sightings, self.visits = Sightings(history.capacity), Visits(history)
        self.pending, self._wrong = np.zeros((2, LANES), np.int64)
        self._bounds = np.zeros(4, np.float32)
        self._summaries, self._blocks = columns(2, SUMMARY * (history.capacity + LANES), np.int32)
        (self._lags,) = columns(1, 3 * LANES, np.int32)
        self._guesses = np.zeros(history.capacity, np.int64)

    def summaries(self, block: int) -> Indices:
        return skip(self._blocks, block * SUMMARY * LANES)


@inline
def _set_bounds(bounds: Singles, reach: float, doubt: float) -> None:
    """A squared distance up to the first is surely within reach, and one over the second is not."""
    bounds[0] = (reach - doubt) * (reach - doubt) * (1 - 2.0**-18) if reach > doubt else -1.0
    bounds[1] = (reach + doubt) * (reach + doubt) * (1 + 2.0**-18)


@inline
def prepare_scans(scanner: Scanner, reach: float) -> None:
    """Once a turn."""
    history, doubt = scanner.history, 2 * scanner.history.space.slack
    scanner.deepest = history.deepest_within(reach)
    _set_bounds(scanner._bounds, reach, doubt)
    _set_bounds(skip(scanner._bounds, 2), reach, doubt + DRIFT * CUBE_DIAGONAL)
    summarise(history, scanner._summaries)


@inline
def _guess_start(scanner: Scanner, row: int) -> int:
    """Improve the guess at where the scan of a long trail will begin, and fetch from there."""
    history, observers, trails = scanner.history, scanner.observers, scanner.history.trails
    newest, oldest = trails.blocks[row].newest, oldest_leg(trails, row)
    leg = max(newest - scanner._guesses[row], oldest)
    leg = probe_leg(history, row, leg, observers.centre, observers.half)[1]
    leg = min(max(leg, oldest), newest)
    scanner._guesses[row] = newest - leg
    for line in range(-1, min(9, (leg - oldest) // 4 + 2)):
        prefetch(trails.entries[leg], -8 * line)
    return leg


@inline
def _prefetch_trails(scanner: Scanner, block: int, count: int) -> None:
    summaries, legs = scanner.summaries(block), scanner.history.trails.entries
    for lane in range(count):
        leg = summaries[NEWEST_LEG + lane]
        if summaries[LEG_COUNT + lane] > LEGS:
            leg = _guess_start(scanner, scanner.sightings.row(block * LANES + lane))
        prefetch(legs[leg], 1)
        prefetch(legs[leg], -7)
        prefetch(legs[leg], -14)


@inline
def _open_window(scanner: Scanner, block: int, lanes: int) -> None:
    history, window, observers = scanner.history, scanner.window, scanner.observers
    summaries, zeros = scanner.summaries(block), spread(np.int32(0))
    save(window.next_legs, 0, load(summaries, NEWEST_LEG))
    save(window.remaining, 0, where(lanes, load(summaries, LEG_COUNT), zeros))
    save(window.next_lags, 0, zeros)
    long, window.passed = lanes & (load(summaries, LEG_COUNT) > LEGS), 0
    while long:
        lane, long = first_lane(long), long & (long - 1)
        row, newest = scanner.sightings.row(block * LANES + lane), window.next_legs[lane]
        guess = newest - scanner._guesses[row]
        leg = skip_legs(history, row, guess, observers.centre, observers.half)
        if leg < newest:
            window.next_legs[lane] = leg
            window.remaining[lane] -= newest - leg
            window.next_lags[lane] = age_of(history.trails, leg + 1, history.time) + 1


@inline
def _redo_sighting(scanner: Scanner, cube: int, number: int) -> None:
    """By the plain rule. Whether it is within reach is left in doubt."""
    history, sightings, observers = scanner.history, scanner.sightings, scanner.observers
    row, at = sightings.row(number), sightings.place(cube, number)
    lag = delayed_lag(history, row, observers.cube(cube))
    if lag <= scanner.deepest:
        sightings.lags[at], sightings.indices[at] = lag, history.index(row, lag)
        masks, maybe = skip(sightings.masks, number // LANES), 1 << LANES + number % LANES
        for i in range(observers.firsts[cube], observers.firsts[cube + 1]):
            if indices_of(observers.each)[4 * i + 3] != row:
                masks[i * sightings.stride] |= maybe


@inline
def _squares(found: Any, at: Singles, size: Vec, wraps: bool) -> Any:
    x, y, z = found[0] - at[0], found[1] - at[1], found[2] - at[2]
    if wraps:
        x, y, z = abs(x), abs(y), abs(z)
        x, y, z = lower(x, abs(x - size.x)), lower(y, abs(y - size.y)), lower(z, abs(z - size.z))
    return x * x + y * y + z * z


@inline
def _cut_to_reach(
    scanner: Scanner, block: int, cube: int, found: Any, is_first: bool, wraps: bool
) -> int:
    """Add to the masks of a cube's observers. Returns the lanes that any of them may see."""
    observers, sightings, wanted = scanner.observers, scanner.sightings, 0
    bounds = skip(scanner._bounds, 2 * scanner.window.has_drifts)
    masks = skip(sightings.masks, block)
    surely, maybe, rows = bounds[0], bounds[1], load(sightings.rows, block * LANES)
    stride, i, stop = sightings.stride, observers.firsts[cube], observers.firsts[cube + 1]
    while True:  # A cube has at least one.
        observer = skip(observers.each, 4 * i)
        squares = _squares(found, observer, scanner.history.space.size, wraps)
        others = rows != indices_of(observer)[3]
        kept, possible = others & (squares <= surely), others & (squares <= maybe)
        masks[i * stride] = kept | possible << LANES | (0 if is_first else masks[i * stride])
        wanted, i = wanted | possible, i + 1
        if i == stop:
            return wanted


@inline
def _sight_in_window(scanner: Scanner, block: int, is_first: bool, wraps: bool) -> tuple[int, int]:
    """From each cube. Returns the lanes that are pending for any, and those that are wrong."""
    window, space, sightings = scanner.window, scanner.history.space, scanner.sightings
    least, greatest = load(scanner._lags, 0), load(scanner._lags, LANES)
    unseen = misjudged = 0
    for number in range(scanner.observers.count):
        pending, scanner._wrong[number] = scanner.pending[number], 0
        if not is_first and not pending:
            continue
        corner = skip(scanner.observers.cubes, number)
        cube = spread(corner[0]), spread(corner[LANES]), spread(corner[2 * LANES])
        x, y, z, places = found = newest_arrived(window, cube, space.size, wraps)
        arrived = pending & (places > -1)
        scanner.pending[number], unseen = pending ^ arrived, unseen | pending ^ arrived
        if not is_first and not arrived:
            continue
        lags, wrong = lags_seen(window, space, found, cube)
        scanner._wrong[number], misjudged = wrong & arrived, misjudged | wrong & arrived
        x = where(arrived & ~wrong & (x > -1e-31), x, spread(np.float32(np.nan)))
        wanted = _cut_to_reach(scanner, block, number, (x, y, z), is_first, wraps)
        least = where(wanted, lower(lags, least), least)
        greatest = where(wanted, higher(lags, greatest), greatest)
        at = sightings.place(number, block * LANES)
        lags = lags if is_first else where(arrived, lags, load(sightings.lags, at))
        save(sightings.indices, at, indices_at(scanner.summaries(block), lags))
        save(sightings.lags, at, lags)
    save(scanner._lags, 0, least)
    save(scanner._lags, LANES, greatest)
    return unseen, misjudged


@inline
def _prefetch_records(scanner: Scanner, block: int) -> None:
    """Most of those that the observers will read."""
    least, greatest = load(scanner._lags, 0), load(scanner._lags, LANES)
    summaries, indices, wanted = scanner.summaries(block), scanner._lags, greatest > -1
    save(indices, 0, indices_at(summaries, least))
    save(indices, LANES, indices_at(summaries, lower(least + 1, greatest)))
    save(indices, 2 * LANES, indices_at(summaries, greatest))
    while wanted:
        lane, wanted = first_lane(wanted), wanted & (wanted - 1)
        for k in range(3):
            record = scanner.history.records.entries[indices[k * LANES + lane]]
            prefetch(record, _VELOCITY)
            prefetch(record, _VELOCITY + 2)


@inline
def _scan_block(scanner: Scanner, block: int, count: int) -> None:
    sightings, window, observers = scanner.sightings, scanner.window, scanner.observers
    unseen, done, wraps = first_lanes(count), 0, scanner.history.space.wraps
    sightings.has_unknown |= unseen & may_be_unknown(scanner.summaries(block)) != 0
    _open_window(scanner, block, unseen)
    save(scanner._lags, 0, spread(np.int32(scanner.deepest)))
    save(scanner._lags, LANES, spread(np.int32(-1)))
    for cube in range(LANES):
        scanner.pending[cube] = unseen
    while not window.passed or (unseen and window.count == LEGS):
        slide(window, scanner.history, scanner.deepest)
        done = note_visits(scanner.visits, window, observers, sightings, block * LANES, done)
        if window.passed or wraps:
            unseen, misjudged = _sight_in_window(scanner, block, not window.passed, wraps)
        else:  # The commonest case is compiled by itself.
            unseen, misjudged = _sight_in_window(scanner, block, True, False)
        for cube in range(observers.count if misjudged else 0):
            wrong = scanner._wrong[cube]
            while wrong:
                _redo_sighting(scanner, cube, block * LANES + first_lane(wrong))
                wrong &= wrong - 1
        window.passed += LEGS
    _prefetch_records(scanner, block)


@inline
def scan_trails(scanner: Scanner) -> None:
    """Given the rows of the sightings, fill in the rest."""
    sightings, count = scanner.sightings, scanner.sightings.count
    blocks, scanner.visits.count = sightings.blocks, 0
    for block in range(blocks):
        rows = skip(sightings.rows, block * LANES)
        transpose(scanner.summaries(block), scanner._summaries, rows, SUMMARY, SUMMARY)
    for block in range(-1, blocks):
        _prefetch_trails(scanner, block + 1, min(count - (block + 1) * LANES, LANES))
        if block >= 0:
            _scan_block(scanner, block, count - block * LANES)
