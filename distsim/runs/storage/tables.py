"""Turns players and other Python values into Arrow tables, and a final state into a digest."""

import collections
import dataclasses
import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.engine.plan import Plan
from distsim.engine.state.records import Batch, Schema
from distsim.objects.frozen import checksum, in_order, thaw
from distsim.vec import Vec


def plain(value: Any, depth: int = 0) -> Any:
    """A value as JSON can hold it. Infinities and unknown objects become text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping) and depth < 32:
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset | collections.deque) and depth < 32:
        items = in_order(value) if isinstance(value, set | frozenset) else value
        return [plain(item, depth + 1) for item in items]
    if hasattr(value, "__qualname__") or type(value).__repr__ is object.__repr__:
        return getattr(value, "__qualname__", type(value).__name__)  # A repr would hold an address.
    return repr(value)


def as_json(values: Iterable[Any]) -> pa.Array:
    return pa.array([json.dumps(plain(value), ensure_ascii=False) for value in values], pa.string())


def as_array(values: list[Any]) -> pa.Array:
    """The natural Arrow form of some values if they share one, and JSON text if not."""
    try:
        return _natural(values)
    except (pa.ArrowException, OverflowError, TypeError, RecursionError):
        return as_json(values)


def _natural(values: list[Any]) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {Vec} and None not in values:
        return _triples(np.array(values))
    mask = pa.array([value is None for value in values], pa.bool_())
    if kinds and all(
        issubclass(kind, list | tuple | set | frozenset | np.ndarray) for kind in kinds
    ):
        lists = [
            () if v is None else in_order(v) if isinstance(v, set | frozenset) else v
            for v in values
        ]
        items = _natural([item for items in lists for item in items])
        return pa.ListArray.from_arrays(_offsets(lists), items, mask=mask)
    if kinds and all(issubclass(kind, dict) for kind in kinds):
        maps = [value or {} for value in values]
        keys = _natural([key for entries in maps for key in entries])
        items = _natural([item for entries in maps for item in entries.values()])
        keys = keys if len(keys) else pa.array([], pa.string())
        return pa.MapArray.from_arrays(_offsets(maps), keys, items, mask=mask)
    if len(kinds) == 1 and dataclasses.is_dataclass(kind := kinds.copy().pop()):
        names = [field.name for field in dataclasses.fields(kind)]
        if not names:
            raise TypeError("Parquet has no empty struct")
        columns = [_natural([getattr(value, name, None) for value in values]) for name in names]
        return pa.StructArray.from_arrays(columns, names, mask=mask)
    if len({issubclass(kind, bool | np.bool_) for kind in kinds}) > 1:
        raise TypeError("Arrow would turn the bools into numbers")
    return pa.array(values)


def _offsets(groups: list[Any]) -> pa.Array:
    return pa.array(np.cumsum([0, *map(len, groups)]), pa.int32())


def _triples(vectors: Any) -> pa.Array:
    return pa.FixedSizeListArray.from_arrays(np.ascontiguousarray(vectors).reshape(-1), 3)


def player_columns(plan: Plan) -> list[str]:
    """Every column that a table of players can have."""
    return ["id", "position", "velocity", "proper_time", *plan.model.player._fields]


def player_table(
    schema: Schema, players: Batch, names: Iterable[str], stable: bool = False
) -> pa.Table:
    """The newest records. With `stable`, no value decides a column's type: rich ones are JSON."""
    columns = {}
    for name in names:
        kind = schema.fields[name].kind
        if name in schema.rich:
            place = schema.rich.index(name)
            rich = [] if players.rich is None else players.rich[0]
            values = [thaw(values[place]) for values in rich]
            if stable and kind in (str, str | None):
                columns[name] = pa.array([v if v is None else str(v) for v in values], pa.string())
            else:
                columns[name] = as_json(values) if stable else as_array(values)
        else:
            numbers = schema.column(players.words[0], name)
            if kind is Vec:
                columns[name] = _triples(numbers)
            else:
                columns[name] = pa.array(numbers.astype(kind))
    return pa.table(columns)


def digest(time: int, players: Batch, globals: dict[str, Any]) -> str:
    """A hash of every bit of every living player, the globals and the time."""
    state = hashlib.sha256(checksum((time, globals)))
    state.update(np.ascontiguousarray(players.words[0], "<i8").reshape(-1).data)
    for values in () if players.rich is None else players.rich[0]:
        state.update(checksum(values))
    return state.hexdigest()[:32]
