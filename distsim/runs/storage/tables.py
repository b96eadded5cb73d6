"""Turns players and other Python values into Arrow tables."""

import collections
import dataclasses
import enum
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distsim.engine.plan import Plan
from distsim.engine.state.records import Batch
from distsim.interface.annotations import (
    entry_kinds,
    is_a,
    is_collection,
    item_kinds,
    member_kinds,
    without_none,
)
from distsim.interface.classes import CLASS, CLASS_COLUMN
from distsim.interface.conversion import JSON_MARK, is_json
from distsim.objects.frozen import in_order, thaw
from distsim.vec import Vec

_LISTS = (list, tuple, set, frozenset, np.ndarray)
_ARROW = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
_UNNATURAL = (pa.ArrowException, OverflowError, TypeError, RecursionError, UnicodeError)


def plain(value: Any, depth: int = 0) -> Any:
    """A value as JSON can hold it. Enums, infinities and unknown objects become text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, enum.Enum):
        value = _label(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping) and depth < 32:
        entries = {_key(key): plain(item, depth + 1) for key, item in value.items()}
        return entries if len(entries) == len(value) else plain(list(value.items()), depth)
    if isinstance(value, list | tuple | set | frozenset | collections.deque) and depth < 32:
        items = in_order(value) if isinstance(value, set | frozenset) else value
        return [plain(item, depth + 1) for item in items]
    if hasattr(value, "__qualname__") or type(value).__repr__ is object.__repr__:
        return getattr(value, "__qualname__", type(value).__name__)  # A repr would hold an address.
    return repr(value)


def _label(member: enum.Enum) -> Any:
    """Its name. One that is also a number or text stays that, and so stays equal to the member."""
    if isinstance(member, int | float | str):
        return member.value
    return member.name or str(member.value)  # A Flag with nothing set has no name.


def _key(key: Any) -> str:
    return str(tuple(plain(key)) if isinstance(key, tuple) else plain(key))


def as_json(values: Iterable[Any]) -> pa.Array:
    texts = (json.dumps(plain(value), ensure_ascii=False) for value in values)
    # Half of a surrogate pair has no UTF-8, and its escape is the same in JSON as in Python.
    return pa.array([text.encode(errors="backslashreplace") for text in texts], pa.string())


def as_array(values: list[Any]) -> pa.Array:
    """The natural Arrow form of some values if they share one, and JSON text if not."""
    array = natural_array(values)
    return as_json(values) if array is None else array


def natural_array(values: list[Any], kind: Any = Any) -> pa.Array | None:
    """None if the values share no Arrow type. `kind` gives the type where there is no value."""
    try:
        return _natural(values, kind)
    except _UNNATURAL:
        return None


def _natural(values: list[Any], kind: Any) -> pa.Array:
    kind = without_none(kind)
    classes = {value.__class__ for value in values if value is not None}  # Frozen or not.

    def are_all(base: Any) -> bool:
        return all(issubclass(cls, base) for cls in classes) if classes else is_a(kind, base)

    if (classes or {kind}) == {Vec} and all(value is not None for value in values):
        return _triples(np.array(values, float))
    if not any(map(are_all, (_LISTS, dict))) and not any(map(dataclasses.is_dataclass, classes)):
        return _scalars(values, classes, kind)
    mask = pa.array([value is None for value in values], pa.bool_())
    if are_all(_LISTS):
        lists = [
            () if v is None else in_order(v) if isinstance(v, set | frozenset) else v
            for v in values
        ]
        return pa.ListArray.from_arrays(_offsets(lists), _items(lists, kind), mask=mask)
    if are_all(dict):
        maps = [value or {} for value in values]
        key_kind, item_kind = entry_kinds(kind if is_a(kind, Mapping) else Any)
        keys = _natural([key for entries in maps for key in entries], key_kind)
        items = _natural([item for entries in maps for item in entries.values()], item_kind)
        if keys.null_count:
            raise TypeError("a map has no null key")
        keys = keys.cast(pa.string()) if pa.types.is_null(keys.type) else keys
        return pa.MapArray.from_arrays(_offsets(maps), keys, items, mask=mask)
    if len(classes) > 1 or not (members := member_kinds(classes.pop())):
        raise TypeError("a struct is of one class, and Parquet has no empty one")
    columns = [_natural([getattr(v, name, None) for v in values], k) for name, k in members.items()]
    return pa.StructArray.from_arrays(columns, list(members), mask=mask)


def _items(lists: list[Any], kind: Any) -> pa.Array:
    arrays = [items for items in lists if isinstance(items, np.ndarray) and items.ndim == 1]
    are_alike = len({array.dtype for array in arrays}) == 1 and arrays[0].dtype.kind in "biuf"
    if are_alike and sum(map(len, arrays)) == sum(map(len, lists)):
        return pa.array(np.concatenate(arrays))
    kinds = set(item_kinds(kind, 1)) if is_collection(kind) else set()
    item_kind = kinds.pop() if len(kinds) == 1 else float if kinds == {int, float} else Any
    return _natural([item for items in lists for item in items], item_kind)


def _scalars(values: list[Any], classes: set[type], kind: Any) -> pa.Array:
    if not classes:
        bases = [base for base in _ARROW if is_a(kind, base)] + [str] * is_a(kind, enum.Enum)
        return pa.nulls(len(values), _ARROW[bases[0]] if bases else None)
    if any(issubclass(cls, enum.Enum) for cls in classes):
        return _natural([_label(v) if isinstance(v, enum.Enum) else v for v in values], Any)
    if len(classes) > 1:
        # Arrow would narrow the others to a NumPy type, or make numbers of bools and bytes of text.
        values = [value.item() if isinstance(value, np.generic) else value for value in values]
        for base in (bool, bytes):
            if len({isinstance(value, base) for value in values if value is not None}) > 1:
                raise TypeError("these have no type in common")
    return pa.array(values)


def _offsets(groups: list[Any]) -> pa.Array:
    return pa.array(np.cumsum([0, *map(len, groups)]), pa.int32())


def _triples(vectors: Any, lacking: Any = None) -> pa.Array:
    """A missing one is three nulls, as Arrow cannot read a null of fixed size from Parquet."""
    mask = None if lacking is None else np.repeat(lacking, 3)
    numbers = pa.array(np.ascontiguousarray(vectors).reshape(-1), mask=mask)
    return pa.FixedSizeListArray.from_arrays(numbers, 3)


def player_columns(plan: Plan) -> list[str]:
    """The columns of a table of players, but for any measures."""
    labels = ["id", CLASS_COLUMN] if plan.classes.are_several else ["id"]
    return [*labels, "position", "velocity", "proper_time", *plan.classes.fields]


def player_table(
    plan: Plan, players: Batch, names: Iterable[str], stable: bool = False
) -> pa.Table:
    """The newest records. With `stable`, no value decides a column's type: rich ones are JSON.

    For a measure, each record must be followed by the words of its measures.
    """
    fields, columns = [], []
    for name in names:
        column, mark = _column(plan, players, name, stable)
        fields.append(pa.field(name, column.type, metadata=mark))
        columns.append(column)
    return pa.table(columns, pa.schema(fields))


def _column(plan: Plan, players: Batch, name: str, stable: bool) -> tuple[pa.Array, Any]:
    """With its metadata. It is null where a player's class lacks the name."""
    schema, words, lacking = plan.schema, players.words[0], None
    if plan.classes.are_several:
        classes = schema.column(words, CLASS.name)
        if name == CLASS_COLUMN:
            return pa.array(plan.classes.names).take(classes), None
        lacking = plan.holders(name) >> classes & 1 == 0
    if name in plan.measures.fields:
        schema, words = plan.measures, words[:, schema.width :]
    kind = schema.fields[name].kind
    if name not in schema.rich:
        numbers = schema.column(words, name)
        if kind is Vec:
            return _triples(numbers, lacking), None
        return pa.array(numbers.astype(kind), mask=lacking), None
    place, rich = schema.rich.index(name), [] if players.rich is None else players.rich[0]
    values = [thaw(values[place]) for values in rich]
    if lacking is not None:
        values = [None if lacks else value for value, lacks in zip(values, lacking, strict=True)]
    column = _text(values, kind) if stable else _readable(values, kind)
    if column is not None:
        return column, None
    texts = as_json(values)
    return texts if lacking is None else pc.if_else(lacking, None, texts), JSON_MARK


def _text(values: list[Any], kind: Any) -> pa.Array | None:
    """The column of a field that is declared as text or as an enum, and None for any other."""
    kind = without_none(kind)
    if kind is not str and not (is_a(kind, enum.Enum) and not is_a(kind, (int, float, str))):
        return None
    labels = (_label(v) if isinstance(v, enum.Enum) else v for v in values)
    return pa.array([label if label is None else str(label) for label in labels], pa.string())


def _readable(values: list[Any], kind: Any) -> pa.Array | None:
    """The natural form, unless it is text that would be read back as JSON."""
    column = natural_array(values, kind)
    if column is not None and pa.types.is_string(column.type) and without_none(kind) is Any:
        return None if is_json(column.to_pylist()) else column
    return column


def data_frame(table: pa.Table) -> Any:
    """The table in pandas, with every digit: beside a null, Arrow would make floats of ints."""
    import pandas as pd

    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if _would_round(column):
            dtype = "Int64" if column.type == pa.int64() else object
            frame[name] = pd.Series(column.to_pylist(), dtype=dtype)
    return frame


def _would_round(column: pa.ChunkedArray) -> bool:
    if pa.types.is_struct(column.type):
        return any(map(_would_round, column.flatten()))
    if pa.types.is_nested(column.type) and column.num_chunks:
        return _would_round(pa.chunked_array([chunk.values for chunk in column.chunks]))
    if not (pa.types.is_integer(column.type) and column.null_count):
        return False
    return bool((np.abs(column.drop_null().to_numpy().astype(float)) >= 2**53).any())
