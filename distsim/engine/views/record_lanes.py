"""`History.index` for sixteen players at once."""

from typing import Any

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.trails import DEEPEST
from distsim.native import Indices, inline
from distsim.native.lanes import LANES, higher, load, lower, spread, where

UNKNOWN = -1  # An index that is left to be searched for.
_SINCE, _RUN, _COUNT, _NEWEST, _START, _SIZE, LOG_NUMBERS = range(0, 7 * LANES, LANES)


@inline
def describe_log(logs: Indices, lane: int, history: History, row: int) -> None:
    block, runs = history.records.blocks[row], history.runs
    logs[_SINCE + lane] = min(history.time - runs[2 * row], DEEPEST + 1)
    logs[_RUN + lane], logs[_COUNT + lane] = runs[2 * row + 1], block.count
    logs[_NEWEST + lane], logs[_START + lane] = block.newest, block.start
    logs[_SIZE + lane] = block.size


@inline
def may_be_unknown(logs: Indices) -> int:
    """The lanes whose records are not all a turn apart."""
    return load(logs, _COUNT) > load(logs, _RUN)


@inline
def indices_at(logs: Indices, lags: Any) -> Any:
    back, last = higher(lags - load(logs, _SINCE), 0), load(logs, _RUN) - 1
    index = load(logs, _NEWEST) - lower(back, last)
    index = where(load(logs, _START) > index, index + load(logs, _SIZE), index)
    return where(lower(back, load(logs, _COUNT) - 1) > last, spread(np.int32(UNKNOWN)), index)
