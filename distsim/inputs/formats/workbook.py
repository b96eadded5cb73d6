"""Reads the table in an Excel workbook."""

import itertools
import logging
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from distsim.errors import InputError
from distsim.inputs.formats.numerals import is_number
from distsim.inputs.formats.table import MAX_BYTES, reading
from distsim.inputs.formats.text_table import (
    HEADER,
    TITLE_LINES,
    HeaderScore,
    Row,
    TextTable,
    no_header,
)
from distsim.inputs.text import too_large

_MOST_ROWS = 1_048_576  # Excel's own limit.
_WHAT = "an .xlsx workbook"


class Sheet(TextTable):
    """The first sheet that has a header. A formula counts as the value that was saved with it."""

    _row_word = "row"

    def __init__(self, stream: IO[bytes], name: str, score: HeaderScore) -> None:
        with reading(name, _WHAT):
            sheets = _sheets(stream, name)
            heads = [list(_rows(sheet, 1, TITLE_LINES, None)) for sheet in sheets]
        found = [
            (score(cells), -place, -number, cells)
            for place, head in enumerate(heads)
            for number, cells in head
        ]
        points, place, number, headers = max(found, default=(0, 0, 0, []))
        if not points:
            filled = (cells for head in heads for _, cells in head if any(cells))
            raise no_header(name, ", ".join(next(filled, [])))
        self._sheet, self._header_row = sheets[-place], -number
        if len({other for points, other, *_ in found if points >= HEADER}) > 1:
            logging.getLogger("distsim").warning(
                f"{name} has a table on more than one sheet; reading only {self._sheet.title!r}."
            )
        super().__init__(f"{name}, sheet {self._sheet.title!r}" if sheets[1:] else name, headers)

    def _records(self) -> Iterator[Row]:
        with reading(self.name, _WHAT):
            rows = _rows(self._sheet, self._header_row + 1, _MOST_ROWS + 1, len(self.headers))
            for number, cells in rows:
                if number > _MOST_ROWS:
                    raise InputError(f"{self.name} has more than Excel's {_MOST_ROWS:,} rows")
                if cells[0].startswith("#") and not cells[0].startswith("#N/A"):
                    if not any(map(is_number, cells)):
                        continue
                    self._note_comment(number)
                    if self._skips_comments:
                        continue
                yield number, cells


def _sheets(stream: IO[bytes], name: str) -> list[Any]:
    import openpyxl

    if not zipfile.is_zipfile(stream):
        raise InputError(f"{name} is a spreadsheet or a zip archive that is damaged or cut short")
    with zipfile.ZipFile(stream) as archive:  # Which unpacks no more than a member says it holds.
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_large(f"{name}, unpacked,", MAX_BYTES)
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(f"{name} is a zip archive but not {_WHAT}; unpack it, or save as CSV")
    with warnings.catch_warnings(action="ignore"):  # About styles and the like.
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly, which would hide rows.
    return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _rows(sheet: Any, first: int, last: int, width: int | None) -> Iterator[Row]:
    rows = sheet.iter_rows(first, max_col=width, values_only=True)
    for number, values in enumerate(itertools.islice(rows, last - first + 1), first):
        yield number, ["" if value is None else str(value).strip() for value in values]
