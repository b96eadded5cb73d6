"""Rule 5: which record of a player an observer sees."""

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.state.trails import (
    DRIFT,
    DRIFTS,
    age_of,
    flags_of,
    lags_of,
    oldest_leg,
    place_of,
)
from distsim.native import inline, kernel, native
from distsim.spacetime.space import CUBE_DIAGONAL, WALL_GAP, Space, cube_of
from distsim.vec import Vec

UNSEEN = -1
# A player closes in more slowly than its light. So if the light of a leg is this far short of a
# cube, that of no later leg has come, and none lies in that cube.
_FAR_SHORT = 2 * CUBE_DIAGONAL + 0.1
_CLOSE = 4  # In legs.


@inline
def skip_legs(history: History, row: int, cube: Vec, guess: int) -> int:
    """A leg, close to the one that is seen from a cube, such that no later one can be seen there.

    Each probe steps by the light that it lacks, and if that is slow to settle, the range is halved.
    """
    trails, space, now = history.trails, history.space, history.time
    low, high = oldest_leg(trails, row), trails.blocks[row].newest
    legs_a_cube, probe, tries = (high - low) / (space.c * min(history.depth, now + 1)), guess, 0
    while high - low > _CLOSE:
        tries += 1
        if tries > 4 or not low < probe < high:
            probe = (low + high) >> 1 if tries > 4 or probe <= low else high - 1
        span = space.span(cube, cube_of(place_of(trails, probe)))
        lack = span - space.c * age_of(trails, probe, now) - _FAR_SHORT
        if 0 < lack * legs_a_cube < _CLOSE and lack < 2 * _CLOSE:
            return probe
        low, high = (low, probe) if lack > 0 else (probe, high)
        probe -= int(lack * legs_a_cube) - _CLOSE // 2
    return high


@native
def delayed_lag(history: History, row: int, cube: Vec) -> int:
    """The lag of the newest record whose light has reached a cube. It may be `depth` or more."""
    trails = history.trails
    leg = skip_legs(history, row, cube, trails.blocks[row].newest)
    while True:
        delay = history.space.delay(cube, cube_of(place_of(trails, leg)))
        least, greatest = lags_of(trails, row, leg, history.time)
        if delay <= greatest:
            return max(delay, least)
        leg -= 1


@inline
def in_same_group(a: Record, b: Record) -> bool:
    return a.group == b.group and cube_of(a.position) == cube_of(b.position)


@inline
def _gap(space: Space, at: Vec, centre: Vec) -> float:
    """No more than the distance from a place to the group with this centre."""
    apart = max(abs(at.x - centre.x), abs(at.y - centre.y), abs(at.z - centre.z))
    return apart - space.group_edge / 2 - space.slack - WALL_GAP


@native
def lag_in_group(history: History, row: int, observer: Record) -> int:
    """The lag of the newest record in the observer's group, or UNSEEN if light is as quick."""
    trails, space, young = history.trails, history.space, history.least_delay
    centre = space.centre_of_group(observer.position, observer.group)
    for leg in range(trails.blocks[row].newest, oldest_leg(trails, row) - 1, -1):
        lag, greatest = lags_of(trails, row, leg, history.time)
        if lag >= young:
            break
        drifts = flags_of(trails, leg) & DRIFTS
        if _gap(space, place_of(trails, leg), centre) > (DRIFT if drifts else 0.0):
            continue
        while lag <= min(greatest, young - 1, history.time):
            record = history.record(row, lag)
            if in_same_group(observer, record):
                return lag
            if not drifts:
                break
            lag += max(1, int(_gap(space, record.position, centre) / space.c))
    return UNSEEN


@inline
def is_within(space: Space, observer: Record, other: Record, radius: float) -> bool:
    return other.alive and space.offset(observer.position, other.position).length() <= radius


@kernel
def seen_record(history: History, observer_row: int, id: int) -> tuple[int, int]:
    """The index of player `id`'s record in a view, or UNSEEN, and the time that it shows."""
    row, observer = history.roster.row_of(id), history.present[observer_row]
    if row < 0 or row == observer_row:
        return UNSEEN, 0
    lag = lag_in_group(history, row, observer)
    if lag == UNSEEN:
        lag = delayed_lag(history, row, cube_of(observer.position))
    if lag >= history.depth:
        return UNSEEN, 0
    index, space = history.index(row, lag), history.space
    is_seen = is_within(space, observer, history.records.entries[index], space.sight)
    return index if is_seen else UNSEEN, history.time - lag
