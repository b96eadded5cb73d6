"""Totals over all players. Sums are exact until one last rounding, so order cannot matter."""

import math
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.errors import suggest
from distsim.interface.classes import PlayerClasses
from distsim.interface.exact_sums import (
    GREATEST,
    LEAST,
    extreme,
    merge_tallies,
    quotients,
    whole_sum,
)
from distsim.vec import Vec, of_floats

_NANS = (math.nan,) * 3
SOME_PLAYERS = (
    "For a mean over only some players, let the measure give 0 for the others, and divide its sum "
    "by that of a measure that is True for them"
)


class Column(NamedTuple):
    kind: type
    rows: dict[int, int]  # Its first row in a tally, for the number of each class that has it.


class Part(NamedTuple):
    """Where a tally has a name, for some classes."""

    kind: type
    mask: int  # Of those that have the name.
    rows: list[slice]


class TallyLayout:
    """A tally has a row of `exact_sums` for each scalar of each class."""

    def __init__(
        self, classes: PlayerClasses, columns: Mapping[str, Column], count_rows: list[int]
    ) -> None:
        self.classes, self.columns = classes, columns
        self.count_rows = count_rows  # If there are several classes: for each, one that adds ones.
        self._parts: dict[tuple[str, int], Part] = {}
        self._masks: dict[Any, int] = {}

    def mask(self, classes: Any) -> int:
        """As `PlayerClasses.mask`, which is slow for a call in every report."""
        if not isinstance(classes, type | types.UnionType):
            return self.classes.mask(classes)
        return self._masks.get(classes) or self._masks.setdefault(
            classes, self.classes.mask(classes)
        )

    def part(self, name: str, mask: int) -> Part:
        """Raises ValueError if none of the classes in the mask has the name."""
        return self._parts.get((name, mask)) or self._find(name, mask)

    def _find(self, name: str, mask: int) -> Part:
        kind, firsts = self.columns.get(name, (float, {}))
        held = {number: row for number, row in firsts.items() if mask >> number & 1}
        if not held:
            raise ValueError(self._lack(name, mask))
        rows = [slice(row, row + (3 if kind is Vec else 1)) for row in held.values()]
        part = self._parts[name, mask] = Part(kind, sum(1 << number for number in held), rows)
        return part

    def _lack(self, name: str, mask: int) -> str:
        classes, columns = self.classes, self.columns
        if name in classes.fields and classes.fields[name].is_rich:
            return (
                f"totals cover only bool, int, float and Vec fields, and {name!r} is none of "
                f"those; make a @ds.measure of it. {SOME_PLAYERS}"
            )
        known = [n for n, column in columns.items() if any(mask >> i & 1 for i in column.rows)]
        where = "" if mask == classes.everyone else f" in {' or '.join(classes.named(mask))}"
        return f"there is no numeric field or measure {name!r}{where}. {suggest(name, known)}"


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
        mask = self._mask & self._layout.mask(classes)
        count = self._count(mask)
        part = Totals(self.time, count, self.globals, self._layout, self._tally, self._gather)
        part._mask = mask
        return part

    def sum(self, name: str) -> Any:
        """The sum over all players."""
        kind, _, rows = self._rows(name)
        if kind is int or kind is bool:
            return whole_sum(rows[0])
        return _value(kind, quotients(rows, 1, False))

    def mean(self, name: str) -> Any:
        """The mean over all players."""
        kind, mask, rows = self._rows(name)
        count = self._count(mask)
        return _value(kind, quotients(rows, count, kind in (int, bool)) if count else _NANS)

    def min(self, name: str) -> Any:
        """The least value of any player."""
        return self._extreme(name, LEAST)

    def max(self, name: str) -> Any:
        """The greatest value of any player."""
        return self._extreme(name, GREATEST)

    def values(self, name: str) -> NDArray[Any]:
        """Each player's value, or its `id`, in order of id. For `report` and `stop` only."""
        if self._gather is None:
            raise ValueError(
                "totals.values is for report and stop; update_globals has only sums and extremes"
            )
        mask = self._mask if name == "id" else self._layout.part(name, self._mask).mask
        return self._gather(self.time, name, mask)

    def _extreme(self, name: str, which: int) -> Any:
        kind, mask, rows = self._rows(name)
        extremes = [extreme(row, which, kind in (int, bool)) for row in rows]
        return _value(kind, extremes if self._count(mask) else _NANS)

    def _count(self, mask: int) -> int:
        if mask == self._mask:
            return self.count
        rows = self._layout.count_rows
        return sum([whole_sum(self._tally[row]) for i, row in enumerate(rows) if mask >> i & 1])

    def _rows(self, name: str) -> tuple[type, int, NDArray[np.int64]]:
        """The kind of a name, the mask of the classes that have it, and their merged rows."""
        kind, mask, (first, *others) = self._layout.part(name, self._mask)
        rows = self._tally[first]
        for other in others:
            rows = merge_tallies([rows, self._tally[other]])
        return kind, mask, rows


def _value(kind: type, scalars: Sequence[float]) -> Any:
    return of_floats(scalars) if kind is Vec else scalars[0]
