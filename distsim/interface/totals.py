"""Totals over all players. Sums are exact until one last rounding, so order cannot matter."""

import copy
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.errors import suggest
from distsim.interface.classes import PlayerClasses
from distsim.vec import Vec

# A tally has a row for each scalar of each class. Its first BINS entries are a fixed-point sum
# whose digit i counts 2 ** (32 * i - POINT), which spans every float. Two more hold the least and
# the greatest value, a float as an integer that sorts the same way.
BINS, POINT = 66, 1074
LEAST, GREATEST = BINS, BINS + 1
SOME_PLAYERS = (
    "For a mean over only some players, let the measure give 0 for the others, and divide its sum "
    "by that of a measure that is True for them"
)


def merge_tallies(tallies: Sequence[NDArray[np.int64]]) -> NDArray[np.int64]:
    """The tally of all the players that the given tallies cover."""
    if len(tallies) == 1:
        return tallies[0]
    stack = np.stack(tallies)
    merged = stack.sum(axis=0)
    merged[:, LEAST], merged[:, GREATEST] = stack[..., LEAST].min(0), stack[..., GREATEST].max(0)
    return merged


class Column(NamedTuple):
    kind: type
    rows: dict[int, int]  # Its first row in a tally, for the number of each class that has it.


class TallyLayout(NamedTuple):
    classes: PlayerClasses
    columns: Mapping[str, Column]
    count_rows: list[int]  # If there are several classes: for each, a row that adds up ones.


class Totals:
    """Totals over the living players at the start of turn `time`.

    A name is a numeric field, `position`, `velocity`, `proper_time`, or a `@ds.measure` method, and
    covers the players that have it. A `Vec` is totalled by component and a bool counts as 0 or 1.
    With no players, `mean`, `min` and `max` are NaN.
    """

    def __init__(
        self,
        time: int,
        count: int,
        globals: Any,
        layout: TallyLayout,
        tally: NDArray[np.int64],
        gather: Callable[[int, str, int], NDArray[Any]] | None = None,
    ) -> None:
        self.time, self.count, self.globals = time, count, globals
        self._layout, self._tally, self._mask = layout, tally, layout.classes.everyone
        self._gather = gather  # Gives the values of a turn, a name and a mask of classes.

    def of(self, classes: Any) -> "Totals":
        """The totals of a class and its subclasses, or of a union of classes."""
        part = copy.copy(self)
        part._mask &= self._layout.classes.mask(classes)
        part.count = self._count(part._mask)
        return part

    def sum(self, name: str) -> Any:
        """The sum over all players."""
        return self._total(name, _sum, needs_one=False)

    def mean(self, name: str) -> Any:
        """The mean over all players."""
        return self._total(name, _sum)

    def min(self, name: str) -> Any:
        """The least value of any player."""
        return self._total(name, lambda row, whole, count: _extreme(row[LEAST], whole))

    def max(self, name: str) -> Any:
        """The greatest value of any player."""
        return self._total(name, lambda row, whole, count: _extreme(row[GREATEST], whole))

    def values(self, name: str) -> NDArray[Any]:
        """Each player's value, or its `id`, in order of id. For `report` and `stop` only."""
        if self._gather is None:
            raise ValueError(
                "totals.values is for report and stop; update_globals has only sums and extremes"
            )
        return self._gather(self.time, name, self._mask if name == "id" else self._holders(name))

    def _count(self, mask: int) -> int:
        if mask == self._mask:
            return self.count
        rows = [row for i, row in enumerate(self._layout.count_rows) if mask >> i & 1]
        return sum(int(self._tally[row, POINT // 32]) >> POINT % 32 for row in rows)

    def _holders(self, name: str) -> int:
        """The mask of those of its classes that have this name."""
        columns, mask = self._layout.columns, self._mask
        if name in columns and (held := mask & sum(1 << number for number in columns[name].rows)):
            return held
        classes = self._layout.classes
        if name in classes.fields and classes.fields[name].is_rich:
            raise ValueError(
                f"totals cover only bool, int, float and Vec fields, and {name!r} is none of "
                f"those; make a @ds.measure of it. {SOME_PLAYERS}"
            )
        known = [n for n, column in columns.items() if any(mask >> i & 1 for i in column.rows)]
        where = "" if mask == classes.everyone else f" in {' or '.join(classes.named(mask))}"
        raise ValueError(
            f"there is no numeric field or measure {name!r}{where}. {suggest(name, known)}"
        )

    def _total(
        self, name: str, read: Callable[[list[int], bool, int], Any], needs_one: bool = True
    ) -> Any:
        kind, firsts = self._layout.columns.get(name, (float, {}))
        width = 3 if kind is Vec else 1
        if self._mask == 1 and 0 in firsts:  # The same, without a look at the classes.
            count, rows = self.count, self._tally[firsts[0] : firsts[0] + width].tolist()
        else:
            mask = self._holders(name)
            parts = [self._tally[row : row + width] for i, row in firsts.items() if mask >> i & 1]
            count, rows = self._count(mask), merge_tallies(parts).tolist()
        if needs_one and not count:
            return Vec(math.nan, math.nan, math.nan) if kind is Vec else math.nan
        by = count if needs_one else 0
        if kind is Vec:
            return Vec(read(rows[0], False, by), read(rows[1], False, by), read(rows[2], False, by))
        return read(rows[0], kind is not float, by)


def _extreme(key: int, whole: bool) -> float:
    return key if whole else float(np.int64(key ^ (2**63 - 1) if key < 0 else key).view(np.float64))


_SHIFTS = tuple(range(0, 32 * BINS, 32))
_INFINITY_KEY = int(np.float64(math.inf).view(np.int64))


def _sum(row: list[int], whole: bool, divisor: int) -> float:
    """Divided by `divisor`, unless that is 0."""
    if not whole and (row[GREATEST] >= _INFINITY_KEY or row[LEAST] <= ~_INFINITY_KEY):
        return _extreme(row[LEAST], whole) + _extreme(row[GREATEST], whole)
    exact = 0
    for shift in itertools.compress(_SHIFTS, row):
        exact += row[shift >> 5] << shift
    if whole and not divisor:
        return exact >> POINT
    try:
        return exact / ((divisor or 1) << POINT)
    except OverflowError:
        return math.inf if exact > 0 else -math.inf
