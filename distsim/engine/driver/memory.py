"""Refuses a run that cannot fit in memory, before it starts."""

import math

from distsim.engine.plan import Plan
from distsim.errors import InputError

_WORKING_BYTES = 450  # A player's lists, boxes and result, beyond its history.


def require_room(
    plan: Plan, players: int, chunks: int, available: float, share: float = 1.0, where: str = ""
) -> None:
    """Raise InputError, with the estimate and a remedy, if the history will not fit.

    For one node, `chunks` counts its own, and `share` is their part of the players.
    """
    depth, unlimited = plan.space.deepest_lag() + 1, plan.space.sight == math.inf
    per_player = (depth + 1) * 8 * (plan.schema.width + bool(plan.schema.rich)) + depth * 12
    held = players * (chunks if unlimited else share) + 8 * chunks
    needed = held * (per_player + _WORKING_BYTES)
    if needed <= available:
        return
    if unlimited:
        copies = f", in each of {chunks} chunks" if chunks > 1 else ""
        cause = f"with unlimited sight, each keeps {depth:,} turns of history{copies}"
        remedy = "Set a finite sight, shrink size, raise c, or use fewer players"
    else:
        cause = f"at sight {plan.model.sight} and c = {plan.model.c}, each keeps {depth:,} turns"
        remedy = "Use fewer players, a shorter sight or a higher c, or more machines"
    raise InputError(
        f"{players:,} players need about {needed / 1e9:,.1f} GB{where}, and "
        f"{available / 1e9:,.1f} GB are available: {cause}. {remedy}."
    )
