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
_GREATEST_MEAN = 1e12  # Past it, rounding spoils the test that accepts a Poisson draw.


@inline
def mix(key: Any, value: Any) -> Any:
    """Hash a value into a key. Compiled code only. One key never maps two values alike."""
    z = np.uint64(key) + (np.uint64(value) + np.uint64(1)) * _GAMMA
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return np.int64(z ^ (z >> np.uint64(31)))


@inline
def _log_factorial(n: int) -> float:
    """By Stirling's series, as Python and Numba each have an `lgamma` of their own."""
    x, product = n + 1.0, 1.0
    while x < 12.0:
        x, product = x + 1.0, product * x
    series = (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x
    return (x - 0.5) * math.log(x) - x + series + math.log(math.sqrt(2 * math.pi) / product)


class Random(Struct):
    """The draws of one player in one mechanism of one turn, or in one command that it gets."""

    _key: int
    _draws: int
    _is_flat: bool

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

    def exponential(self, scale: float = 1.0) -> float:
        """A waiting time with mean `scale`."""
        if not scale >= 0:
            raise ValueError("the scale of exponential must be 0 or more")
        return scale * abs(math.log(1.0 - self.random()))

    def poisson(self, mean: float = 1.0) -> int:
        """The number of events, where `mean` are expected."""
        if not 0 <= mean <= _GREATEST_MEAN:
            raise ValueError("the mean of poisson must be from 0 to 1e12")
        if mean >= 10:
            return self._large_poisson(float(mean))
        count, product, limit = 0, self.random(), math.exp(-float(mean))
        while product > limit:
            count, product = count + 1, product * self.random()
        return count

    def choice(self, options: Any, weights: Any = None) -> Any:
        """One item of a sequence or a view, each as likely as its weight if there are any."""
        if weights is None:
            return options[self._below(len(options))]
        if len(weights) != len(options):
            raise ValueError("choice needs one weight for each option")
        return options[self._weighted(weights)]

    def sample(self, items: Any, k: int) -> list[Any]:
        """`k` items from different places of a sequence or a view, in random order."""
        count = len(items)
        if not 0 <= k <= count:
            raise ValueError("k must be from 0 to the number of items to sample")
        if k * k > count:
            places = list(range(count))
            self._shuffle_first(places, k)
        else:  # So few that repeats are rare, however many items there are.
            places = [0][:0]
            while len(places) < k:
                place = self._below(count)
                if place not in places:
                    places.append(place)
        return [items[places[i]] for i in range(k)]

    def shuffle(self, items: Any) -> None:
        """Put a list in random order."""
        self._shuffle_first(items, len(items) - 1)

    def direction(self) -> Vec:
        """A unit vector, uniform over the sphere, or over the circle in flat space."""
        if self._is_flat:
            x, y, square = self._in_disc()
            return Vec(x / math.sqrt(square), y / math.sqrt(square), 0.0)
        return self._in_cap(2.0)

    def cone(self, axis: Vec, angle: float) -> Vec:
        """`axis`, turned to a direction uniform over the cap of this half-angle in radians.

        In flat space it turns about z, uniformly over the arc.
        """
        length = axis.length()
        if length == 0.0 or angle == 0.0:
            return axis
        if self._is_flat:
            turn = min(abs(angle), math.pi) * (2.0 * self.random() - 1.0)
            cos, sin = math.cos(turn), math.sin(turn)
            return Vec(cos * axis.x - sin * axis.y, sin * axis.x + cos * axis.y, axis.z)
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

    def _weighted(self, weights: Any) -> int:
        total = 0.0
        for weight in weights:
            total += float(weight) if weight >= 0 else math.nan
        if not 0.0 < total < math.inf:
            raise ValueError("weights must be finite and 0 or more, and not all 0")
        left, chosen = self.random() * total, 0
        for place, weight in enumerate(weights):
            if weight > 0 and left >= 0:  # If rounding leaves some over, the last one gets it.
                left, chosen = left - float(weight), place
        return chosen

    def _shuffle_first(self, items: Any, count: int) -> None:
        """Fisher and Yates's shuffle, as far as the first `count` places."""
        for i in range(count):
            j = i + self._below(len(items) - i)
            items[i], items[j] = items[j], items[i]

    def _large_poisson(self, mean: float) -> int:
        """Transformed rejection (Hörmann, 1993), without its shortcuts. Needs a mean of 10."""
        b = 0.931 + 2.53 * math.sqrt(mean)
        a, envelope = 0.02483 * b - 0.059, 1.1239 + 1.1328 / (b - 3.4)
        while True:
            u, v = self.random() - 0.5, 1.0 - self.random()
            edge = max(0.5 - abs(u), 1e-12)
            count = math.floor((2.0 * a / edge + b) * u + mean + 0.43)
            height = math.log(v * envelope / (a / (edge * edge) + b))
            if count >= 0 and height <= count * math.log(mean) - mean - _log_factorial(count):
                return count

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
