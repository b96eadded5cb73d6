"""What every kind of table offers: headers, units, and chosen columns in batches of rows."""

import abc
import contextlib
import re
from collections.abc import Iterator
from typing import Any

from distsim.errors import InputError
from distsim.inputs.formats.numerals import Numerals

MAX_BYTES = 500_000_000  # Of any file but Parquet, and of whatever is unpacked.
MAX_ROWS = 100_000_000
BATCH_ROWS = 16_384
_LONGEST_HEADER = 300


def split_unit(header: str) -> tuple[str, str | None]:
    """The name and the unit in ` X (pc)` or `Plx [mas]`."""
    name = header.strip().lstrip("#").strip().strip("\"'")
    if len(name) <= _LONGEST_HEADER and (unit := re.search(r"[(\[](.*)[)\]]$", name)):
        return name[: unit.start()].rstrip(), unit[1].strip() or None
    return name, None


def column_key(header: str) -> str:
    """A column's name without its case, padding, comment sign or unit: ` X (pc)` is `x`."""
    return re.sub(r"[\s-]+", "_", split_unit(header)[0].casefold())


@contextlib.contextmanager
def reading(name: str, what: str) -> Iterator[None]:
    """Blames the file for what another library raises: damage can surface as any exception."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        cause = str(error)[:300] or type(error).__name__
        raise InputError(f"cannot read {name} as {what}: {cause}") from None


class Table(abc.ABC):
    """Reading one raises InputError."""

    is_typed = True  # If not, every cell is text, and an empty one is a gap and never a None.

    def __init__(self, name: str, headers: list[str]) -> None:
        self.name, self.headers = name, headers
        self.units = [split_unit(header)[1] for header in headers]

    @abc.abstractmethod
    def batches(self, columns: list[int]) -> Iterator[list[Any]]:
        """These columns, some rows at a time, each as an Arrow array or a list of objects."""

    def where(self, row: int) -> str:
        """Where a user finds a row that `batches` has given."""
        return f"{self.name}, row {row + 1}"

    def numerals(self, columns: list[int]) -> Numerals:
        """The reader of any numbers that these columns hold as text."""
        return Numerals(".", lambda: None)

    def holds_lists(self, column: int) -> bool:
        return False

    def holds_json(self, column: int) -> bool:
        """Whether the table itself says so."""
        return False

    def vouch_for(self, texts: list[Any]) -> None:  # noqa: B027
        """Warn, or raise InputError, if a column of text may have been decoded wrongly."""
