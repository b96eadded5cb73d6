"""Totals over all players. Sums are exact until one last rounding, so order cannot matter."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.errors import suggest
from distsim.vec import Vec

# A tally has one row for each scalar column. Its first BINS entries are a fixed-point sum whose
# digit i counts 2 ** (32 * i - POINT), which spans every float. Two more hold the least and the
# greatest value, a float as an integer that sorts the same way.
BINS, POINT = 66, 1074
LEAST, GREATEST = BINS, BINS + 1


def merge_tallies(tallies: Sequence[NDArray[np.int64]]) -> NDArray[np.int64]:
    """The tally of all the players that the given tallies cover."""
    if len(tallies) == 1:
        return tallies[0]
    stack = np.stack(tallies)
    merged = stack.sum(axis=0)
    merged[:, LEAST], merged[:, GREATEST] = stack[..., LEAST].min(0), stack[..., GREATEST].max(0)
    return merged


class Totals:
    """Totals over the living players at the start of turn `time`.

    A name is a numeric field, `position`, `velocity`, `proper_time`, or a `@ds.measure` method.
    A `Vec` is totalled by component and a bool counts as 0 or 1. With no players, `mean`, `min`
    and `max` are NaN.
    """

    def __init__(
        self,
        time: int,
        count: int,
        globals: Any,
        columns: Mapping[str, tuple[int, type]],
        tally: NDArray[np.int64],
    ) -> None:
        self.time, self.count, self.globals = time, count, globals
        self._columns, self._tally = columns, tally

    def sum(self, name: str) -> Any:
        """The sum over all players."""
        return self._total(name, lambda row, whole: _sum(row, whole, None))

    def mean(self, name: str) -> Any:
        """The mean over all players."""
        return self._total(name, lambda row, whole: _sum(row, whole, self.count), needs_one=True)

    def min(self, name: str) -> Any:
        """The least value of any player."""
        return self._total(name, lambda row, whole: _extreme(row[LEAST], whole), needs_one=True)

    def max(self, name: str) -> Any:
        """The greatest value of any player."""
        return self._total(name, lambda row, whole: _extreme(row[GREATEST], whole), needs_one=True)

    def _total(
        self, name: str, read: Callable[[list[int], bool], Any], needs_one: bool = False
    ) -> Any:
        if name not in self._columns:
            raise ValueError(
                f"there is no numeric field or measure {name!r}. {suggest(name, self._columns)}"
            )
        first, kind = self._columns[name]
        if needs_one and not self.count:
            return Vec(math.nan, math.nan, math.nan) if kind is Vec else math.nan
        if kind is Vec:
            return Vec(*[read(row, False) for row in self._tally[first : first + 3].tolist()])
        return read(self._tally[first].tolist(), kind is not float)


def _extreme(key: int, whole: bool) -> float:
    return key if whole else float(np.int64(key ^ (2**63 - 1) if key < 0 else key).view(np.float64))


_INFINITY_KEY = int(np.float64(math.inf).view(np.int64))


def _sum(row: list[int], whole: bool, divisor: int | None) -> float:
    if not whole and (row[GREATEST] >= _INFINITY_KEY or row[LEAST] <= ~_INFINITY_KEY):
        return _extreme(row[LEAST], whole) + _extreme(row[GREATEST], whole)
    exact = sum([row[place] << 32 * place for place in itertools.compress(range(BINS), row)])
    if whole and divisor is None:
        return exact >> POINT
    try:
        return exact / ((divisor or 1) << POINT)
    except OverflowError:
        return math.inf if exact > 0 else -math.inf
