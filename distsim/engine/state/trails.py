"""A player's trail: where it has been, in legs of 16 bytes, so that a search reads few records.

A leg is a stay in one place or, if light is slow, in one cube and within `DRIFT` of where it began.
All its records are the same delay from any observer. A standing player has one leg, and slow light
does not multiply a moving one's. A leg is x, y and z in single precision, and a 32-bit word: the
time of its first record, times four, and two flags. The oldest leg reaches back for ever.
"""

import math

from distsim.engine.state.logs import Logs, append, drop_oldest
from distsim.engine.state.records import Record
from distsim.native import Singles, indices_of, inline, native, singles_of
from distsim.spacetime.space import CUBE_DIAGONAL, WALL_GAP, Space, cube_of, larger, smaller
from distsim.vec import Vec

LEG_WORDS = 2
DRIFT = 0.3  # On each axis.
ABSENT, DRIFTS = 1, 2  # The player is not alive; it does not stand quite still.
DEEPEST = 2**30 - 1  # The greatest lag that a leg can tell.
FOR_EVER = 2**62
BOX = 6  # A centre and three half-widths.
_SLOW_LIGHT = 0.25  # At any higher c, light soon passes a few more legs, so none need drift.
_SAMPLES = 24  # The most legs that a box is fitted to.


@inline
def place_of(trails: Logs, leg: int) -> Vec:
    at = singles_of(trails.entries[leg])
    return Vec(at[0], at[1], at[2])


@inline
def flags_of(trails: Logs, leg: int) -> int:
    return indices_of(trails.entries[leg])[3] & 3


@inline
def age_of(trails: Logs, leg: int, now: int) -> int:
    """The lag of a leg's first record. Times wrap round, and only their differences count."""
    return (4 * now + 3 - indices_of(trails.entries[leg])[3]) >> 2 & DEEPEST


@inline
def oldest_leg(trails: Logs, row: int) -> int:
    return trails.blocks[row].newest - trails.blocks[row].count + 1


@inline
def lags_of(trails: Logs, row: int, leg: int, now: int) -> tuple[int, int]:
    """Those of a leg's last and first records."""
    newest = trails.blocks[row].newest
    least = age_of(trails, min(leg + 1, newest), now) + 1
    greatest = age_of(trails, leg, now)
    return 0 if leg == newest else least, FOR_EVER if leg == oldest_leg(trails, row) else greatest


@inline
def _is_on_leg(at: Vec, start: Vec) -> bool:
    apart = max(abs(at.x - start.x), abs(at.y - start.y), abs(at.z - start.z))
    return apart <= DRIFT and cube_of(at) == cube_of(start)


@inline
def extend_trail(trails: Logs, row: int, record: Record, before: Record, space: Space) -> None:
    """Add a row's newest record. `before` is the one that it follows, if the trail has any."""
    at, flags = record.position, 0 if record.alive else ABSENT
    if trails.blocks[row].count:
        leg = trails.blocks[row].newest
        if flags_of(trails, leg) & ABSENT == flags:
            if at == before.position:
                return
            if space.c < _SLOW_LIGHT and _is_on_leg(at, place_of(trails, leg)):
                indices_of(trails.entries[leg])[3] |= DRIFTS
                return
    leg = append(trails, row)
    new = singles_of(trails.entries[leg])
    # Rounding down keeps it in its cube, and at this grain its distance from any cube is exact.
    new[0], new[1], new[2] = cube_of(at * (1 / space.grain)) * space.grain
    indices_of(trails.entries[leg])[3] = 4 * record.time + flags


@inline
def shorten_trail(trails: Logs, row: int, now: int, depth: int) -> None:
    """Drop the legs that have no record of a lag under `depth`."""
    block = trails.blocks[row]
    while block.count > 1 and age_of(trails, oldest_leg(trails, row) + 1, now) >= depth - 1:
        drop_oldest(trails, row)


@inline
def _leg_at(trails: Logs, row: int, now: int, lag: int) -> int:
    low, high = oldest_leg(trails, row), trails.blocks[row].newest
    if age_of(trails, max(high - lag, low), now) == lag:  # Each leg since lasted one turn.
        return max(high - lag, low)
    while low < high:
        middle = (low + high + 1) >> 1
        low, high = (middle, high) if age_of(trails, middle, now) >= lag else (low, middle - 1)
    return low


def widening(space: Space) -> float:
    """The most by which a player's box can reach beyond all its legs."""
    return (
        2 * DRIFT + space.deepest_lag() // _SAMPLES * (DRIFT + space.c + 2 * WALL_GAP)
        if space.c < math.inf
        else 0.0
    )


@native
def fit_box(
    trails: Logs, row: int, now: int, space: Space, reach: float, deepest: int, box: Singles
) -> None:
    """Write a box such that whoever sees the player within `reach` is within `reach` of the box.

    No lag over `deepest` is seen that near. The box can stop short of a young leg, whose light has
    not gone that far yet. Of a long trail it takes a sample, and adds the furthest that the player
    can have gone in between.
    """
    c, newest, slack = space.c, trails.blocks[row].newest, space.slack
    if trails.blocks[row].count == 1 and not flags_of(trails, newest):
        box[0], box[1], box[2] = place_of(trails, newest)
        box[3] = box[4] = box[5] = slack
        return
    oldest = _leg_at(trails, row, now, deepest)
    stride = (newest - oldest) // _SAMPLES + 1
    unsampled = (stride - 1) * (DRIFT + c + 2 * WALL_GAP) + DRIFT if stride > 1 else 0.0
    spare, group = (
        min(reach, max(space.size.x, space.size.y, space.size.z)),
        CUBE_DIAGONAL * space.group_edge,
    )
    home, first = place_of(trails, newest), oldest_leg(trails, row)
    low, high = Vec(spare, spare, spare), Vec(-spare, -spare, -spare)
    for leg in range(newest, oldest - 1, -stride):
        leeway = -unsampled
        if stride == 1 and leg > first:
            covered = max(c * age_of(trails, leg, now), group)
            leeway = max(spare - covered, 0.0) * (1 / CUBE_DIAGONAL)
        leeway -= DRIFT * (flags_of(trails, leg) & DRIFTS != 0)
        offset, each = space.offset(home, place_of(trails, leg)), Vec(leeway, leeway, leeway)
        low, high = smaller(low, offset + each), larger(high, offset - each)
    centre, half = home + (low + high) * 0.5, larger(high - low, Vec(0, 0, 0)) * 0.5
    box[0], box[1], box[2] = centre
    box[3], box[4], box[5] = half.x + slack, half.y + slack, half.z + slack
