"""The chunks that a run starts with."""

from collections.abc import Sequence

import numpy as np

from distsim.engine.driver.initial_state import Players
from distsim.engine.plan import Plan
from distsim.interface.model import box_of
from partitions import Layout


def first_layout(plan: Plan, players: Players, chunks: int, grid: Sequence[int] | None) -> Layout:
    size, wraps = box_of(plan.model), bool(plan.space.wraps)
    if grid is not None:
        return Layout.grid(size, wraps, grid)
    return Layout.balanced(size, wraps, chunks, players.sample, np.ones(len(players.sample)))


def players_by_chunk(layout: Layout, players: Players) -> list[int]:
    """An estimate, from the sample."""
    each = players.count / max(len(players.sample), 1)
    return [round(each * layout.holds(c, players.sample).sum()) for c in range(len(layout))]
