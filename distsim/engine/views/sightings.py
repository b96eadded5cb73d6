"""What is seen from one cube of each player on a list (algorithm 2): `sight.delayed_lag` for many.

Trails are read eight legs at a time, in single precision, and what that finds is then checked
exactly. A record is read only for the position of a player that drifts.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.state.trails import flags_of, lags_of, place_of
from distsim.engine.views.sight import delayed_lag, skip_legs
from distsim.native import Ints, Singles, Struct, inline, native, prefetch, singles_of
from distsim.native.lanes import LANES, countdown, floor, lane, last_lane, load_columns, lower
from distsim.spacetime.space import Space, cube_of
from distsim.vec import Vec

NOWHERE = -1.0
_LONG_TRAIL = 3 * LANES  # In legs. Skipping along a shorter one gains nothing.
_MOST_DELAYS = 2**15
_VELOCITY = Record.offsets["velocity"] + 1  # The word of a record that is fetched ahead.


class Sightings(Struct):
    history: History
    delays: Ints  # By the squared span between two cubes.
    delay_count: int
    count: int
    rows: Ints
    lags: Ints  # As seen from the cube.
    indices: Ints  # In `history.records`.
    times: Ints  # That each record is seen at.
    x: Singles  # Positions. An x of NOWHERE is absent from the view.
    y: Singles
    z: Singles
    visitor_count: int
    visitors: Ints  # The sightings whose players have been in the cube since the leg seen began.
    _legs: Ints
    _squares: Singles
    _guesses: Ints  # By row: how many legs the last search skipped.

    def __init__(self, history: History, delays: NDArray[np.int64]) -> None:
        self.history, self.delays, self.delay_count = history, delays, len(delays)
        room = history.capacity + LANES
        self.visitors, self._guesses = np.zeros((2, room), np.int64)
        self.rows, self.lags, self.indices, self.times, self._legs = np.empty((5, room), np.int64)
        self.x, self.y, self.z, self._squares = np.zeros((4, room), np.float32)


def delays_by_square(space: Space) -> NDArray[np.int64]:
    furthest = min(space.size.length(), 2 * space.sight + 16)
    squares = np.arange(int(min(furthest**2 + 1, _MOST_DELAYS)))
    return np.ceil(np.sqrt(squares) / space.c).astype(np.int64)


@inline
def _span(coordinates: Any, cube: float, size: float, wraps: bool) -> Any:
    apart = abs(floor(coordinates) - cube)
    return (lower(apart, abs(apart - size)) if wraps else apart) + 1.0


@inline
def _choose_first_legs(sightings: Sightings, cube: Vec) -> None:
    history, rows, legs = sightings.history, sightings.rows, sightings._legs
    trails, guesses = history.trails, sightings._guesses
    for i in range(sightings.count):
        block = trails.blocks[rows[i]]
        legs[i] = block.newest - (guesses[rows[i]] if block.count > _LONG_TRAIL else 0)
        prefetch(trails.entries[legs[i]], 0)
        prefetch(trails.entries[legs[i]], -8)
    for i in range(sightings.count if history.depth > _LONG_TRAIL else 0):
        block = trails.blocks[rows[i]]
        if block.count > _LONG_TRAIL:
            legs[i] = skip_legs(history, rows[i], cube, legs[i])
            guesses[rows[i]] = block.newest - legs[i]
            prefetch(trails.entries[legs[i]], -16)


@inline
def _scan_trails(sightings: Sightings, cube: Vec, wraps: bool) -> None:
    """Go back along each trail to the first leg whose light may have come, or else to its end."""
    history, rows, legs = sightings.history, sightings.rows, sightings._legs
    trails, size, visitors, visitor_count = (
        history.trails,
        history.space.size,
        sightings.visitors,
        0,
    )
    numbers, now, found = singles_of(trails.entries[0]), history.time, sightings._squares
    c = history.space.c * (1 + 2.0**-20)  # Errs toward "has come".
    blocks = trails.blocks
    for i in range(sightings.count):
        block, first, visits = blocks[rows[i]], legs[i] + 1, 0
        oldest = block.newest - block.count + 1
        while True:
            first -= LANES
            x, y, z, starts = load_columns(numbers, 4 * first)
            x = _span(x, cube.x, size.x, wraps)
            y = _span(y, cube.y, size.y, wraps)
            z = _span(z, cube.z, size.z, wraps)
            squares, light = x * x + y * y + z * z, countdown(starts, 4 * now + 3, 2) * c
            arrived = (squares <= light * light) | (1 << max(oldest - first + 1, 0)) >> 1
            if arrived:
                break
            visits |= squares <= 3.0
        seen = last_lane(arrived)
        legs[i], found[i], visitors[visitor_count] = first + seen, lane(squares, seen), i
        visitor_count += (visits | (squares <= 3.0) >> seen) != 0
    sightings.visitor_count = visitor_count


@native
def enter(sightings: Sightings, i: int, lag: int) -> None:
    """Make a sighting its player's record of this lag."""
    history = sightings.history
    sightings.times[i], sightings.x[i] = history.time - lag, NOWHERE
    if lag < history.depth:
        sightings.indices[i] = index = history.index(sightings.rows[i], lag)
        record = history.records.entries[index]
        if record.alive:
            sightings.x[i], sightings.y[i], sightings.z[i] = record.position


@inline
def _enter_legs(sightings: Sightings, cube: Vec) -> None:
    history, rows, legs, lags = sightings.history, sightings.rows, sightings._legs, sightings.lags
    trails, now, depth, delays = history.trails, history.time, history.depth, sightings.delays
    xs, ys, zs, indices = sightings.x, sightings.y, sightings.z, sightings.indices
    times, squares, records = sightings.times, sightings._squares, history.records.entries
    for i in range(sightings.count):
        row, leg, square = rows[i], legs[i], int(squares[i])
        at = place_of(trails, leg)
        is_listed = square < sightings.delay_count
        delay = delays[square] if is_listed else history.space.delay(cube, cube_of(at))
        least, greatest = lags_of(trails, row, leg, now)
        lags[i] = lag = max(delay, least) if delay <= greatest else delayed_lag(history, row, cube)
        if flags_of(trails, leg) or delay > greatest:
            enter(sightings, i, lag)
            continue
        indices[i] = index = history.index(row, min(lag, depth - 1))
        prefetch(records[index], _VELOCITY)
        times[i], xs[i], ys[i], zs[i] = now - lag, at.x if lag < depth else NOWHERE, at.y, at.z


@native
def sight_from(sightings: Sightings, cube: Vec) -> None:
    """Fill in all else for the `count` players in `rows`."""
    _choose_first_legs(sightings, cube)
    _scan_trails(sightings, cube, sightings.history.space.wraps)
    _enter_legs(sightings, cube)
