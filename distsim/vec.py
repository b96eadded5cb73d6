"""The three-vector. Compiled models run these same methods, so both modes give the same bits."""

import math
from operator import itemgetter
from typing import TYPE_CHECKING, Any


class Vec(tuple[float, float, float]):
    """An immutable, iterable vector of three floats."""

    __slots__ = ()
    __array_ufunc__ = None  # So that a NumPy scalar times a Vec is a Vec, not an array.

    if TYPE_CHECKING:
        x: float
        y: float
        z: float
    else:
        x, y, z = (property(itemgetter(axis)) for axis in range(3))

    def __new__(cls, x: float, y: float, z: float) -> "Vec":
        return tuple.__new__(cls, (float(x), float(y), float(z)))

    def __getnewargs__(self) -> tuple[float, ...]:
        return tuple(self)

    def __repr__(self) -> str:
        return f"Vec({self.x!r}, {self.y!r}, {self.z!r})"

    def __add__(self, other: "Vec") -> "Vec":  # type: ignore[override]
        return Vec(self.x + other[0], self.y + other[1], self.z + other[2])

    def __radd__(self, other: Any) -> "Vec":
        return self if other == 0 else self + other  # The built-in sum starts from 0.

    def __sub__(self, other: "Vec") -> "Vec":
        return Vec(self.x - other[0], self.y - other[1], self.z - other[2])

    def __rsub__(self, other: "Vec") -> "Vec":
        return Vec(other[0] - self.x, other[1] - self.y, other[2] - self.z)

    def __neg__(self) -> "Vec":
        return Vec(-self.x, -self.y, -self.z)

    def __mul__(self, factor: float) -> "Vec":  # type: ignore[override]
        return Vec(self.x * factor, self.y * factor, self.z * factor)

    __rmul__ = __mul__  # type: ignore[assignment]

    def __truediv__(self, divisor: float) -> "Vec":
        return Vec(self.x / divisor, self.y / divisor, self.z / divisor)

    def dot(self, other: "Vec") -> float:
        """The scalar product."""
        return self.x * other[0] + self.y * other[1] + self.z * other[2]

    def cross(self, other: "Vec") -> "Vec":
        """The vector product."""
        x, y, z = other[0], other[1], other[2]
        return Vec(self.y * z - self.z * y, self.z * x - self.x * z, self.x * y - self.y * x)

    def length(self) -> float:
        """The Euclidean length."""
        return math.sqrt(self.dot(self))

    def scaled_to(self, length: float) -> "Vec":
        """The vector of this direction and the given length. The zero vector stays zero."""
        current = self.length()
        return self * (length / current) if current != 0.0 else self
