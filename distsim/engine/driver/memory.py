"""Refuses a run that cannot fit in memory, before it starts."""

import contextlib
import math
from pathlib import Path

import psutil

from distsim.engine.plan import Plan
from distsim.errors import InputError

_WORKING_BYTES = 450  # A player's lists, boxes and result, beyond its history.


def memory_here() -> int:
    """The bytes that this machine, or the container, can still give."""
    available = int(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return available


def require_room(plan: Plan, players: int, chunks: int, available: float) -> None:
    """Raise InputError, with the estimate and a remedy, if the history will not fit."""
    depth, unlimited = plan.space.deepest_lag() + 1, plan.space.sight == math.inf
    per_player = (depth + 1) * 8 * (plan.schema.width + bool(plan.schema.rich)) + depth * 12
    held = players * (chunks if unlimited else 1) + 8 * chunks
    needed = held * (per_player + _WORKING_BYTES)
    if needed <= available:
        return
    if unlimited:
        copies = f", in each of {chunks} chunks" if chunks > 1 else ""
        cause = f"with unlimited sight, each keeps {depth:,} turns of history{copies}"
        remedy = "Set a finite sight, shrink size, raise c, or use fewer players"
    else:
        cause = f"at sight {plan.model.sight} and c = {plan.model.c}, each keeps {depth:,} turns"
        remedy = "Use fewer players, a shorter sight or a higher c, or run on a cluster"
    raise InputError(
        f"{players:,} players need about {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB "
        f"are available: {cause}. {remedy}."
    )
