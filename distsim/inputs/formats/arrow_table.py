"""Reads Parquet files, and tables in memory."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from distsim.errors import InputError
from distsim.inputs.formats.astropy_table import described_units
from distsim.inputs.formats.table import BATCH_ROWS, MAX_ROWS, Table, reading
from distsim.interface.conversion import JSON_MARK


class _WithSchema(Table):
    def __init__(self, name: str, schema: pa.Schema) -> None:
        super().__init__(name, schema.names)
        self._schema = schema
        described = (schema.metadata or {}).get(b"table_meta_yaml")
        units = described_units(described.decode().splitlines(), name) if described else {}
        for number, field in enumerate(schema):
            stated = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
            self.units[number] = units.get(field.name, stated) or self.units[number]

    def holds_lists(self, column: int) -> bool:
        return bool(pa.types.is_nested(self._schema.types[column]))

    def holds_json(self, column: int) -> bool:
        return bool(self._schema.field(column).metadata == JSON_MARK)


class ArrowTable(_WithSchema):
    def __init__(self, table: pa.Table, name: str) -> None:
        super().__init__(name, table.schema)
        self._table = table

    def batches(self, columns: list[int]) -> Iterator[list[Any]]:
        for batch in self._table.select(columns).to_batches(BATCH_ROWS):
            yield batch.columns


class ParquetTable(_WithSchema):
    def __init__(self, stream: IO[bytes], name: str) -> None:
        with reading(name, "Parquet"):
            self._file = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
            if self._file.metadata.num_rows > MAX_ROWS:
                raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows")
            super().__init__(name, self._file.schema_arrow)

    def batches(self, columns: list[int]) -> Iterator[list[Any]]:
        names = [self.headers[column] for column in columns]
        # Astropy keeps a column's gaps in a column beside it.
        masks = [f"{name}.mask" for name in names if f"{name}.mask" in self.headers]
        with reading(self.name, "Parquet"):
            for batch in self._file.iter_batches(
                BATCH_ROWS, columns=names + masks, use_threads=False
            ):
                cells = dict(zip(batch.schema.names, batch.columns, strict=True))
                yield [
                    pc.if_else(cells[f"{n}.mask"], None, cells[n])
                    if f"{n}.mask" in masks
                    else cells[n]
                    for n in names
                ]


class FrameTable(Table):
    """A pandas DataFrame. Objects are taken as they are: Arrow would round or refuse some."""

    def __init__(self, frame: Any, name: str) -> None:
        self._columns = [column for _, column in frame.items()]
        for level in frame.index.names:
            if level is not None and level not in frame.columns:
                self._columns.append(frame.index.get_level_values(level).to_series())
        super().__init__(name, [str(column.name) for column in self._columns])

    def holds_lists(self, column: int) -> bool:
        return any(isinstance(v, list | tuple | np.ndarray) for v in self._columns[column].iloc[:1])

    def batches(self, columns: list[int]) -> Iterator[list[Any]]:
        with reading(self.name, "a table"):
            for start in range(0, len(self._columns[0]), BATCH_ROWS):
                yield [_cells(self._columns[c].iloc[start : start + BATCH_ROWS]) for c in columns]


def _cells(series: Any) -> Any:
    if series.dtype == object or series.dtype == "category":
        return [None if gap else value for value, gap in zip(series, series.isna(), strict=True)]
    cells = pa.array(series)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
