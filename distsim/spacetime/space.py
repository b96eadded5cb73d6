"""The box: cubes, groups, delay and walls (rules 1, 2, 7, 8 and 9)."""

import math
from typing import Final

import numpy as np

from distsim.native import Struct, inline
from distsim.vec import Vec

BOUNDARIES = ("reflect", "absorb", "wrap")
WALL_GAP = 1e-6
CUBE_DIAGONAL = math.sqrt(3.0)


@inline
def cube_of(position: Vec) -> Vec:
    """The corner of the unit cube that holds a position."""
    return Vec(np.floor(position.x), np.floor(position.y), np.floor(position.z))


@inline
def smaller(a: Vec, b: Vec) -> Vec:
    """On each axis."""
    return Vec(min(a.x, b.x), min(a.y, b.y), min(a.z, b.z))


@inline
def larger(a: Vec, b: Vec) -> Vec:
    """On each axis."""
    return Vec(max(a.x, b.x), max(a.y, b.y), max(a.z, b.z))


@inline
def _nearest_image(difference: float, period: float) -> float:
    if difference > period / 2:
        return difference - period
    return difference + period if difference < -period / 2 else difference


class Space(Struct):
    """A model's box and its speed of light."""

    size: Final[Vec]
    c: Final[float]
    wraps: Final[bool]
    absorbs: Final[bool]
    group_edge: Final[float]
    groups_per_edge: Final[int]
    sight: Final[float]  # Infinite when unlimited.
    # The power of two whose multiples, all across the box, fit single precision.
    grain: Final[float]
    slack: Final[float]  # More than a position in single precision, or a distance, can be off.

    def __init__(
        self,
        size: tuple[int, int, int],
        c: float,
        boundary: str,
        group_edge: float,
        sight: float | None,
    ) -> None:
        self.size = Vec(*size)
        self.c = c
        self.wraps = boundary == "wrap"
        self.absorbs = boundary == "absorb"
        self.group_edge = group_edge
        self.groups_per_edge = math.ceil(1 / group_edge)
        self.sight = math.inf if sight is None else sight
        self.grain = 2.0 ** ((max(size) - 1).bit_length() - 24)
        self.slack = 8 * self.grain

    def offset(self, start: Vec, end: Vec) -> Vec:
        """The vector from `start` to `end`, or to its nearest image if space wraps."""
        d = end - start
        if not self.wraps:
            return d
        size = self.size
        return Vec(
            _nearest_image(d.x, size.x), _nearest_image(d.y, size.y), _nearest_image(d.z, size.z)
        )

    def span(self, a: Vec, b: Vec) -> float:
        """The greatest distance between a point of cube `a` and a point of cube `b`."""
        d = self.offset(a, b)
        return Vec(abs(d.x) + 1, abs(d.y) + 1, abs(d.z) + 1).length()

    def delay(self, a: Vec, b: Vec) -> int:
        """The turns that light needs between two cubes: the paper's tau."""
        return math.ceil(self.span(a, b) / self.c)

    def turns_short(self, a: Vec, b: Vec, age: int) -> int:
        """0 if light covers two cubes' span in `age` turns, or else turns in which it still cannot.

        That holds even if a player in one cube closes in: each turn gains under 2c, give or take a
        cube diagonal in all, so about half the shortfall is safe.
        """
        shortfall = self.span(a, b) / self.c - age
        if shortfall <= 0:
            return 0
        return max(1, math.floor((shortfall - (CUBE_DIAGONAL + 0.1) / self.c) / 2))

    def longest_delay(self) -> int:
        """The delay from corner to corner: the paper's tau_max."""
        return math.ceil(self.size.length() / self.c)

    def deepest_lag(self) -> int:
        """The age of the oldest record that a view can hold."""
        return self.deepest_lag_within(self.sight, self.c)

    def deepest_lag_within(self, reach: float, step: float) -> int:
        """The age of the oldest record that can be seen within `reach`, if no move is over `step`.

        A record is seen only while the next one is not. That one is within `reach + step` of the
        observer, and the span between their cubes is under two cube diagonals more.
        """
        if reach == math.inf or self.c == math.inf:
            return self.longest_delay()
        turns = (reach + 2 * CUBE_DIAGONAL + 2 * WALL_GAP) / self.c + (step / self.c + 1)
        return min(math.floor(min(turns, 2.0**62)), self.longest_delay())

    def group_of(self, position: Vec) -> int:
        """The number of the sub-cube that holds a position."""
        n, inside = self.groups_per_edge, (position - cube_of(position)) / self.group_edge
        x, y, z = min(int(inside.x), n - 1), min(int(inside.y), n - 1), min(int(inside.z), n - 1)
        return (x * n + y) * n + z

    def centre_of_group(self, position: Vec, group: int) -> Vec:
        """The middle of the sub-cube with this number, in the cube that holds a position."""
        n = self.groups_per_edge
        inside = Vec(group // (n * n) + 0.5, group // n % n + 0.5, group % n + 0.5)
        return cube_of(position) + inside * self.group_edge

    def step(self, at: float, velocity: float, size: float) -> tuple[float, float]:
        """One axis of a move: the new coordinate and velocity, after any wall."""
        at += velocity
        if 0.0 < at < size:
            return at, velocity
        if self.wraps:
            at %= size  # A tiny negative step rounds to `size` itself.
            return (at if at < size else 0.0), velocity
        if at <= 0.0:
            return WALL_GAP, (0.0 if self.absorbs else abs(velocity))
        return size - WALL_GAP, (0.0 if self.absorbs else -abs(velocity))
