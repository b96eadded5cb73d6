"""Counter-based randomness (rule 14): draw n of a stream is a hash of its key and n."""

import math
from typing import Any

import numpy as np

from distsim.native import Struct, inline, kernel
from distsim.vec import Vec

# The constants of SplitMix64 (Steele, Lea and Flood, 2014; Stafford's mix 13).
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
LOW_63_BITS = 2**63 - 1


@inline
def mix(key: Any, value: Any) -> Any:
    """Hash a value into a key. Compiled code only. One key never maps two values alike."""
    z = np.uint64(key) + (np.uint64(value) + np.uint64(1)) * _GAMMA
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return np.int64(z ^ (z >> np.uint64(31)))


class Random(Struct):
    """The draws of one player in one mechanism of one turn: `turn.random`."""

    _key: int
    _draws: int

    def random(self) -> float:
        """A float in [0, 1)."""
        return (_next_63_bits(self) >> 10) * 2.0**-53

    def uniform(self, low: float = 0.0, high: float = 1.0) -> float:
        """A float from `low` to `high`."""
        return low + (high - low) * self.random()

    def normal(self, loc: float = 0.0, scale: float = 1.0) -> float:
        """A Gaussian float with mean `loc` and standard deviation `scale`."""
        x, _, square = self._in_disc()
        return loc + scale * x * math.sqrt(-2.0 * math.log(square) / square)

    def integers(self, low: int, high: int | None = None) -> int:
        """An int from `low` up to but not including `high`; given one number, from 0 up to it."""
        if high is None:
            return self._below(low)
        return low + self._below(high - low)

    def choice(self, options: Any) -> Any:
        """One item of a sequence or a view."""
        return options[self._below(len(options))]

    def direction(self) -> Vec:
        """A unit vector, uniform over the sphere."""
        return self._in_cap(2.0)

    def cone(self, axis: Vec, angle: float) -> Vec:
        """`axis`, turned to a direction uniform over the cap of this half-angle in radians."""
        length = axis.length()
        if length == 0.0 or angle == 0.0:
            return axis
        u, v, w = self._in_cap(1.0 - math.cos(min(abs(angle), math.pi))) * length
        x, y, z = axis / length
        # Rotate z onto the axis, in a basis (Duff et al., 2017) that is sound in every direction.
        sign = math.copysign(1.0, z)
        along = (sign * u * x + v * y) / (sign + z)
        return Vec(u + (w - along) * x, sign * v + (w - along) * y, w * z - sign * u * x - v * y)

    def _below(self, count: int) -> int:
        if count <= 0:
            raise ValueError("there is nothing to choose from")
        while True:
            bits = _next_63_bits(self)
            if bits - bits % count <= LOW_63_BITS - count:  # Else the last, partial round: redraw.
                return bits % count

    def _in_disc(self) -> tuple[float, float, float]:
        while True:
            x, y = 2.0 * self.random() - 1.0, 2.0 * self.random() - 1.0
            square = x * x + y * y
            if 0.0 < square < 1.0:
                return x, y, square

    def _in_cap(self, height: float) -> Vec:
        """Uniform over the cap of this height around the z axis. Area is uniform in height."""
        x, y, square = self._in_disc()
        stretch = math.sqrt(height * (2.0 - square * height))
        return Vec(x * stretch, y * stretch, 1.0 - square * height)


@kernel
def _next_63_bits(random: Random) -> int:
    random._draws += 1
    return mix(random._key, random._draws) & LOW_63_BITS
