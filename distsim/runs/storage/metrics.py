"""The rows that a model's `report` gives, turn by turn."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.errors import ModelError
from distsim.runs.storage.tables import as_array
from distsim.vec import Vec

_USUAL = {float, int, bool, str, Vec, type(None)}


class Metrics:
    def __init__(self, earlier: pa.Table | None = None) -> None:
        self._columns: dict[str, list[Any]] = {"turn": []}
        for name, values in earlier.to_pydict().items() if earlier is not None else ():
            self._columns[name] = [Vec(*v) if isinstance(v, list) else v for v in values]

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

    def table(self) -> pa.Table:
        count = len(self._columns["turn"])  # A row that failed half-way is left out.
        return pa.table({name: as_array(values[:count]) for name, values in self._columns.items()})
