"""Gathers a column of text or of objects, and gives each the type that its field declares."""

import collections
import contextlib
import copy
import dataclasses
import enum
import json
import logging
import re
import types
from typing import Any, Literal, get_args, get_origin

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from distsim.errors import InputError
from distsim.inputs.columns.number_column import BLANKS, decoded, read_bool
from distsim.inputs.formats.numerals import Numerals
from distsim.inputs.formats.table import Table
from distsim.interface.annotations import describe, entry_kinds, is_a, options_of, without_none
from distsim.interface.conversion import convert, is_json, whole_number
from distsim.interface.fields import Field

_GAP = object()


class RichColumn:
    """Raises InputError."""

    def __init__(self, table: Table, number: int, field: Field) -> None:
        self.table, self.number, self.header = table, number, table.headers[number]
        self._field, self._kind = field, field.kind
        self.kind = without_none(field.kind)
        self._cells: list[Any] = []
        options = options_of(field.kind)
        self._takes_none = Any in options or types.NoneType in options
        self._takes_text = Any in options or any(map(_is_text, options))
        is_record = isinstance(field.default, enum.Enum) or dataclasses.is_dataclass(field.default)
        if options == (Any,) and is_record:
            self._kind = field.default.__class__ | Any

    def add(self, cells: Any, numerals: Numerals) -> None:
        self._numerals, cells = numerals, decoded(cells)
        self._cells += cells if isinstance(cells, list) else self._objects(cells)

    def _objects(self, cells: pa.Array) -> list[Any]:
        leaf = cells.type
        while hasattr(leaf, "value_type"):
            leaf = leaf.value_type
        is_number = pa.types.is_integer(leaf) or pa.types.is_floating(leaf) or leaf == pa.bool_()
        if is_number and is_a(self.kind, np.ndarray):
            stated = get_args((Any, *get_args(self.kind))[-1])
            if not stated or stated[0] not in np.sctypeDict.values():
                self._kind = NDArray[leaf.to_pandas_dtype()] | None  # type: ignore[misc]
        try:
            return list(cells.to_pylist(maps_as_pydicts="strict"))
        except (TypeError, KeyError):  # Keys that are lists, as a tuple is stored.
            return list(cells.to_pylist())

    def gap(self, row: int) -> str:
        return "empty"

    def take(self) -> tuple[NDArray[np.object_], NDArray[np.bool_]]:
        """The values and which are gaps."""
        cells, table = self._cells, self.table
        table.vouch_for(cells)
        is_open = self.kind is Any
        are_json = table.holds_json(self.number) or (table.is_typed and is_open and is_json(cells))
        values, doubtful = np.empty(len(cells), object), None
        for row, cell in enumerate(cells):
            doubts: list[Any] = []
            try:
                values[row] = self._value(cell, are_json, doubts)
            except ValueError as problem:
                shown = repr(cell)[:80]
                raise InputError(
                    f"{table.where(row)}: {self.header} is {shown}, {problem}"
                ) from None
            doubtful = row if doubts and doubtful is None else doubtful
        if doubtful is not None:
            logging.getLogger("distsim").warning(
                f"{table.where(doubtful)}: the annotation of {self._field.name} does not describe "
                f"all of {repr(values[doubtful])[:80]}, so that is kept as the table has it. "
                "To get tuples, sets, enums or dataclasses back, declare them in full, as in "
                "list[tuple[int, float]]."
            )
        return values, np.fromiter((value is _GAP for value in values), bool, len(values))

    def _value(self, cell: Any, is_encoded: bool, doubts: list[Any]) -> Any:
        kind, was_text = without_none(self._kind), isinstance(cell, str)
        if isinstance(cell, str) and not self.table.is_typed:
            if not cell:
                return cell if self._field.kind is str else _GAP
            if kind in (bool, int, float):
                return self._number(cell, kind, doubts)
            is_encoded = kind is Any
        if isinstance(cell, str) and (is_encoded or (cell == "null" and not self._takes_text)):
            with contextlib.suppress(ValueError, RecursionError):
                cell = json.loads(cell)
        if cell is None:
            return None if self._takes_none and self.table.is_typed else _GAP
        try:
            value = convert(self._kind, cell, doubts)
        except ValueError:
            value = _GAP
        if value is _GAP or (type(value) is str and not (self._takes_text or is_encoded)):
            raise ValueError(f"but must be {describe(self._field.kind)}")
        is_stored_dict = was_text and self.table.is_typed and isinstance(value, dict)
        if is_stored_dict and entry_kinds(kind)[0] is Any and all(map(_is_id, value)):
            entries = {int(key): item for key, item in value.items()}
            value.clear()
            value.update(entries)
        return _like(self._field.default, value)

    def _number(self, cell: str, kind: type, doubts: list[Any]) -> Any:
        if cell.lower() in BLANKS:
            return _GAP
        if kind is bool:
            return read_bool(cell)
        plain = self._numerals.plain(cell)
        is_whole = kind is int or plain.lstrip("+-").isdigit()
        number = whole_number(plain) if is_whole else None
        return convert(kind, number if isinstance(number, int) else float(plain), doubts)


def _is_text(kind: Any) -> bool:
    is_choice = get_origin(kind) is Literal and any(type(c) is str for c in get_args(kind))
    return is_choice or kind is str


def _is_id(key: Any) -> bool:
    """JSON makes text of every key, and one that looks like a player's id most likely was."""
    return isinstance(key, str) and bool(re.fullmatch(r"0|[1-9][0-9]{0,18}", key))


def _like(default: Any, value: Any) -> Any:
    """The value with what only the field's default tells: a `maxlen`, a factory, a width."""
    if isinstance(default, dict) and type(default) is not dict and isinstance(value, dict):
        like = copy.copy(default)
        like.clear()
        like.update(value)
        return like
    if isinstance(default, collections.deque) and isinstance(value, list | collections.deque):
        fits = default.maxlen is None or len(value) <= default.maxlen
        return collections.deque(value, default.maxlen if fits else None)
    if isinstance(default, np.ndarray) and isinstance(value, np.ndarray) and value.shape == (0,):
        return np.empty((0, *default.shape[1:]), default.dtype) if default.ndim > 1 else value
    return value
