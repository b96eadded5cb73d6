"""The rows that a model's `report` gives, turn by turn."""

import base64
import json
import numbers
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.errors import ModelError
from distsim.interface.conversion import JSON_MARK, is_json
from distsim.runs.storage.tables import as_json, natural_array
from distsim.vec import Vec

_USUAL = {float, int, bool, str, Vec, type(None)}
_TEXT_MARK = {b"distsim": b"text"}
_WHOLE_ROWS = b"distsim.whole"


class Metrics:
    """`Metrics(earlier.table())` goes on as `earlier` would, whatever the types of its values.

    What a column's Arrow type leaves open is noted in that column's metadata.
    """

    def __init__(self, earlier: pa.Table | None = None) -> None:
        self._columns: dict[str, list[Any]] = {"turn": []}
        self._as_json: set[str] = set()
        if earlier is None:
            return
        for field, column in zip(earlier.schema, earlier.columns, strict=True):
            values = column.to_pylist()
            # The first release marked nothing.
            is_unmarked = pa.types.is_string(field.type) and not field.metadata
            if field.metadata == JSON_MARK or (is_unmarked and is_json(values)):
                self._as_json.add(field.name)
                self._columns[field.name] = list(map(json.loads, values))
            else:
                self._columns[field.name] = _as_reported(field, values)

    def add(self, model: str, turn: int, row: Any) -> None:
        """A metric that a row leaves out is null in that turn. Raises ModelError for a bad row."""
        if not isinstance(row, dict) and not isinstance(row, Mapping):
            raise ModelError(f"{model}.report must return a dict of metrics, not {row!r}")
        columns, count = self._columns, len(self._columns["turn"])
        for name, value in row.items():
            if type(value) not in _USUAL and not isinstance(value, numbers.Real | np.bool_):
                raise ModelError(
                    f"{model}.report gave {name} = {value!r} at turn {turn}; "
                    "a metric is a number, a Vec, text or None"
                )
            if name in ("turn", "seed") or not isinstance(name, str):
                raise ModelError(f"{model}.report cannot call a metric {name!r}")
            if name not in columns:
                columns[name] = [None] * count
            columns[name].append(value)
        columns["turn"].append(turn)
        if len(row) + 1 < len(columns):
            for values in columns.values():
                values.extend([None] * (count + 1 - len(values)))

    def table(self, every: int = 1) -> pa.Table:
        """The first row, the last, and one in `every` between them."""
        count = len(self._columns["turn"])  # A row that failed half-way is left out.
        fields, columns = [], []
        for name, reported in self._columns.items():
            values = reported[: count - 1 : every] + reported[count - 1 : count] if count else []
            column = None if name in self._as_json else natural_array(values)
            metadata = JSON_MARK if column is None else _notes(column, values)
            columns.append(as_json(values) if column is None else column)
            fields.append(pa.field(name, columns[-1].type, metadata=metadata))
        return pa.table(columns, pa.schema(fields))


def _notes(column: pa.Array, values: list[Any]) -> dict[bytes, bytes] | None:
    """That text is not JSON, or which rows of a column of floats were ints."""
    if pa.types.is_string(column.type):
        return _TEXT_MARK
    if pa.types.is_float64(column.type) and set(map(type, values)) != {float}:
        whole = bytes(isinstance(value, int | np.integer) for value in values)
        if any(whole):
            return {_WHOLE_ROWS: base64.b64encode(zlib.compress(whole))}
    return None


def _as_reported(field: pa.Field, values: list[Any]) -> list[Any]:
    if packed := (field.metadata or {}).get(_WHOLE_ROWS):
        whole = zlib.decompress(base64.b64decode(packed))  # Longer, if the table was cut short.
        return [int(v) if was_int else v for v, was_int in zip(values, whole, strict=False)]
    is_number = pa.types.is_integer(field.type) or pa.types.is_floating(field.type)
    if is_number and field.type not in (pa.int64(), pa.float64()):
        narrow = field.type.to_pandas_dtype()
        return [value if value is None else narrow(value) for value in values]
    return [Vec(*value) if isinstance(value, list) else value for value in values]
