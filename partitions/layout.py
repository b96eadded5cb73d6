"""How space is cut into chunks, and which chunks a region's halo reaches."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Layout:
    """Boxes of whole cubes, from `low[chunk]` up to `high[chunk]`, that tile space.

    A box may be empty. A region is a row of six numbers: a centre and three half-widths.
    """

    def __init__(self, size: Sequence[int], wraps: bool, boxes: Sequence[Any]) -> None:
        self.size, self.wraps = tuple(size), wraps
        self.low, self.high = np.array(boxes, float).transpose(1, 0, 2)

    def __len__(self) -> int:
        return len(self.low)

    @classmethod
    def grid(cls, size: Sequence[int], wraps: bool, counts: Sequence[int]) -> "Layout":
        """A regular grid, as even as whole cubes allow."""
        spans = [
            list(itertools.pairwise(edge * cut // count for cut in range(count + 1)))
            for edge, count in zip(size, counts, strict=True)
        ]
        return cls(size, wraps, [np.transpose(box) for box in itertools.product(*spans)])

    @classmethod
    def balanced(
        cls, size: Sequence[int], wraps: bool, count: int, points: Array, weights: Array
    ) -> "Layout":
        """Boxes that share the weight evenly, by recursive bisection."""
        whole = np.array([(0, 0, 0), size])
        return cls(size, wraps, _bisect(whole, count, points.astype(np.int64), weights))

    def holds(self, chunk: int, points: Array) -> NDArray[np.bool_]:
        """Which points lie in a chunk."""
        inside = np.ones(len(points), np.bool_)
        for axis in self._cut_axes(chunk):
            inside &= points[:, axis] >= self.low[chunk, axis]
            inside &= points[:, axis] < self.high[chunk, axis]
        return inside

    def interior(self, chunk: int, reach: float) -> tuple[list[float], list[float]]:
        """The corners of the part of a chunk that is beyond `reach` of every other chunk."""
        low, high = [-math.inf] * 3, [math.inf] * 3
        for axis in self._cut_axes(chunk):
            if self.wraps or self.low[chunk, axis] > 0:
                low[axis] = self.low[chunk, axis] + reach
            if self.wraps or self.high[chunk, axis] < self.size[axis]:
                high[axis] = self.high[chunk, axis] - reach
        is_empty = (self.low[chunk] == self.high[chunk]).any()
        return ([math.inf] * 3 if is_empty else low), high

    def regions(self, chunks: Array, reach: float) -> Array:
        """Chunks' boxes, widened by `reach`. That of an empty chunk is NaN, and meets nothing."""
        low, high = self.low[chunks], self.high[chunks]
        halves = np.where(high - low < self.size, (high - low) / 2 + reach, math.inf)
        return np.hstack([(low + high) / 2, np.where(high > low, halves, math.nan)])

    def near(self, low: Array, high: Array, reach: float) -> NDArray[np.bool_]:
        """Which chunks come within `reach` of a box on every axis."""
        near = np.ones(len(self), np.bool_)
        for axis in range(3):
            own_low, own_high = self.low[:, axis], self.high[:, axis]
            apart = self._apart((own_low + own_high - low[axis] - high[axis]) / 2, axis)
            near &= apart - (own_high - own_low + high[axis] - low[axis]) / 2 <= reach
        return near

    def touches(self, chunk: int, regions: Array, reach: float) -> NDArray[np.bool_]:
        """Which regions come within `reach` of a chunk on every axis. One of NaN never does."""
        low, high = self.low[chunk], self.high[chunk]
        touching = ~np.isnan(regions[:, 0]) & (low < high).all()
        for axis in self._cut_axes(chunk):
            apart = self._apart(regions[:, axis] - (low[axis] + high[axis]) / 2, axis)
            touching &= apart - regions[:, 3 + axis] <= (high[axis] - low[axis]) / 2 + reach
        return touching

    def _cut_axes(self, chunk: int) -> list[int]:
        return [a for a in range(3) if self.high[chunk, a] - self.low[chunk, a] < self.size[a]]

    def _apart(self, difference: Array, axis: int) -> Array:
        apart = np.abs(difference)
        return np.minimum(apart, np.abs(apart - self.size[axis])) if self.wraps else apart


class Neighbourhood(NamedTuple):
    """The chunks that one exchanges parcels with at a barrier, itself included.

    The relation is mutual, so each knows whose parcels to wait for.
    """

    before: Layout | None  # The layout of the step that is ending. None at the first barrier.
    after: Layout
    chunks: list[int]

    @classmethod
    def of(cls, chunk: int, before: Layout | None, after: Layout, reach: float) -> "Neighbourhood":
        old = before or after
        near = after.near(old.low[chunk], old.high[chunk], reach)
        near |= old.near(after.low[chunk], after.high[chunk], reach)
        near[chunk] = True
        return cls(before, after, np.flatnonzero(near).tolist())


def _bisect(box: Array, count: int, cubes: Array, weights: Array) -> list[Array]:
    if count == 1:
        return [box]
    first = count // 2
    axis, cut = _best_cut(box, first / count, cubes, weights)
    below, above, is_below = box.copy(), box.copy(), cubes[:, axis] < cut
    below[1, axis] = above[0, axis] = cut
    return [
        *_bisect(below, first, cubes[is_below], weights[is_below]),
        *_bisect(above, count - first, cubes[~is_below], weights[~is_below]),
    ]


def _best_cut(box: Array, share: float, cubes: Array, weights: Array) -> tuple[int, int]:
    """The plane that leaves nearest to `share` of the weight below it, across the longest axis.

    Keeping to that axis keeps halos small and lets few players change owner when the cut moves.
    Another is taken only if the weight is too concentrated to be split well along it.
    """
    axes = np.argsort(box[0] - box[1], kind="stable").tolist()
    if not weights.sum() > 0:
        return axes[0], int(box[0, axes[0]] + round((box[1] - box[0])[axes[0]] * share))
    options = []
    for rank, axis in enumerate(axes):
        planes, inverse = np.unique(cubes[:, axis], return_inverse=True)
        miss = np.abs(np.cumsum(np.bincount(inverse, weights)) / weights.sum() - share)
        best = int(miss.argmin())
        after = planes[best + 1] if best + 1 < len(planes) else box[1, axis]
        options.append((miss[best] + 0.03 * rank, axis, int(planes[best] + 1 + after) // 2))
    return min(options)[1:]
