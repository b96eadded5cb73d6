"""Turns a table, in a file or in memory, into a model's starting players."""

import difflib
import logging
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from distsim.errors import InputError, suggest
from distsim.inputs.formats.csv_table import CsvTable, column_key
from distsim.interface.fields import REQUIRED, Field
from distsim.interface.model import Model
from distsim.interface.world import POSITION, VELOCITY
from distsim.vec import Vec

MAX_ROWS = 100_000_000
PLACES = ("centre", "fit")
_FIT = 0.98  # The share of the box that `fit` fills, so that nobody starts on a wall.
_SHORT = {
    f"{long}_{axis}": short + axis
    for long, short in (("position", ""), ("velocity", "v"))
    for axis in "xyz"
}
_log = logging.getLogger("distsim")


class _ArrowTable:
    """An Arrow table behind the interface of `CsvTable`. A list of three becomes three columns."""

    def __init__(self, table: pa.Table, name: str, vectors: set[str]) -> None:
        self._name, self._rows = name, table.num_rows
        self.headers: list[str] = []
        self._columns: list[Any] = []
        for header, column in zip(table.column_names, table.columns, strict=True):
            if column_key(header) in vectors and pa.types.is_nested(column.type):
                try:
                    triples = column.combine_chunks().cast(pa.list_(pa.float64(), 3)).flatten()
                except pa.ArrowException:
                    triples = ()
                if len(triples) != 3 * len(column):
                    raise InputError(f"{name}: every {header} must be three numbers")
                self.headers += _columns_of(Field(column_key(header), Vec))
                self._columns += [triples[axis::3] for axis in range(3)]
            else:
                self.headers.append(header)
                self._columns.append(column)

    def __len__(self) -> int:
        return self._rows

    def where(self, row: int) -> str:
        return f"{self._name}, row {row + 1}"

    def read(self, kinds: dict[int, Any]) -> dict[int, Any]:
        return {number: self._read(number, kind) for number, kind in kinds.items()}

    def _read(self, number: int, kind: Any) -> Any:
        column = self._columns[number]
        if kind not in (bool, int, float):
            return column.to_pylist(maps_as_pydicts="strict")
        if (
            pa.types.is_string(column.type)
            or pa.types.is_large_string(column.type)
            or pa.types.is_decimal(column.type)
        ):
            try:
                column = column.cast(pa.bool_() if kind is bool else pa.float64())
            except pa.ArrowException as error:
                raise InputError(f"{self._name}: column {self.headers[number]}: {error}") from None
        return column.to_pylist() if column.null_count else column.to_numpy(zero_copy_only=False)


def _columns_of(field: Field) -> list[str]:
    if field.kind is not Vec:
        return [field.name.casefold()]
    prefix = {"position": "", "velocity": "v"}.get(field.name, f"{field.name.casefold()}_")
    return [prefix + axis for axis in "xyz"]


def _open(source: Any, vectors: set[str]) -> tuple[CsvTable | _ArrowTable, str]:
    if not isinstance(source, str | os.PathLike):
        try:
            return _ArrowTable(pa.table(source), "the player table", vectors), "the player table"
        except (TypeError, ValueError, pa.ArrowException) as error:
            raise InputError(
                f"players= takes a file or a table of starting players, not {type(source).__name__}"
                f" ({error}). A model's own parameters go to the model, as in Flocking(players=9)"
            ) from None
    file = Path(source)
    try:
        with file.open("rb") as stream:
            if stream.read(4) != b"PAR1" and file.suffix.lower() != ".parquet":
                return CsvTable(file), str(file)
        with pq.ParquetFile(file) as parquet:
            if parquet.metadata.num_rows > MAX_ROWS:
                raise InputError(f"{file} has more than the limit of {MAX_ROWS:,} rows")
            return _ArrowTable(parquet.read(), str(file), vectors), str(file)
    except (OSError, pa.ArrowException) as error:
        hint = ". To set a number of players, use --set players=N" if file.name.isdigit() else ""
        raise InputError(
            f"cannot read {file}: {getattr(error, 'strerror', None) or error}{hint}"
        ) from None


class PlayerTable(NamedTuple):
    """Starting players, ready for a `World`."""

    columns: dict[str, Any]  # The arguments of `World.add`, and `id` if the table's ids are kept.
    facts: dict[str, Any]  # How the table was read, for the manifest.


def read_players(
    source: Any, model: Model, place: str | None = None, keep_ids: bool = False
) -> PlayerTable:
    """Raises InputError, naming the line and cause."""
    place = "centre" if place == "center" else place
    if place not in (None, *PLACES):
        raise InputError(
            f"there is no way to place players called {place!r}. {suggest(str(place), PLACES)}"
        )
    fields = [POSITION, VELOCITY, *model.player._fields.values()]
    table, name = _open(source, {field.name.casefold() for field in fields if field.kind is Vec})
    found = _match(table.headers, fields, name)
    kinds = {n: float if f.kind is Vec else f.kind for f in fields for n in found.get(f.name, ())}
    values, players = table.read(kinds), {}
    for field in fields:
        columns = [
            _complete(table, field, axis, number, values[number])
            for axis, number in enumerate(found.get(field.name, ()))
        ]
        if columns:
            players[field.name] = np.column_stack(columns) if field.kind is Vec else columns[0]
    players["position"] = _placed(table, players["position"], model.size, place)
    speed = np.linalg.norm(players.get("velocity", np.zeros((0, 3))), axis=1)
    for row in np.flatnonzero(speed >= model.c)[:1]:
        raise InputError(
            f"{table.where(row)}: the speed is {speed[row]:.6g} cubes a turn; "
            f"it must stay below c = {model.c}"
        )
    return PlayerTable(players, {})


def _match(headers: list[str], fields: list[Field], name: str) -> dict[str, list[int]]:
    """For each field in the table, the numbers of its columns."""
    keys, found = [column_key(header) for header in headers], {}
    keys = [key if _SHORT.get(key) in keys else _SHORT.get(key, key) for key in keys]
    for field in fields:
        wanted = _columns_of(field)
        missing = [column for column in wanted if column not in keys]
        if missing and (missing != wanted or field.default is REQUIRED):
            raise InputError(f"{name} has no column {missing[0]!r}; it has: {', '.join(headers)}")
        for column in wanted:
            if keys.count(column) > 1:
                raise InputError(f"{name} has the column {column!r} more than once")
        if not missing:
            found[field.name] = [keys.index(column) for column in wanted]
    unused = [column for f in fields if f.name not in found for column in _columns_of(f)]
    used, ignored = {number for numbers in found.values() for number in numbers}, []
    for number, key in enumerate(keys):
        if key not in ("", "id", "proper_time") and number not in used:
            near = difflib.get_close_matches(key, unused, n=1)
            ignored.append(
                repr(headers[number]) + (f" (did you mean {near[0]!r}?)" if near else "")
            )
    if ignored:
        _log.warning(
            f"{name}: ignoring columns that the model has no field for: {', '.join(ignored)}"
        )
    return found


def _complete(table: Any, field: Field, axis: int, number: int, values: Any) -> Any:
    """A column with its gaps filled by the field's default, and its numbers checked."""
    header = table.headers[number]
    gaps = [row for row, v in enumerate(values) if v is None] if isinstance(values, list) else []
    if gaps and field.default is REQUIRED:
        raise InputError(f"{table.where(gaps[0])}: {header} is empty")
    if gaps:
        default = field.default[axis] if field.kind is Vec else field.default
        values = [default if value is None else value for value in values]
        if default is not None:
            _log.warning(
                f"{table.where(gaps[0])}: {header} is empty; "
                f"using {default!r} for {len(gaps)} such cells"
            )
    if field.is_rich:
        return values
    numbers = np.asarray(values, float if field.kind in (float, Vec) else None)
    if numbers.dtype.kind == "f":
        wrong = np.isnan(numbers) | (np.isinf(numbers) & (field.name in ("position", "velocity")))
        wrong |= (numbers != np.round(numbers)) & (field.kind in (int, bool))
        for row in np.flatnonzero(wrong)[:1]:
            raise InputError(f"{table.where(row)}: {header} cannot be {numbers[row]}")
    return numbers


def _placed(
    table: Any, position: NDArray[np.float64], size: tuple[int, ...], place: str | None
) -> NDArray[np.float64]:
    half = np.array(size) / 2
    if place == "fit" and (extent := (np.abs(position) / half).max(initial=0.0)) > 0:
        position = position * (_FIT / extent)
        _log.warning(f"Fitted to the box: one cube is {extent / _FIT:.6g} of the table's units.")
    position = position + half if place else position
    for row in np.flatnonzero(((position < 0) | (position >= size)).any(axis=1))[:1]:
        raise InputError(
            f"{table.where(row)}: the position {tuple(position[row].tolist())} is outside the box, "
            f"which runs from 0 up to {size}. Set a larger size, or use --place centre to move "
            "the origin to the middle of the box, or --place fit to scale the table as well"
        )
    return position
