"""Where a player's legs and records are, in half a cache line, to be read for sixteen at once."""

from typing import Any

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.trails import DEEPEST
from distsim.native import Indices, inline, skip
from distsim.native.lanes import LANES, higher, load, lower, spread, where

UNKNOWN = -1  # An index that is left to be searched for.
SUMMARY = 8  # The numbers in one. Below is where each is in a block of them, as [number, lane].
NEWEST_LEG, LEG_COUNT, _SINCE, _RUN, _COUNT, _NEWEST, _START, _SIZE = range(0, 8 * LANES, LANES)


@inline
def summarise(history: History, summaries: Indices) -> None:
    """Fill [row, SUMMARY]."""
    for row in range(history.capacity):
        to, runs = skip(summaries, row * SUMMARY), skip(history.runs, 2 * row)
        trail, log = history.trails.blocks[row], history.records.blocks[row]
        to[0], to[1], to[2] = trail.newest, trail.count, min(history.time - runs[0], DEEPEST + 1)
        to[3], to[4], to[5], to[6], to[7] = runs[1], log.count, log.newest, log.start, log.size


@inline
def may_be_unknown(block: Indices) -> int:
    """The lanes whose records are not all a turn apart."""
    return load(block, _COUNT) > load(block, _RUN)


@inline
def indices_at(block: Indices, lags: Any) -> Any:
    """`History.index`, or UNKNOWN where the records since are not all a turn apart."""
    back, last = higher(lags - load(block, _SINCE), 0), load(block, _RUN) - 1
    index = load(block, _NEWEST) - lower(back, last)
    index = where(load(block, _START) > index, index + load(block, _SIZE), index)
    return where(lower(back, load(block, _COUNT) - 1) > last, spread(np.int32(UNKNOWN)), index)
