"""Reads a delimited table of players, however a spreadsheet or a catalogue wrote it."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.inputs.text import read_text

MAX_BYTES = 500_000_000
_TITLE_LINES = 200
_GROUPING = str.maketrans(
    {"\u2212": "-", "\u2013": "-"} | dict.fromkeys("\u00a0\u202f\u2009 '\u2019")
)
_SPACED = re.compile(r"[-+\u2212]?\d{1,3}([\u00a0\u202f\u2009 '\u2019]\d{3})+([.,]\d*)?")
_EITHER_WAY = re.compile(
    r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
)  # 1.234 and 1,234: a fraction, or thousands?
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_SUMMARIES = {"total", "totals", "total:", "grand total", "sum", "summe", "average", "mean"}
_TRUE = {"true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "waar", "vero"}
_FALSE = {"false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "onwaar"}


def column_key(header: str) -> str:
    """A column's name without its case, padding, comment sign or unit: ` X (pc)` is `x`."""
    bare = re.sub(r"\s*[(\[].*[)\]]$", "", header.strip().lstrip("#").strip().strip("\"'"))
    return re.sub(r"[\s-]+", "_", bare.casefold())


class CsvTable:
    """The header is the first line that has columns x, y and z. Raises InputError."""

    def __init__(self, file: Path) -> None:
        self._text = text = read_text(file, MAX_BYTES)
        skipped, self._delimiter = self._find_header()
        rows = self._rows(itertools.islice(io.StringIO(text.content), skipped, None), skipped)
        _, self.headers = next(rows)
        self._lines: list[int] = []
        self._cells: list[list[str]] = []
        width = len(self.headers)
        for line, cells in rows:
            is_comment = cells[0].startswith("#") and len(cells) != width
            if is_comment or cells == self.headers:
                continue
            if any(cells[width:]):
                raise InputError(
                    f"{file}, line {line}: {len(cells)} values under {width} headers. With decimal "
                    "commas, separate the columns by semicolons"
                )
            self._lines.append(line)
            self._cells.append(cells + [""] * (width - len(cells)))
        if self._cells and _SUMMARIES.intersection(map(str.lower, self._cells[-1])):
            raise InputError(f"{self.where(-1)}: this looks like a row of totals; remove it")
        self._mark: str | None = None

    def __len__(self) -> int:
        return len(self._cells)

    def where(self, row: int) -> str:
        return f"{self._text.file}, line {self._lines[row]}"

    def _find_header(self) -> tuple[int, str]:
        lines = list(itertools.islice(io.StringIO(self._text.content), _TITLE_LINES))
        for delimiters in (",;\t|", " "):  # Spaces last, as a title may well say "x y z".
            for (number, line), delimiter in itertools.product(enumerate(lines), delimiters):
                cells = next(csv.reader([line[:100_000]], delimiter=delimiter), [])
                keys = {column_key(cell).removeprefix("position_") for cell in cells}
                if keys >= {"x", "y", "z"}:
                    return number, delimiter
        first = self._text.content.strip().partition("\n")[0][:80]
        raise InputError(
            f"{self._text.file}: no header with the columns x, y and z in lines 1 to "
            f"{_TITLE_LINES}; the file begins {first!r}"
        )

    def _rows(self, lines: Iterator[str], skipped: int) -> Iterator[tuple[int, list[str]]]:
        if self._delimiter == " ":
            lines = (
                line.strip().removeprefix("# ") if i == 0 else line.strip()
                for i, line in enumerate(lines)
            )
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        line = skipped + 1
        try:
            for cells in reader:
                if any(cells := [cell.strip() for cell in cells]):
                    if any(cell.count("\n") and self._looks_like_rows(cell) for cell in cells):
                        raise csv.Error("a quote is not closed")
                    yield line, cells
                line = skipped + reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{self._text.file}, line {line}: {error}") from None

    def _looks_like_rows(self, cell: str) -> bool:
        return (
            self._delimiter != " "
            and cell.partition("\n")[2].count(self._delimiter) >= 2
            and bool(re.search(rf"\d\{self._delimiter}\s*-?\d", cell))
        )

    def read(self, kinds: dict[int, Any]) -> dict[int, list[Any]]:
        """The values of some columns, each as its kind. An empty cell is None."""
        self._mark = self._decimal_mark([c for c, kind in kinds.items() if kind in (int, float)])
        return {
            column: [self._value(row, column, kind) for row in range(len(self))]
            for column, kind in kinds.items()
        }

    def _decimal_mark(self, columns: list[int]) -> str | None:
        """The mark of the first number that can be read in only one way."""
        for cells in self._cells:
            for column in columns:
                cell = cells[column].translate(_GROUPING)
                marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
                if len(marks) == 1:
                    return marks[0]
        return None

    def _value(self, row: int, column: int, kind: Any) -> Any:
        cell = self._cells[row][column]
        if kind is str or kind == str | None:
            self._text.vouch_for(cell, self._lines[row])
            return cell if cell or kind is str else None
        try:
            return self._parse(cell, kind) if cell else None
        except ValueError as expected:
            raise InputError(
                f"{self.where(row)}: {self.headers[column]} is {cell!r}, {expected}"
            ) from None

    def _parse(self, cell: str, kind: Any) -> Any:
        if kind is bool:
            if cell.lower() not in _TRUE | _FALSE:
                raise ValueError("which is neither true nor false")
            return cell.lower() in _TRUE
        if kind in (int, float):
            return self._number(cell, kind)
        try:
            return json.loads(cell)
        except ValueError:
            raise ValueError("which is not JSON, as a rich field needs") from None

    def _number(self, cell: str, kind: type) -> float:
        if not cell.isascii() or " " in cell or "'" in cell:
            cell = (
                cell.translate(_GROUPING)
                if _SPACED.fullmatch(cell)
                else cell.replace("\u2212", "-")
            )
        mark = self._mark
        if mark is None:
            mark = "," if self._delimiter == ";" else "."
            if _EITHER_WAY.fullmatch(cell) and mark not in cell:
                raise ValueError(
                    "which may be a fraction or thousands, and no other number tells. "
                    "Write it with a fourth decimal, or without the separator"
                )
        if not _NUMBER[mark].fullmatch(cell):
            if cell.lower().lstrip("+-") in ("inf", "infinity"):
                return float(cell)
            other = "," if mark == "." else "."
            if _NUMBER[other].fullmatch(cell):
                raise ValueError(f"but other numbers in the file have {mark!r} as decimal mark")
            raise ValueError("which is not a number")
        plain = cell.replace(",", "") if mark == "." else cell.replace(".", "").replace(",", ".")
        return int(plain) if kind is int and plain.lstrip("+-").isdigit() else float(plain)
