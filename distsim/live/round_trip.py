"""When a command will arrive, and when its sender can first see what it did (rules 5 and 6)."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

from distsim.interface.player import Player
from distsim.spacetime.space import WALL_GAP, Space, cube_of
from distsim.vec import Vec


class RoundTrip(NamedTuple):
    arrives: int  # The turn in which it is applied.
    shows: int  # The first turn whose view holds the result.
    start: Vec
    end: Vec


def round_trip(space: Space, me: Player, target: Player) -> RoundTrip:
    """For a command sent now, if both players keep the velocity that `me` sees them have."""
    now = me.time

    def first_turn(after: int, delay_at: Callable[[int], int]) -> int:
        """A player is slower than light, so light that has reached it stays ahead of it."""
        turns = range(after, after + space.longest_delay() + 1)
        return after + bisect.bisect_left(turns, True, key=lambda t: t - after >= delay_at(t))

    def delay(here: Vec, there: Vec) -> int:
        is_one_cube = cube_of(here) == cube_of(there)
        is_one_group = is_one_cube and space.group_of(here) == space.group_of(there)
        return 0 if is_one_group else space.delay(cube_of(here), cube_of(there))

    arrives = now
    if not (target.time == now and (target.cube, target.group) == (me.cube, me.group)):
        origin = cube_of(me.position)
        arrives = first_turn(now, lambda t: space.delay(origin, cube_of(_at(space, target, t))))
        arrives = max(arrives, now + 1)  # Rule 9.
    changed = _at(space, target, arrives + 1)
    shows = first_turn(arrives + 1, lambda t: delay(_at(space, me, t), changed))
    return RoundTrip(arrives, shows, me.position, _at(space, target, arrives))


def _at(space: Space, player: Player, turn: int) -> Vec:
    """Where a player is at a turn, if nothing but walls changes its course."""

    def along(at: float, size: float) -> float:
        if space.wraps:
            return at % size
        folded = at if space.absorbs else abs(math.remainder(at, 2 * size))
        return min(max(folded, 0.0), size - WALL_GAP)

    return Vec(*map(along, player.position + player.velocity * (turn - player.time), space.size))
