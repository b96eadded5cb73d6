"""A table that is read only when it is asked for."""

import weakref
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from distsim.errors import InputError
from distsim.runs.storage.files import Parquet

_SMALL = 50_000  # Rows. Such a table is read at once, so many results need not mean many files.


class LazyTable:
    """It keeps its Parquet file open, and so outlives the removal or replacement of that."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._close = weakref.finalize(self, stream.close)
        self._parquet, self._name = Parquet(stream), stream.name
        self.rows: int = self._parquet.metadata.num_rows

    @classmethod
    def open(cls, file: Path) -> Any:
        """This, or the table itself if it is small. Raises InputError."""
        try:
            table = cls(file.open("rb"))
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"cannot read {file}: {error}") from None
        return table if table.rows > _SMALL else table.read()

    def read(self) -> pa.Table:
        try:
            table = self._parquet.read()
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"cannot read {self._name}: {error}") from None
        self._close()
        return table

    def __reduce__(self) -> tuple[Any, ...]:
        return pa.table, (self._parquet.read(),)


class ReadOnUse:
    """A dataclass field that may be given a `LazyTable`, and always gives the table."""

    def __init__(self, is_optional: bool = False) -> None:
        self._is_optional = is_optional

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: Any, value: pa.Table | LazyTable | None) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: Any, owner: type) -> pa.Table | None:
        if instance is None and self._is_optional:
            return None
        if instance is None:
            raise AttributeError(self._name)  # Which tells `dataclass` that there is no default.
        if isinstance(value := vars(instance).get(self._name), LazyTable):
            value = vars(instance)[self._name] = value.read()
        return value
