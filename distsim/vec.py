"""The three-vector. Compiled models run these same methods, so both modes give the same bits."""

import math
from operator import itemgetter
from types import MethodType
from typing import TYPE_CHECKING, Any

import numpy as np


class Vec(tuple[float, float, float]):
    """An immutable, iterable vector of three floats."""

    __slots__ = ()

    if TYPE_CHECKING:
        x: float
        y: float
        z: float
    else:
        x, y, z = (property(itemgetter(axis)) for axis in range(3))

    def __new__(cls, x: float, y: float, z: float = 0.0) -> "Vec":
        return tuple.__new__(cls, (float(x), float(y), float(z)))

    def __getnewargs__(self) -> tuple[float, ...]:
        return tuple(self)

    def __repr__(self) -> str:
        return f"Vec({self.x!r}, {self.y!r}, {self.z!r})"

    def __add__(self, other: "Vec") -> "Vec":  # type: ignore[override]
        x, y, z = other
        return of_floats((self.x + float(x), self.y + float(y), self.z + float(z)))

    def __radd__(self, other: Any) -> "Vec":
        return self if other == 0 else self + other  # The built-in sum starts from 0.

    def __sub__(self, other: "Vec") -> "Vec":
        x, y, z = other
        return of_floats((self.x - float(x), self.y - float(y), self.z - float(z)))

    def __rsub__(self, other: "Vec") -> "Vec":
        return Vec(other[0] - self.x, other[1] - self.y, other[2] - self.z)

    def __neg__(self) -> "Vec":
        return of_floats((-self.x, -self.y, -self.z))

    def __mul__(self, factor: float) -> "Vec":  # type: ignore[override]
        by = float(factor)
        return of_floats((self.x * by, self.y * by, self.z * by))

    __rmul__ = __mul__  # type: ignore[assignment]

    def __truediv__(self, divisor: float) -> "Vec":
        by = float(divisor)
        return of_floats((self.x / by, self.y / by, self.z / by))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """To NumPy a Vec is three numbers, but a NumPy scalar times a Vec is still a Vec."""
        if ufunc is np.multiply and method == "__call__" and np.ndim(inputs[0]) == 0:
            return self * inputs[0]
        arrays = (tuple(item) if isinstance(item, Vec) else item for item in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def dot(self, other: "Vec") -> float:
        """The scalar product."""
        return self.x * other[0] + self.y * other[1] + self.z * other[2]

    def cross(self, other: "Vec") -> "Vec":
        """The vector product."""
        x, y, z = other[0], other[1], other[2]
        return Vec(self.y * z - self.z * y, self.z * x - self.x * z, self.x * y - self.y * x)

    def length(self) -> float:
        """The Euclidean length."""
        x, y, z = self.x, self.y, self.z
        return math.sqrt(x * x + y * y + z * z)

    def scaled_to(self, length: float) -> "Vec":
        """The vector of this direction and the given length. The zero vector stays zero."""
        current = self.length()
        return self * (length / current) if current != 0.0 else self


# A Vec from a tuple of three floats, without the constructor's checks, which cost as much as a sum.
of_floats = MethodType(tuple.__new__, Vec)
