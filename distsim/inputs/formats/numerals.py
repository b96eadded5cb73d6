"""Reads numbers as people write them: with either decimal mark, and with or without thousands."""

import functools
import re
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_GROUPING = str.maketrans(
    {"\u2212": "-", "\u2013": "-"} | dict.fromkeys("\u00a0\u202f\u2009 '\u2019")
)
_SPACED = re.compile(r"[-+\u2212]?\d{1,3}([\u00a0\u202f\u2009 '\u2019]\d{3})+([.,]\d*)?")
# 1.234 and 1,234: a fraction, or thousands?
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def _marks(cell: str) -> list[str]:
    bare = cell.translate(_GROUPING)
    return [mark for mark, number in _NUMBER.items() if number.fullmatch(bare)]


def is_number(cell: str) -> bool:
    return bool(_marks(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first number that can be read in only one way."""
    marked = (_marks(cell) for cell in cells if "." in cell or "," in cell)
    return next((marks[0] for marks in marked if len(marks) == 1), None)


class Numerals:
    """`find_mark` is asked only if it matters. If it cannot tell, the mark is the `usual` one."""

    def __init__(self, usual: str, find_mark: Callable[[], str | None]) -> None:
        self._usual, self._find_mark = usual, functools.cache(find_mark)

    def plain(self, cell: str) -> str:
        """The number as Python writes it. Raises ValueError with the end of a sentence."""
        if not cell.isascii() or " " in cell or "'" in cell:
            is_spaced = _SPACED.fullmatch(cell)
            cell = cell.translate(_GROUPING) if is_spaced else cell.replace("\u2212", "-")
        found = self._find_mark() if "." in cell or "," in cell else None
        mark = found or self._usual
        if not found and _EITHER_WAY.fullmatch(cell) and mark not in cell:
            raise ValueError(
                "which may be a fraction or thousands, and no other number tells. "
                "Write it with a fourth decimal, or without the separator"
            )
        if not _NUMBER[mark].fullmatch(cell):
            if re.fullmatch(r"[-+]?inf(inity)?", cell, re.IGNORECASE | re.ASCII):
                return cell
            if _NUMBER["," if mark == "." else "."].fullmatch(cell):
                whose = "other numbers in the file have" if found else "numbers here must have"
                raise ValueError(f"but {whose} {mark!r} as decimal mark")
            raise ValueError("which is not a number")
        return cell.replace(",", "") if mark == "." else cell.replace(".", "").replace(",", ".")

    def quickly(self, cells: pa.Array, kind: type) -> tuple[NDArray[np.generic], NDArray[np.intp]]:
        """What `plain` gives for the ordinary cells, all at once, and the rows of the others."""
        pattern, mark = r"^-?[0-9]{1,18}$", None
        if kind is float and pc.any(pc.match_substring_regex(cells, "[.,]")).as_py():
            mark = self._find_mark()
            if mark or self._usual == ".":
                pattern = rf"^-?[0-9]+(\{mark or '.'}[0-9]*)?([eE][-+]?[0-9]{{1,2}})?$"
        is_ordinary = pc.match_substring_regex(cells, pattern).fill_null(False)
        ordinary = pc.if_else(is_ordinary, cells, "0")
        if mark == ",":
            ordinary = pc.replace_substring(ordinary, ",", ".")
        numbers = ordinary.cast(pa.float64() if kind is float else pa.int64())
        return np.array(numbers), np.flatnonzero(~is_ordinary.to_numpy(zero_copy_only=False))
