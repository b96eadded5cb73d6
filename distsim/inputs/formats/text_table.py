"""Finds the players among the rows that people lay out: titles, units, comments and totals."""

import abc
import array
import functools
import itertools
import logging
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from distsim.errors import InputError
from distsim.inputs.formats.numerals import is_number
from distsim.inputs.formats.table import Table, split_unit

TITLE_LINES = 200
# How much some cells look like the header: 0 not at all, and from `HEADER` up enough to be it.
HeaderScore = Callable[[list[str]], int]
HEADER = 2
Row = tuple[int, list[str]]  # The number that a user sees beside it, and its cells.

_SUMMARIES = {"total", "totals", "total:", "grand total", "sum", "summe", "average", "mean"}
_UNITS = {"deg", "degrees", "rad", "mas", "arcsec", "pc", "kpc", "ly", "lyr", "au", "km", "m"}
_BATCH_CELLS = 100_000
_log = logging.getLogger("distsim")


class TextTable(Table):
    """Cells of text under a header."""

    is_typed = False
    _row_word = "line"

    def __init__(self, name: str, headers: list[str]) -> None:
        super().__init__(name, headers)
        self._numbers = array.array("I")
        self._comments = array.array("I")  # The numbers of those that look like rows.
        self._skips_comments, self._preamble = True, 0
        first = [cells for _, cells in itertools.islice(self._filled(), 2)]
        if not first and len(self._comments) > 1:
            self._skips_comments = False  # Nobody comments out a whole table: these are names.
        if first and not any(map(is_number, first[0])):
            self._read_units(first)

    @abc.abstractmethod
    def _records(self) -> Iterator[Row]:
        """The rows under the header, but for comments. Those that look like rows are noted."""

    def _note_comment(self, number: int) -> None:
        if not self._comments or number > self._comments[-1]:  # Some rows are read twice.
            self._comments.append(number)

    def _filled(self) -> Iterator[Row]:
        headers, first = self.headers, self.headers[0]
        for row in self._records():
            cells = row[1]
            is_usual = cells and cells[0].strip() not in ("", first)  # Spares the slower test.
            if is_usual or (any(bare := [cell.strip() for cell in cells]) and bare != headers):
                yield row

    def _read_units(self, first: list[list[str]]) -> None:
        """VizieR puts a row of units and a row of dashes under the header."""
        are_dashes = [set("".join(row)) - {":", " "} == {"-"} for row in first]
        units = [split_unit(f"({cell.strip().strip('()[]')})")[1] for cell in first[0]]
        if are_dashes[0]:
            self._preamble = 1
        elif are_dashes[-1] or _UNITS.intersection(units):
            self._preamble = 1 + are_dashes[-1]
            for column, unit in enumerate(units[: len(self.units)]):
                self.units[column] = unit or self.units[column]

    def _rows(self) -> Iterator[Row]:
        width = len(self.headers)
        for number, cells in itertools.islice(self._filled(), self._preamble, None):
            if len(cells) != width:
                if cells == ["```"]:  # The end of a table that was copied from Markdown.
                    continue
                if any(map(str.strip, cells[width:])) or not self._may_stop_early(cells):
                    raise InputError(
                        f"{self._place(number)}: {len(cells)} values under {width} headers. "
                        + self._advice(len(cells) > width)
                    )
                cells += [""] * (width - len(cells))
            yield number, cells

    def _may_stop_early(self, cells: list[str]) -> bool:
        """A row may leave out text at its end. If a number is missing, who can say which?"""
        count, full = len(cells), self._full_row
        if not any(self.headers[count:]):
            return True
        if full is None or is_number(cells[-1].strip()) != is_number(full[count - 1].strip()):
            return False
        left_out = zip(full[count:], self.headers[count:], strict=False)
        return all(cell.strip() and not is_number(cell) for cell, header in left_out if header)

    @functools.cached_property
    def _full_row(self) -> list[str] | None:
        rows = itertools.islice(self._filled(), self._preamble, None)
        return next((cells for _, cells in rows if len(cells) >= len(self.headers)), None)

    def _advice(self, is_long: bool) -> str:
        return "Give each row one cell for each header, even if it is empty"

    def _place(self, number: int) -> str:
        return f"{self.name}, {self._row_word} {number}"

    def where(self, row: int) -> str:
        return self._place(self._numbers[row])

    def batches(self, columns: list[int]) -> Iterator[list[Any]]:
        batch: list[list[str]] = []
        size = _BATCH_CELLS // len(self.headers) + 1
        for number, cells in self._rows():
            if len(batch) == size:
                yield _transposed(batch, columns)
                batch = []
            batch.append(cells)
            self._numbers.append(number)
        if batch and _SUMMARIES.intersection(cell.strip().lower() for cell in batch[-1]):
            raise InputError(f"{self.where(-1)}: this looks like a row of totals; remove it")
        if self._comments and self._skips_comments:
            _log.warning(
                f"{self._place(self._comments[0])}: skipping rows that begin with #, "
                f"{len(self._comments):,} in all. If it is part of a name, move that column."
            )
        yield _transposed(batch, columns)


def _transposed(rows: list[list[str]], columns: list[int]) -> list[pa.Array]:
    texts = (pa.array([cells[column] for cells in rows], pa.string()) for column in columns)
    return list(map(pc.utf8_trim_whitespace, texts))


def no_header(name: str, beginning: str) -> InputError:
    found = f"it begins {beginning[:80]!r}" if beginning else "it is empty"
    return InputError(
        f"{name}: no header with the columns x, y and z, or ra and dec, or l and b, in its first "
        f"{TITLE_LINES} lines; {found}. If they have other names, give them as --column x=NAME"
    )
