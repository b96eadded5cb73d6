"""Refuses a run that cannot fit in memory, and warns of the cost of unlimited sight."""

import dis
import itertools
import math

from distsim.engine.plan import Plan
from distsim.engine.state.logs import entries_taken
from distsim.engine.state.trails import DEEPEST, LEG_WORDS
from distsim.errors import InputError, warn_once

_WORKING_BYTES = 700  # A player's present, lists, boxes and result, beyond its past.
_LARGE_BYTES = 2e9
_SLOW_SIGHTINGS = 2e8  # In a turn. They take about 10 ns each, and more if the players move.
_SHORT_LOOKS = ("within", "get", "nearest", "offset", "of")


def _bytes_each(plan: Plan, moving: float) -> float:
    """For a player, if this share of them get a record and a leg in every turn."""
    record, depth = 8 * (plan.schema.width + len(plan.schema.rich)), plan.space.deepest_lag() + 1
    past = record * entries_taken(depth, True) + 8 * LEG_WORDS * entries_taken(depth, False)
    return _WORKING_BYTES + 2 * record + moving * past


def require_room(
    plan: Plan,
    players: int,
    moving: int,
    chunks: int,
    available: float,
    share: float = 1.0,
    where: str = "",
) -> None:
    """Raise InputError, with the estimate and a remedy, if the history will not fit.

    For one node, `chunks` counts its own, and `share` is their part of the players.
    """
    depth, unlimited = plan.space.deepest_lag() + 1, plan.space.sight == math.inf
    held = players * (chunks if unlimited else share)
    needed = held * _bytes_each(plan, moving / max(players, 1))
    if needed <= available and depth <= DEEPEST:
        return
    if unlimited:
        copies = f", in each of {chunks} chunks" if chunks > 1 else ""
        cause = f"with unlimited sight, each that moves keeps {depth:,} turns of history{copies}"
        remedy = "Set a finite sight, shrink size, raise c, or use fewer players"
    else:
        at = f"at sight {plan.model.sight} and c = {plan.model.c}"
        cause = f"{at}, each that moves keeps {depth:,} turns"
        remedy = "Use fewer players, a shorter sight or a higher c, or more machines"
    if needed <= available:
        raise InputError(
            f"light would take {depth:,} turns to reach as far as a player sees, and the most is "
            f"{DEEPEST:,}. Set a shorter sight, or raise c."
        )
    raise InputError(
        f"{players:,} players need about {needed / 1e9:,.1f} GB{where}, and "
        f"{available / 1e9:,.1f} GB are available: {cause}. {remedy}."
    )


def warn_of_unlimited_sight(
    plan: Plan, players: int, moving: int, chunks: int, available: float
) -> None:
    if plan.space.sight < math.inf:
        return
    held, depth = players * chunks, plan.space.deepest_lag() + 1
    likely, most = held * _bytes_each(plan, moving / max(players, 1)), held * _bytes_each(plan, 1)
    remedy = "If players need not see so far, set sight"
    if likely > _LARGE_BYTES:
        warn_once(
            f"With unlimited sight, {plan.name} will grow to about {likely / 1e9:,.1f} GB: every "
            f"chunk holds every player, and one that moves keeps {depth:,} turns. {remedy}."
        )
    elif most > available:
        warn_once(
            f"With unlimited sight, {plan.name} keeps each change for {depth:,} turns. If all its "
            f"players change every turn, that will take {most / 1e9:,.1f} GB, which is more than "
            f"there is. {remedy}."
        )
    if players * players > _SLOW_SIGHTINGS and _takes_whole_views(plan):
        warn_once(
            f"With unlimited sight, a turn in which all {players:,} players of {plan.name} go "
            f"through turn.view takes {players * players / 1e8:,.0f} s or more on one core. "
            f"{remedy}, or use turn.view.within(radius)."
        )


def _takes_whole_views(plan: Plan) -> bool:
    """Whether its code does anything with a view but take a short look."""
    return any(
        (load.opname, load.argval) == ("LOAD_ATTR", "view")
        and not (then.argval in _SHORT_LOOKS or then.opname == "CONTAINS_OP")
        for code in plan.code.bytecodes
        for load, then in itertools.pairwise(dis.get_instructions(code))
    )
