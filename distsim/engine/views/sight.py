"""Rule 5: which record of a player an observer sees."""

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.state.trails import (
    DRIFT,
    DRIFTS,
    FOR_EVER,
    age_of,
    flags_of,
    lags_of,
    oldest_leg,
    place_of,
)
from distsim.native import inline, kernel, native
from distsim.spacetime.space import CUBE_DIAGONAL, WALL_GAP, Space, cube_of, larger
from distsim.vec import Vec

UNSEEN = -1
# A player closes in more slowly than its light. So if the light of a leg is this far short of a
# cube, that of no later leg has come, and none lies in that cube.
_FAR_SHORT = 2 * CUBE_DIAGONAL + 0.1
_CLOSE = 3  # In legs, or in cubes of light.


@inline
def probe_leg(history: History, row: int, leg: int, centre: Vec, half: Vec) -> tuple[float, int]:
    """How much more than `_FAR_SHORT` a leg's light lacks to reach the cube of any place in a box.

    Also a guess at the leg that lacks only a little more.
    """
    trails, space, now = history.trails, history.space, history.time
    d = space.offset(centre, cube_of(place_of(trails, leg)) + Vec(0.5, 0.5, 0.5))
    span = larger(Vec(abs(d.x), abs(d.y), abs(d.z)) - half + Vec(0.5, 0.5, 0.5), Vec(1, 1, 1))
    lack = span.length() - space.c * age_of(trails, leg, now) - _FAR_SHORT
    legs_a_cube = trails.blocks[row].count / (space.c * min(history.depth, now + 1))
    return lack, leg - int((lack - _CLOSE / 2) * legs_a_cube)


@native
def skip_legs(history: History, row: int, guess: int, centre: Vec, half: Vec) -> int:
    """A leg after which none is seen from any place in a box, and not long after one that is.

    If the guesses are slow to settle, the range is halved.
    """
    low, high, tries = oldest_leg(history.trails, row), history.trails.blocks[row].newest, 0
    while high - low > _CLOSE:
        leg = min(guess, high - 1) if tries < 4 and guess > low else (low + high) >> 1
        lack, guess = probe_leg(history, row, leg, centre, half)
        if 0 < lack < _CLOSE:
            return leg
        low, high, tries = low if lack > 0 else leg, leg if lack > 0 else high, tries + 1
    return high


@native
def delayed_lag(history: History, row: int, cube: Vec) -> int:
    """The lag of the newest record whose light has reached a cube. It may be `depth` or more."""
    leg = skip_legs(history, row, FOR_EVER, cube + Vec(0.5, 0.5, 0.5), Vec(0, 0, 0))
    while True:
        delay = history.space.delay(cube, cube_of(place_of(history.trails, leg)))
        least, greatest = lags_of(history.trails, row, leg, history.time)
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


@inline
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


@native
def seen_lag(history: History, observer_row: int, row: int) -> int:
    """The lag of the record that an observer would see with unlimited sight, or `depth` or more."""
    if row == observer_row:
        return history.depth
    observer = history.present[observer_row]
    lag = lag_in_group(history, row, observer)
    return delayed_lag(history, row, cube_of(observer.position)) if lag == UNSEEN else lag


@inline
def is_within(space: Space, observer: Record, other: Record, radius: float) -> bool:
    return other.alive and space.offset(observer.position, other.position).length() <= radius


@kernel
def seen_record(history: History, observer_row: int, id: int) -> tuple[int, int]:
    """The index of player `id`'s record in a view, or UNSEEN, and the time that it shows."""
    row, observer = history.roster.row_of(id), history.present[observer_row]
    lag = seen_lag(history, observer_row, row) if row >= 0 else history.depth
    if lag >= history.depth:
        return UNSEEN, 0
    index, space = history.index(row, lag), history.space
    is_seen = is_within(space, observer, history.records.entries[index], space.sight)
    return index if is_seen else UNSEEN, history.time - lag
