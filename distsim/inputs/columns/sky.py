"""Turns directions on the sky, with distances or parallaxes, into light-years from the Sun."""

import functools
import logging
import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.errors import InputError
from distsim.inputs.columns.matching import Match, listed
from distsim.inputs.columns.number_column import NumberColumn
from distsim.inputs.columns.sky_names import DIRECTIONS, UNITS, spelling_of
from distsim.inputs.formats.table import BATCH_ROWS

_SIXTIETHS = re.compile(
    r"([-+\u2212]?)(\d{1,3})(?:([hd°]) ?|[ :])(\d\d?(?:\.\d*)?)"
    r"""(?:[m'\u2032]|(?:[m'\u2032] ?|[ :])(\d\d?(?:\.\d*)?)[s"\u2033]?)?"""
)
_log = logging.getLogger("distsim")


def parse_unit(text: str | None) -> Any:
    """An Astropy unit, or None if the text is not one."""
    from astropy import units

    word = re.sub(r"[\s_\"'-]", "", text or "").casefold()
    for style in ("generic", "cds") if word else ():
        try:
            with warnings.catch_warnings(action="ignore"):
                unit = units.Unit(UNITS.get(word, text), format=style)
                is_linear = isinstance(unit, units.UnitBase)
                return unit if is_linear and 1e-99 < unit.decompose().scale < 1e99 else None
        except (ValueError, TypeError, ArithmeticError):
            continue
    return None


class Sky:
    """The three columns that place a table's rows. Raises InputError if it lacks any."""

    def __init__(self, match: Match) -> None:
        self._match, self._table = match, match.table
        self._spellings = [spelling_of(key) for key in match.keys]
        pairs = sorted(DIRECTIONS, key=lambda pair: not match.named.keys() & set(pair))
        found = [pair for pair in pairs if all(map(self._candidates, pair))]
        if not found:
            raise match.no_position(self._what_is_missing())
        self._axes = DIRECTIONS[found[0]]
        chosen = {role: self._best(self._candidates(role)) for role in found[0]} | self._depth()
        self._units = {role: self._unit(role, column) for role, column in chosen.items()}
        self._by_role = {role: NumberColumn(self._table, c, float) for role, c in chosen.items()}
        for role in found[0]:
            self._by_role[role].other_form = functools.partial(self._sexagesimal, role)
        self.columns = list(self._by_role.values())
        self._is_decimal = True
        match.used.update(chosen.values())

    def _candidates(self, role: str) -> list[int]:
        if role in self._match.named:
            return [self._match.named[role]]
        return [c for c, known in enumerate(self._spellings) if known and known.role == role]

    def _best(self, columns: list[int]) -> int:
        def rank(column: int) -> Any:
            known = self._spellings[column]
            return known and known.rank, self._table.headers[column] == "B"  # That is a magnitude.

        best, *others = sorted(columns, key=rank) if len(columns) > 1 else columns
        if others and rank(others[0]) == rank(best):
            first, second = (self._table.headers[column] for column in (best, others[0]))
            if first == second or self._match.keys[best] == self._match.keys[others[0]]:
                raise InputError(f"{self._table.name} has the column {first!r} more than once")
        return best

    def _what_is_missing(self) -> str:
        def header(role: str) -> str:
            return repr(self._table.headers[self._candidates(role)[0]])

        for pair in DIRECTIONS:
            for has, lacks in (pair, pair[::-1]):
                if self._candidates(has) and has != "b":
                    return f"It has {has} ({header(has)}) but no {lacks}. "
        for role in filter(self._candidates, ("parallax", "distance")):
            return (
                f"It has a {role} ({header(role)}) but no direction: "
                "export it again with ra and dec (in VizieR, RAICRS and DEICRS). "
            )
        return ""

    def _depth(self) -> dict[str, int]:
        roles = ("distance", "parallax")
        for role in filter(self._match.named.__contains__, roles):
            return {role: self._match.named[role]}
        role_of = {column: role for role in roles for column in self._candidates(role)}
        if not role_of:
            raise InputError(
                f"{self._table.name} has directions but no parallax or distance; its columns are "
                f"{listed(self._table.headers)}. Name one, as in --column parallax=NAME:mas or "
                "--column distance=NAME:pc"
            )
        # The `dist` of a cone search is an angle from the cone's middle.
        usable = [c for c, role in role_of.items() if self._fits(role, self._unit_text(role, c))]
        best = self._best(usable or list(role_of))
        return {role_of[best]: best}

    def _stated_unit(self, column: int) -> str | None:
        known, stated = self._spellings[column], self._match.units[column]
        is_epoch = re.fullmatch(r"J?2000(\.0)?|ICRS", stated or "", re.IGNORECASE)  # RA (J2000)
        return (None if is_epoch else stated) or (known and known.named_unit)

    def _unit_text(self, role: str, column: int) -> str | None:
        known = self._spellings[column]
        usual = known.usual_unit if known and known.role == role else None
        is_direction = role not in ("distance", "parallax")
        return self._stated_unit(column) or usual or ("deg" if is_direction else None)

    def _fits(self, role: str, text: str | None) -> bool:
        unit = parse_unit(text)
        return unit is not None and unit.is_equivalent("lyr" if role == "distance" else "deg")

    def _unit(self, role: str, column: int) -> Any:
        text, header = self._unit_text(role, column), self._table.headers[column]
        if self._fits(role, text):
            return parse_unit(text)
        choices = {"distance": "pc, kpc, ly", "parallax": "mas, arcsec"}.get(
            role, "deg, hours, rad"
        )
        problem = f"is in {text!r}, which is no unit for {role}" if text else "states no unit"
        flag = f"{role}={header}:{choices.partition(',')[0]}"
        raise InputError(
            f"{self._table.name}: the column {header!r} {problem}. Give its unit ({choices}), "
            f"as in --column {flag if re.fullmatch(r'[A-Za-z0-9_.=:]+', flag) else repr(flag)}"
        )

    def _sexagesimal(self, role: str, cell: str) -> float | None:
        """`14 29 42.9` or `-62d40m46s` in the column's unit, and None for any other form."""
        if not (parts := _SIXTIETHS.fullmatch(cell)):
            return None
        sign, whole, mark, minutes, seconds = parts.groups()
        is_hours = mark == "h" or (role == "ra" and not mark)
        if max(float(minutes), float(seconds or 0)) > 60 or (is_hours and int(whole) >= 24):
            raise ValueError(f"which is not {'hours' if is_hours else 'degrees'}, minutes, seconds")
        degrees = (int(whole) + float(minutes) / 60 + float(seconds or 0) / 3600) * (1, 15)[
            is_hours
        ]
        self._is_decimal = False
        return (degrees if sign in "+" else -degrees) / self._degrees[role]

    @functools.cached_property
    def _degrees(self) -> dict[str, float]:
        return {role: unit.to("deg") for role, unit in self._units.items() if role != "distance"}

    def positions(self) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Each row's position, and whether it has one. Called once, when the rows are read."""
        from astropy.coordinates import spherical_to_cartesian

        (along, longitude), (up, latitude), _ = self._by_role.items()
        lon, lat = self._angles(along, 360), self._angles(up, 90)
        distance = self._light_years()
        lon[distance == 0] = lat[distance == 0] = 0.0  # The Sun has no direction.
        has_distance, has_direction = np.isfinite(distance), np.isfinite(lon + lat)
        usable = has_distance & has_direction
        position = np.zeros((len(usable), 3))
        for start in range(0, len(usable), BATCH_ROWS):
            rows = start + np.flatnonzero(usable[start : start + BATCH_ROWS])
            axes = spherical_to_cartesian(
                distance[rows], np.radians(lat[rows]), np.radians(lon[rows])
            )
            position[rows] = np.column_stack([axis.value for axis in axes])
        self._leave_out(~has_distance, f"usable distance in {self.columns[2].header}")
        self._leave_out(has_distance & ~has_direction, f"{longitude.header} or {latitude.header}")
        if usable.any():
            self._explain(distance[usable], lon[usable])
        return position, usable

    def _angles(self, role: str, most: int) -> NDArray[np.float64]:
        column = self._by_role[role]
        given, gaps = column.take()
        with np.errstate(over="ignore"):
            degrees = np.where(gaps, np.nan, given * self._degrees[role])
        for row in np.flatnonzero(np.abs(degrees) > most + 1e-6)[:1]:
            raise InputError(
                f"{self._table.where(row)}: {column.header} is {given[row]:.10g} "
                f"{self._units[role]}, but {role} lies within {most} degrees of 0"
            )
        return np.clip(degrees, -most, most, out=degrees)

    def _light_years(self) -> NDArray[np.float64]:
        """NaN where there is no usable distance."""
        from astropy import units

        role, unit = list(self._units.items())[2]
        values, gaps = self.columns[2].take()
        # One row at no distance is the Sun. Several are a placeholder.
        is_sun = (values == 0) & ~gaps & (role == "distance")
        is_usable = ((values > 0) & ~gaps & np.isfinite(values)) | (is_sun & (is_sun.sum() == 1))
        values[~is_usable] = np.nan
        with np.errstate(over="ignore", divide="ignore"):
            return np.asarray(unit.to(units.lyr, values, units.parallax()))

    def _leave_out(self, rows: NDArray[np.bool_], lack: str) -> None:
        if len(rows) and rows.all():
            raise InputError(f"{self._table.name}: no row has a {lack}")
        if rows.any():
            _log.warning(
                f"{self._table.where(int(rows.argmax()))}: no {lack}; "
                f"leaving out {rows.sum():,} of {len(rows):,} rows for that."
            )

    def _explain(self, distance: NDArray[np.float64], longitude: NDArray[np.float64]) -> None:
        read = ", ".join(f"{c['column']} ({c['unit']})" for c in self.facts()["columns"].values())
        _log.warning(
            f"{self._table.name}: positions are in light-years from the Sun, by {read}. "
            f"The rows lie {distance.min():.4g} to {distance.max():.4g} light-years away."
        )
        ra = self._by_role.get("ra")
        is_assumed = ra and self._is_decimal and not self._stated_unit(ra.number)
        if ra and is_assumed and longitude.max() <= 24:
            _log.warning(
                f"{self._table.name}: {ra.header} was read as degrees, but never passes 24. If it "
                f"is in hours, as in the HYG database, add --column ra={ra.header}:hours."
            )

    def facts(self) -> dict[str, Any]:
        columns = {
            role: {"column": column.header, "unit": str(self._units[role])}
            for role, column in self._by_role.items()
        }
        return {"axes": self._axes, "columns": columns}
