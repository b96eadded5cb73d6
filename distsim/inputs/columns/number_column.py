"""Gathers a column of numbers or bools, batch by batch, into NumPy arrays."""

import logging
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsim.errors import InputError
from distsim.inputs.formats.numerals import Numerals
from distsim.inputs.formats.table import Table
from distsim.interface.conversion import whole_number

# How archives and spreadsheets write that they have no value.
BLANKS = {"", "nan", "null", "none", "na", "n/a", "#n/a", "--", "---", "~"}
_TRUE = {"true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "waar", "vero"}
_FALSE = {"false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "onwaar"}
_EXACT = 2**53  # Past this, a float skips whole numbers.


def read_bool(cell: str) -> bool:
    if cell.lower() not in _TRUE | _FALSE:
        raise ValueError("which is neither true nor false")
    return cell.lower() in _TRUE


def decoded(cells: Any) -> Any:
    """The cells, with categories and Arrow's other kinds of text as ordinary text."""
    if isinstance(cells, pa.DictionaryArray):
        return cells.to_pylist()
    is_other = isinstance(cells, pa.Array) and cells.type in (pa.large_string(), pa.string_view())
    return cells.cast(pa.string()) if is_other else cells


class NumberColumn:
    """One column, or with `axis` one place of a column of triples. Raises InputError."""

    def __init__(self, table: Table, number: int, kind: type, axis: int | None = None) -> None:
        self.table, self.number, self.kind, self._axis = table, number, kind, axis
        self.header = table.headers[number]
        self.other_form: Callable[[str], float | None] = lambda cell: None
        self.rounded_row: int | None = None  # The first with a whole number that a float held.
        self._first_blank: dict[int, str] = {}
        # These grow in place. Many small arrays would keep their memory after being joined.
        self._values, self._gaps = bytearray(), bytearray()
        self._rows = 0

    def add(self, cells: Any, numerals: Numerals) -> None:
        cells = decoded(cells) if self._axis is None else self._one_axis(cells)
        gaps = np.zeros(len(cells), bool)
        values, left = self._quickly(cells, numerals, gaps)
        others = cells if isinstance(cells, list) else cells.take(left).to_pylist()
        for row, cell in zip(left.tolist(), others, strict=True):
            try:
                value = self._one(cell, numerals, self._rows + row)
            except ValueError as problem:
                where = self.table.where(self._rows + row)
                raise InputError(f"{where}: {self.header} {problem}") from None
            gaps[row], values[row] = value is None, 0 if value is None else value
        self._values += values.tobytes()
        self._gaps += gaps.tobytes()
        self._rows += len(values)

    def _one_axis(self, cells: Any) -> Any:
        try:
            triples = pa.array(cells) if isinstance(cells, list) else cells
            return pc.list_element(triples.cast(pa.list_(pa.float64(), 3)), self._axis)
        except (pa.ArrowException, TypeError, OverflowError):
            message = f"{self.table.name}: every {self.header} must be three numbers"
            raise InputError(message) from None

    def _quickly(self, cells: Any, numerals: Numerals, gaps: NDArray[np.bool_]) -> tuple[Any, Any]:
        """The values that need no second look, and the rows of those that do."""
        if isinstance(cells, pa.Array):
            if pa.types.is_string(cells.type) and self.kind is not bool:
                return numerals.quickly(cells, self.kind)
            is_real = pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)
            if is_real or pa.types.is_boolean(cells.type):
                gaps[:] = cells.is_null().to_numpy(zero_copy_only=False)
                given = np.array(cells.fill_null(pa.scalar(0).cast(cells.type)))
                with np.errstate(invalid="ignore"):
                    values: NDArray[Any] = given.astype(self.kind)
                is_odd = values != given
                if self.kind is int and given.dtype.kind != "i":
                    is_odd |= np.abs(given.astype(float)) >= _EXACT
                return values, np.flatnonzero(is_odd)
        return np.zeros(len(cells), self.kind), np.arange(len(cells))

    def _one(self, cell: Any, numerals: Numerals, row: int) -> Any:
        """The plain rule for a cell, and None for a gap. Raises ValueError."""
        value = cell.item() if isinstance(cell, np.generic) else cell
        if isinstance(value, str):
            if (text := value.strip()).lower() in BLANKS:
                self._first_blank = self._first_blank or ({row: text} if text else {})
                return None
            try:
                value = self._parse(text, numerals)
            except ValueError as expected:
                raise ValueError(f"is {text[:80]!r}, {expected}") from None
        if value is None or value != value:
            self._first_blank = self._first_blank or ({} if value is None else {row: "NaN"})
            return None
        if not isinstance(value, int | float | Decimal):
            raise ValueError(f"is {str(cell)[:80]}, which is not a number")
        if self.kind is float:
            return float(Decimal(value))  # Of an int too long for a float, infinity.
        if (
            abs(value) == math.inf
            or value != int(value)
            or (self.kind is bool and value not in (0, 1))
        ):
            raise ValueError(f"cannot be {cell}")
        if int(value) not in range(-(2**63), 2**63):
            raise ValueError(f"cannot be {str(cell)[:80]}, which does not fit 64 bits")
        was_float = isinstance(value, float) or (isinstance(cell, str) and "e" in cell.lower())
        if was_float and abs(int(value)) >= _EXACT and self.rounded_row is None:
            self.rounded_row = row
        return self.kind(value)

    def _parse(self, text: str, numerals: Numerals) -> Any:
        if self.kind is bool:
            return read_bool(text)
        if (other := self.other_form(text)) is not None:
            return other
        plain = numerals.plain(text)
        whole = whole_number(plain) if self.kind is int else None
        if isinstance(whole, int):
            return whole
        number = float(plain)
        return number if self.kind is float or number % 1 else math.inf  # No rounding to whole.

    def gap(self, row: int) -> str:
        """What a cell with no value holds, to follow "is"."""
        return repr(self._first_blank[row]) if row in self._first_blank else "empty"

    def take(self) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """The values and which are gaps. This lets go of them, so it is called once."""
        if self.rounded_row is not None:
            logging.getLogger("distsim").warning(
                f"{self.table.where(self.rounded_row)}: {self.header} was saved as a float, which "
                "has lost the last digits of so long a number. Save it as text or as integers."
            )
        values: NDArray[Any] = np.frombuffer(self._values, self.kind)
        gaps = np.frombuffer(self._gaps, bool)
        self._values, self._gaps = bytearray(), bytearray()
        return values, gaps
