"""Decides which column of a table holds which coordinate or field."""

import difflib
import logging
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from distsim.errors import InputError, suggest
from distsim.inputs.columns import sky_names
from distsim.inputs.formats.table import Table, column_key, split_unit
from distsim.inputs.formats.text_table import HEADER
from distsim.interface.annotations import without_none
from distsim.interface.fields import REQUIRED, Field
from distsim.vec import Vec

_PREFIXES = {"position": "", "velocity": "v"}
_MOST_SHOWN = 12


class Source(NamedTuple):
    """A column, or with `axis` one place in a column of triples."""

    column: int
    axis: int | None = None


def axes_of(name: str) -> list[str]:
    """The three columns of a vector."""
    return [_PREFIXES.get(name, f"{name}_") + axis for axis in "xyz"]


def listed(names: Iterable[str]) -> str:
    names = [name[:60] for name in names]
    more = f" and {len(names) - _MOST_SHOWN} more" if len(names) > _MOST_SHOWN else ""
    return ", ".join(names[:_MOST_SHOWN]) + more


class Wanted:
    """The names that a table may supply, and the columns that the user gave for some of them."""

    def __init__(self, fields: list[Field], columns: Any, is_flat: bool) -> None:
        self.fields, self.is_flat = fields, is_flat
        vectors = [f.name for f in fields if without_none(f.kind) is Vec]
        known = [*(axis for name in vectors for axis in axes_of(name)), "id", *sky_names.ROLES]
        known += [field.name for field in fields]
        folded = {name.casefold(): name for name in known}
        if not isinstance(columns or {}, Mapping):
            raise InputError(f'columns takes a dict such as {{"x": "3D_X"}}, not {columns!r}')
        self.named: dict[str, str] = {}
        for given, header in (columns or {}).items():
            name = given if given in known else folded.get(str(given).strip().casefold())
            if name is None:
                raise InputError(
                    f"--column {given}={header}: there is no coordinate or field {given!r}, and "
                    f"that comes first, as in --column x=3D_X. {suggest(given, folded.values())}"
                )
            self.named[name] = str(header)

    def score(self, cells: list[str]) -> int:
        """How much a row looks like the header."""
        keys = {column_key(cell) for cell in cells}
        names = {key.removeprefix("position_") for key in keys}
        names |= {role for key in keys if (role := sky_names.role_of(key))}
        for name, header in self.named.items():
            if keys & {column_key(header), column_key(header.rpartition(":")[0] or header)}:
                names.add(name)
        if names >= {"x", "y", "z"}:
            return HEADER + 1
        if self.is_flat and names >= {"x", "y"}:
            return HEADER
        if any(names >= set(pair) for pair in sky_names.DIRECTIONS):
            return HEADER
        return int(bool(names & {"x", "y", "z", *sky_names.ROLES}) or bool(_triples(cells)))


class Match:
    """Finds the columns of one table. Raises InputError."""

    def __init__(self, table: Table, wanted: Wanted) -> None:
        self.table, self._fields, self._is_flat = table, wanted.fields, wanted.is_flat
        self.keys = [column_key(header) for header in table.headers]
        self.units = list(table.units)
        self.named = {name: self._given(name, header) for name, header in wanted.named.items()}
        self.used = set(self.named.values())

    def _given(self, name: str, given: str) -> int:
        """The column that the user named, with its unit if that is given as in `dist:pc`."""
        headers, (before, _, after) = self.table.headers, given.rpartition(":")
        for header, unit in ((given, None), (before, after), split_unit(given)):
            key = column_key(header) if unit or not split_unit(header)[1] else None
            if header in headers or (key and key in self.keys):
                column = headers.index(header) if header in headers else self._by_key(header)
                assert column is not None
                self.units[column] = unit or self.units[column]
                return column
        near = difflib.get_close_matches(given, headers, n=1)
        raise InputError(
            f"--column {name}={given}: {self.table.name} has no column {given!r}"
            + (f" (did you mean {near[0]!r}?)" if near else "")
            + f"; it has: {listed(headers)}"
        )

    def _by_key(self, name: str) -> int | None:
        key = column_key(name)
        found = [column for column, other in enumerate(self.keys) if other == key]
        if len(found) > 1:
            rivals = [field for field in self._fields if field.name.casefold() == key]
            exact = [column for column in found if self.table.headers[column] == name]
            if len(exact) != 1 or len(rivals) < 2:  # Only case tells fields m and M apart.
                raise InputError(f"{self.table.name} has the column {key!r} more than once")
            return exact[0]
        return found[0] if found else None

    def column(self, name: str) -> int | None:
        return self.named[name] if name in self.named else self._by_key(name)

    def id_column(self) -> int | None:
        return self.named.get("id", self.keys.index("id") if "id" in self.keys else None)

    def vector(self, name: str) -> list[Source | None]:
        """Each axis, from `x`, `position_x` or a column of triples. Flat space needs no z."""
        whole, fields = self.column(name), {field.name.casefold() for field in self._fields}
        if whole is not None and not self.table.holds_lists(whole):
            whole = None
        sources: list[Source | None] = []
        for axis, short in enumerate(axes_of(name)):
            long = self._by_key(f"{name}_{'xyz'[axis]}")
            # In a run's own table, a column `x` beside the position is a field called x.
            is_field = short.casefold() in fields and (whole is not None or long is not None)
            column = self.named.get(short, None if is_field else self._by_key(short))
            if (
                short not in self.named
                and whole is not None
                and (column is None or name in self.named)
            ):
                sources.append(Source(whole, axis))
            else:
                column = long if column is None else column
                sources.append(None if column is None else Source(column))
        return sources[:2] if self._is_flat and sources[2] is None else sources

    def sources(self, field: Field) -> list[Source]:
        """The columns of a field: one for each axis of a vector, or none to keep its default."""
        names, found = [field.name], list[Source | None]()
        if field.kind is not Vec:
            found = [None if (column := self.column(field.name)) is None else Source(column)]
        if without_none(field.kind) is Vec and not any(found):
            names, found = axes_of(field.name), self.vector(field.name)
        present = [source for source in found if source is not None]
        if len(present) < len(found) and (present or field.default is REQUIRED):
            raise InputError(
                f"{self.table.name} has no column {names[found.index(None)].casefold()!r}; "
                f"it has: {listed(self.table.headers)}"
            )
        self.used.update(source.column for source in present)
        return present

    def no_position(self, missing: str) -> InputError:
        headers, axes = self.table.headers, "x and y" if self._is_flat else "x, y and z"
        flags = [f"--column {a}={h}" for a, h in zip("xyz", _triples(headers), strict=False)]
        return InputError(
            f"{self.table.name}: no header with the columns {axes}, or ra and dec, or l and b. "
            f"{missing}Its columns are {listed(headers)}. Name the right ones, as in "
            + (" ".join(flags) or "--column x=NAME or --column ra=NAME")
        )

    def warn_of_ignored(self, absent: list[Field]) -> None:
        unused = [
            name.casefold()
            for field in absent
            for name in (axes_of(field.name) if field.kind is Vec else [field.name])
        ]
        near_misses, others = [], []
        for column, key in enumerate(self.keys):
            if key not in ("", "id", "proper_time") and column not in self.used:
                header = repr(self.table.headers[column])
                if key not in "xyz" and (near := difflib.get_close_matches(key, unused, n=1)):
                    near_misses.append(f"{header} (did you mean {near[0]!r}?)")
                else:
                    others.append(header)
        if near_misses or others:
            logging.getLogger("distsim").warning(
                f"{self.table.name}: ignoring columns that the model has no field for: "
                + listed(near_misses + others)
            )


def _triples(headers: list[str]) -> list[str]:
    """Three headers that differ only in an x, a y and a z at one end, such as `3D_X`."""
    folded = {header.casefold(): header for header in headers}
    for key in folded:
        for end in (r"x$", r"^x"):
            three = [re.sub(end, axis, key) for axis in "xyz"]
            if three[0] != three[1] and key != "vx" and folded.keys() >= set(three):
                return [folded[name] for name in three]
    return []
