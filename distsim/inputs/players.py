"""Turns a table, in a file or in memory, into a model's starting players."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_origin

import numpy as np
from numpy.typing import NDArray

from distsim.errors import InputError
from distsim.inputs.columns import placement
from distsim.inputs.columns.class_column import ClassColumn
from distsim.inputs.columns.ids import IdColumn
from distsim.inputs.columns.matching import Match, Source, Wanted
from distsim.inputs.columns.number_column import NumberColumn
from distsim.inputs.columns.rich_column import RichColumn
from distsim.inputs.columns.sky import Sky, parse_unit
from distsim.inputs.columns.sky_names import ROLES
from distsim.inputs.formats.opening import open_table
from distsim.inputs.formats.table import Table
from distsim.interface.classes import CLASS, CLASS_COLUMN, PlayerClasses
from distsim.interface.fields import REQUIRED, Field
from distsim.interface.model import Model, box_of, is_flat
from distsim.interface.world import FLAT_Z, POSITION, VELOCITY
from distsim.vec import Vec

_SEQUENCES = (list, tuple, np.ndarray)
# The field as each class declares it, and which rows are of that class: True if all are.
Holders = list[tuple[Field, Any]]
_log = logging.getLogger("distsim")


class PlayerTable(NamedTuple):
    """Starting players, ready for a `World`."""

    columns: dict[str, Any]  # The arguments of `World.add`, any kept `id`, and any `_class`.
    facts: dict[str, Any]  # How the table was read, for the manifest.


class _Rows:
    """The rows of a table that are to be players."""

    def __init__(self, table: Table, count: int) -> None:
        self._table, self.kept = table, np.ones(count, bool)

    def keep(self, which: NDArray[np.bool_]) -> None:
        self.kept[self.kept.copy()] = which

    def of(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.kept.all() else values[self.kept]

    def number(self, player: int) -> int:
        return int(np.flatnonzero(self.kept)[player])

    def where(self, player: int) -> str:
        return self._table.where(self.number(player))


def read_players(
    source: Any,
    model: Model,
    place: str | None = None,
    keep_ids: bool = False,
    columns: Mapping[str, str] | None = None,
) -> PlayerTable:
    """Raises InputError, naming the line and cause."""
    place = placement.checked_place(place)
    classes, box = PlayerClasses(model.player), box_of(model)
    # With several classes, it takes the rows to tell whether a column is needed.
    own = [_optional(f) if classes.are_several else f for f in classes.fields.values()]
    fields, labels = [VELOCITY, *own], [Field(CLASS_COLUMN, str)] * classes.are_several
    wanted = Wanted([POSITION, *fields, *labels], columns, is_flat(model))
    with open_table(source, wanted.score) as table:
        match = Match(table, wanted)
        sky = Sky(match) if _is_on_the_sky(match, classes) else None
        coordinates = sky.columns if sky else _columns(table, POSITION, match.sources(POSITION))
        found = {field.name: _columns(table, field, match.sources(field)) for field in fields}
        ids = IdColumn(table, match.id_column(), keep_ids)
        named = [ClassColumn(match, classes)] if classes.are_several else []
        match.warn_of_ignored([field for field in fields if not found[field.name]])
        readers = [*coordinates, *named, *(c for each in found.values() for c in each)]
        rows = _read(table, readers, ids)
    facts: dict[str, Any] = {"rows": len(rows.kept), "place": place}
    if sky:
        position, usable = sky.positions()
        rows.keep(usable)
        position, facts["sky"] = rows.of(position), sky.facts()
    else:
        position = _values(POSITION, coordinates, rows, [(POSITION, True)])
        if len(coordinates) == 2 and not place:  # Placing moves z = 0 to the middle.
            position[:, 2] = FLAT_Z
    if place == "fit":
        unit = "light-years" if sky else "of the table's units"
        facts["scale"] = placement.fit(position, box, unit, rows.where)
    rows.keep(inside := placement.move_into_box(position, box, place, rows.where))
    players: dict[str, Any] = {"position": position if inside.all() else position[inside]}
    del position
    if named:
        players[CLASS.name] = rows.of(named[0].take())
    for field in fields:
        holders = _holders(field, classes, players.get(CLASS.name))
        if found[field.name]:
            players[field.name] = _values(field, found[field.name], rows, holders)
        elif any(own.default is REQUIRED and np.any(which) for own, which in holders):
            match.sources(field._replace(default=REQUIRED))  # Which names the missing column.
    _check_velocities(players, found["velocity"], match, sky is not None, model.c, rows)
    if (kept_ids := ids.checked(rows.kept, rows.where)) is not None:
        order = np.argsort(kept_ids, kind="stable")
        for name, values in (players | {"id": kept_ids}).items():
            players[name] = values[order]
    return PlayerTable(
        players, facts | {"players": int(rows.kept.sum()), "keep_ids": bool(keep_ids)}
    )


def _optional(field: Field) -> Field:
    return field._replace(default=None) if field.default is REQUIRED else field


def _holders(field: Field, classes: PlayerClasses, numbers: Any) -> Holders:
    if numbers is None or field is VELOCITY:
        return [(field, True)]
    declared = [member._fields.get(field.name) for member in classes.members]
    return [(own, numbers == number) for number, own in enumerate(declared) if own]


def _is_on_the_sky(match: Match, classes: PlayerClasses) -> bool:
    """x, y and z win, unless the user has named a column of the sky."""
    named = match.named.keys() - classes.fields.keys()
    if named & {"x", "y", "z", "position"}:
        return False
    return None in match.vector("position") or bool(named & set(ROLES))


def _columns(table: Table, field: Field, sources: list[Source]) -> list[Any]:
    if len(sources) > 1:
        return [NumberColumn(table, column, float, axis) for column, axis in sources]
    if field.is_rich:
        return [RichColumn(table, column, field) for column, _ in sources]
    return [NumberColumn(table, column, field.kind) for column, _ in sources]


def _read(table: Table, columns: list[Any], ids: IdColumn) -> _Rows:
    numerals = table.numerals([c.number for c in columns if c.kind in (int, float)])
    readers, count = columns + [ids] * (ids.number is not None), 0
    numbers = sorted({reader.number for reader in readers})
    for batch in table.batches(numbers):
        for reader in readers:
            reader.add(batch[numbers.index(reader.number)], numerals)
        count += len(batch[0])
    return _Rows(table, count)


def _values(field: Field, columns: list[Any], rows: _Rows, holders: Holders) -> NDArray[Any]:
    """A field's value for each player, with gaps filled by its default."""
    if len(columns) == 1:
        values = _filled(columns[0], [(own.default, which) for own, which in holders], rows)
        if (get_origin(field.kind) or field.kind) in (*_SEQUENCES, Sequence):
            # `World.add` would take such a column for one list, and give all of it to everyone.
            is_odd = np.array([not isinstance(value, _SEQUENCES) for value in values], bool)
            for row in np.flatnonzero(is_odd & np.any([which for _, which in holders], 0))[:1]:
                raise InputError(
                    f"{rows.where(row)}: {columns[0].header} is {repr(values[row])[:80]}, which is "
                    f"no list. To allow that, declare {field.name} as a union, such as list | None"
                )
        return values
    if field.is_rich:  # A `Vec | None`, in three columns.
        axes, gaps = zip(*(column.take() for column in columns), strict=True)
        vectors = zip(np.any(gaps, axis=0), *axes, strict=True)
        return rows.of(np.fromiter((None if gap else Vec(*xyz) for gap, *xyz in vectors), object))
    triples = np.zeros((rows.kept.sum(), 3))
    for axis, column in enumerate(columns):
        defaults = [(_component(own.default, axis), which) for own, which in holders]
        triples[:, axis] = _filled(column, defaults, rows)
        if field.name in ("position", "velocity"):
            for row in np.flatnonzero(np.isinf(triples[:, axis]))[:1]:
                raise InputError(
                    f"{rows.where(row)}: {column.header} cannot be {triples[row, axis]}"
                )
    return triples


def _component(default: Any, axis: int) -> Any:
    return REQUIRED if default is REQUIRED or default is None else default[axis]


def _filled(column: Any, defaults: list[tuple[Any, Any]], rows: _Rows) -> NDArray[Any]:
    """Each default is for some of the rows. A gap in any other row means nothing."""
    values, all_gaps = map(rows.of, column.take())
    for default, which in defaults:
        if (gaps := all_gaps & which).any():
            first = int(gaps.argmax())
            problem = f"{rows.where(first)}: {column.header} is {column.gap(rows.number(first))}"
            if default is REQUIRED or (default is None and values.dtype != object):
                raise InputError(problem)
            values[gaps] = np.fromiter([default], object)
            if default is not None:
                _log.warning(f"{problem}; using {default!r} for {gaps.sum()} such cells")
    if values.dtype == object:
        values[~np.any([which for _, which in defaults], 0)] = None
    return values


def _check_velocities(
    players: dict[str, Any], columns: list[Any], match: Match, is_sky: bool, c: float, rows: _Rows
) -> None:
    """Hold them below c, and say how they were read. On the sky, a stated unit is converted."""
    name = match.table.name
    if not len(players["position"]):
        _log.warning(f"{name} has no rows, so there are no players.")
        return
    if not columns:
        _log.warning(
            f"{name} has no velocities (vx, vy, vz), so everyone starts at rest. A model that only "
            "follows its neighbours' motion, as a flock does, will never move."
        )
        return
    velocity, stated = players["velocity"], [match.units[column.number] for column in columns]
    how = "as cubes a turn" + (f", not converted from {stated[0]}" if stated[0] else "")
    units: list[Any] = list(map(parse_unit, stated)) if is_sky else [None]
    if all(unit is not None and unit.is_equivalent("km/s") for unit in units):
        velocity[:, : len(units)] *= [unit.to("lyr/yr") for unit in units]
        how = f"as {stated[0]}, and converted to light-years a year"
    with np.errstate(over="ignore"):
        x, y, z = velocity.T
        speed = np.sqrt(x * x + y * y + z * z)
    for row in np.flatnonzero(speed >= c)[:1]:
        raise InputError(
            f"{rows.where(row)}: the speed is {speed[row]:.6g} cubes a turn; it must stay below "
            f"c = {c}. Velocities are read {how}"
        )
    if not match.keys[columns[0].number].startswith("velocity") or stated[0]:  # Not a run's own.
        _log.warning(
            f"{name}: velocities are read {how}, and `place` never scales them. "
            f"The highest speed is {speed.max():.3g}, where c = {c}."
        )
