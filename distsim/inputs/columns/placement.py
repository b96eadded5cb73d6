"""Puts a table's positions into the box: as they are, centred, cropped or fitted."""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.errors import InputError, suggest

PLACES = ("centre", "crop", "fit")
_FIT = 0.98  # The share of the box that `fit` fills, so that nobody starts on a wall.
_FAR = 10  # So many times as far out as all the rest is more likely a placeholder than a place.
_log = logging.getLogger("distsim")


def checked_place(place: Any) -> str | None:
    place = "centre" if place == "center" else place
    if place not in (None, *PLACES):
        raise InputError(
            f"there is no way to place players called {place!r}. {suggest(str(place), PLACES)}"
        )
    return place


def fit(
    position: NDArray[np.float64], size: tuple[int, ...], unit: str, where: Callable[[int], str]
) -> float:
    """Scale the positions in place, and return how many of their units make a cube."""
    reach = np.zeros(len(position))
    for axis, edge in enumerate(size):
        np.maximum(reach, np.abs(position[:, axis]) / (edge / 2), out=reach)
    if not 1e-300 < (extent := float(reach.max(initial=0.0))) < math.inf:
        return 1.0
    position *= _FIT / extent
    _log.warning(f"Fitted to the box: one cube is {extent / _FIT:.6g} {unit}.")
    farthest = int(reach.argmax())
    reach.sort()
    outer = reach[len(reach) // 2 :]
    gaps = np.flatnonzero((outer[1:] / _FAR >= outer[:-1]) & (outer[:-1] > 0))
    if len(gaps):
        far, share = len(outer) - 1 - gaps[0], _FIT * outer[gaps[0]] / extent
        _log.warning(
            f"{where(farthest)}: this row lies far beyond the rest ({far:,} such in all), so "
            f"fitting squeezed the other {len(reach) - far:,} into {share * max(size):.2g} cubes. "
            "If its distance is a placeholder, remove such rows, or use --place crop."
        )
    return extent / _FIT


def move_into_box(
    position: NDArray[np.float64],
    size: tuple[int, ...],
    place: str | None,
    where: Callable[[int], str],
) -> NDArray[np.bool_]:
    """Shift the positions in place, and say which are in the box. Only `crop` lets any be out."""
    half = np.array(size) / 2 if place else np.zeros(3)
    position += half if place else -half  # Taking away 0 keeps the sign of a zero.
    inside = np.asarray(((position >= 0) & (position < size)).all(axis=1))
    if inside.all():
        return inside
    row = int(inside.argmin())
    if place == "crop" and inside.any():
        _log.warning(
            f"Cropped to the box, which reaches {_edges(half)} from the table's origin: leaving "
            f"out {len(inside) - inside.sum():,} of {len(inside):,} rows."
        )
        return inside
    reach = np.abs(position - half).max(axis=1)
    if place == "crop":
        row = int(reach.argmin())
        raise InputError(
            f"{where(row)}: even this row, the nearest, is outside the box, which reaches "
            f"{_edges(half)} from the table's origin. Set a size of at least "
            f"{_size_for(reach[row])}, or use --place fit to scale the table"
        )
    given = ", ".join(f"{value:.10g}" for value in position[row] - half)
    problem = f"{where(row)}: the position ({given}) is outside the box"
    others = "--place crop to leave out the rows beyond it, or --place fit to scale the table"
    if place:
        raise InputError(
            f"{problem}, which reaches {_edges(half)} from the table's origin. "
            f"Set a size of {_size_for(reach.max())} to hold every row, or use {others}"
        )
    centre = "--place centre to move the origin to the middle of the box"
    if position.min() >= 0:
        remedy = (
            f"Set a size of {_size_for(reach.max() / 2)}, or use --place fit to scale the table"
        )
    elif (np.abs(position) < np.array(size) / 2).all():
        remedy = f"Use {centre}"
    else:
        remedy = f"Use {centre} with a size of {_size_for(reach.max())}, or {others}"
    raise InputError(f"{problem}, which runs from 0 up to {size}. {remedy}")


def _edges(half: NDArray[np.float64]) -> str:
    return " by ".join(f"{edge:g}" for edge in (half[:1] if np.ptp(half) == 0 else half))


def _size_for(reach: float) -> str:
    return f"{np.floor(2 * min(reach, 1e300)) + 1:.7g}"
