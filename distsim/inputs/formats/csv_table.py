"""Reads a delimited table, however a spreadsheet or an archive wrote it.

Python's `csv` splits the rows. Arrow's reader cannot take runs of spaces, comments among the rows
or a space before a quote, and does not say on which line of the file a value was.
"""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import Any

from distsim.errors import InputError
from distsim.inputs.formats.astropy_table import described_units
from distsim.inputs.formats.numerals import Numerals, decimal_mark, is_number
from distsim.inputs.formats.text_table import (
    HEADER,
    TITLE_LINES,
    HeaderScore,
    Row,
    TextTable,
    no_header,
)
from distsim.inputs.text import Text

_COMMENT_LINES = 20_000  # Archives describe each column in comments above the header.
_HEAD_CHARACTERS = 2_000_000
_LONGEST_HEADER = 100_000


class CsvTable(TextTable):
    def __init__(self, text: Text, score: HeaderScore) -> None:
        self._text, head = text, _head(text)
        first, self._delimiter = _find_header(text.name, head, score)
        self._header_line, header = first, head[first - 1]
        # In a spreadsheet, a header may have its unit on a second line.
        while _ends_in_quotes(header, self._delimiter):
            if self._header_line == min(len(head), first + TITLE_LINES):
                raise InputError(f"{text.name}, line {first}: a quote is not closed")
            header += "\n" + head[self._header_line]
            self._header_line += 1
        super().__init__(text.name, _split(header, self._delimiter))
        if head[0].startswith("# %ECSV"):
            comments = itertools.takewhile(lambda line: line.startswith("#"), head[1:])
            units = described_units([line[2:] for line in comments if line[1:2] != "#"], self.name)
            self.units = [units.get(h, u) for h, u in zip(self.headers, self.units, strict=True)]

    def _records(self) -> Iterator[Row]:
        start = 0  # The line on which the present row began, and 0 between rows.
        is_spaced, has_breaks = self._delimiter == " ", False

        def lines() -> Iterator[str]:
            nonlocal start, has_breaks
            numbered = enumerate(self._text.lines(), 1)
            for number, line in itertools.islice(numbered, self._header_line, None):
                if not start and "#" in line and self._is_comment(number, line):
                    continue
                has_breaks, start = bool(start), start or number
                yield (line.strip() if is_spaced else line) + "\n"

        try:
            for cells in csv.reader(lines(), delimiter=self._delimiter, skipinitialspace=True):
                if has_breaks and any(map(self._looks_like_rows, cells)):
                    raise csv.Error("a quote is not closed")
                yield start, cells
                start = 0
        except csv.Error as error:
            cause = "a quote is not closed" if has_breaks else error
            raise InputError(f"{self._place(start)}: {cause}") from None

    def _is_comment(self, number: int, line: str) -> bool:
        if not line.lstrip(" ").startswith("#"):
            return False
        cells = _split(line, self._delimiter)
        if len(cells) != len(self.headers) or not any(map(is_number, cells)):
            return True
        self._note_comment(number)
        return self._skips_comments

    def _looks_like_rows(self, cell: str) -> bool:
        rest, apart = cell.partition("\n")[2], re.escape(self._delimiter)
        if self._delimiter == " ":
            return bool(re.search(r"\d +-?[\d.]++ +-?\d", rest))
        return rest.count(self._delimiter) >= 2 and bool(re.search(rf"\d{apart}\s*-?\d", cell))

    def _may_stop_early(self, cells: list[str]) -> bool:
        return self._delimiter != " " and super()._may_stop_early(cells)

    def _advice(self, is_long: bool) -> str:
        if self._delimiter == " ":
            return "Between spaces, each header and each value is one word, or is in quotes"
        if is_long and self._delimiter == ",":
            return (
                "Quote text that has a comma. With decimal commas, separate columns by semicolons"
            )
        return super()._advice(is_long)

    def numerals(self, columns: list[int]) -> Numerals:
        def find_mark() -> str | None:
            return decimal_mark(
                row[column].strip() for _, row in self._rows() for column in columns
            )

        return Numerals("," if self._delimiter == ";" else ".", find_mark)

    def vouch_for(self, texts: list[Any]) -> None:
        for text, line in zip(texts, self._numbers, strict=True):
            self._text.vouch_for(text, line)


def _head(text: Text) -> list[str]:
    """The lines among which the header must be."""
    head, titles, characters = [], 0, 0
    for line in itertools.islice(text.lines(), _COMMENT_LINES):
        head.append(line[:_LONGEST_HEADER])
        titles, characters = titles + (not line.startswith("#")), characters + len(head[-1])
        if titles == TITLE_LINES or characters > _HEAD_CHARACTERS:
            break
    return head


def _split(line: str, delimiter: str) -> list[str]:
    line = line[:_LONGEST_HEADER]
    if delimiter == " ":
        line = line.strip().removeprefix("# ").lstrip()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _ends_in_quotes(line: str, delimiter: str) -> bool:
    reader = csv.reader([line[:_LONGEST_HEADER], ""], delimiter=delimiter, skipinitialspace=True)
    next(reader)
    return reader.line_num > 1


def _find_header(name: str, head: list[str], score: HeaderScore) -> tuple[int, str]:
    """Its line and delimiter. A title may well say "x y z", and a comment "ra, dec"."""
    ranked = []
    for (number, line), delimiter in itertools.product(enumerate(head, 1), ",;\t| "):
        if delimiter in line and (points := score(cells := _split(line, delimiter))):
            is_bare = not line.lstrip().startswith("#")
            if points >= HEADER or (is_bare and delimiter != " "):
                rank = (points >= HEADER, delimiter != " ", is_bare, points, -number, len(cells))
                ranked.append((rank, number, delimiter))
    if not ranked:
        lines = [line.strip() for line in head if line.strip()]
        raise no_header(name, next((line for line in lines if line[0] != "#"), "".join(lines[:1])))
    return max(ranked)[1:]
