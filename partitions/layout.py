"""How space is cut into chunks, and which chunks a region's halo reaches."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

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

    def touches(self, chunk: int, regions: Array, reach: float) -> NDArray[np.bool_]:
        """Which regions come within `reach` of a chunk on every axis. One of NaN never does."""
        low, high = self.low[chunk], self.high[chunk]
        touching = ~np.isnan(regions[:, 0]) & (low < high).all()
        for axis in self._cut_axes(chunk):
            apart = self._apart(regions[:, axis] - (low[axis] + high[axis]) / 2, axis)
            touching &= apart - regions[:, 3 + axis] <= (high[axis] - low[axis]) / 2 + reach
        return touching

    def touching(
        self, regions: Array, reach: float, but: int | None = None
    ) -> Iterator[tuple[int, Array]]:
        """Each chunk that some regions touch, with the indices of those regions."""
        if not len(regions):
            return
        for chunk in self._around(regions, reach) if len(self) > 4 else range(len(self)):
            if chunk != but and len(found := np.flatnonzero(self.touches(chunk, regions, reach))):
                yield chunk, found

    def _around(self, regions: Array, reach: float) -> list[int]:
        """The chunks near one box around all the regions, which spares testing far ones."""
        near = np.ones(len(self), np.bool_)
        for axis in range(3):
            centres, low, high = regions[:, axis], self.low[:, axis], self.high[:, axis]
            extent = self._apart(centres - float(centres[0]), axis) + regions[:, 3 + axis]
            apart = self._apart((low + high) / 2 - float(centres[0]), axis)
            near &= apart <= extent.max() + (high - low) / 2 + reach + 1
        return list(np.flatnonzero(near).tolist())

    def _cut_axes(self, chunk: int) -> list[int]:
        return [a for a in range(3) if self.high[chunk, a] - self.low[chunk, a] < self.size[a]]

    def _apart(self, difference: Array, axis: int) -> Array:
        apart = np.abs(difference)
        return np.minimum(apart, np.abs(apart - self.size[axis])) if self.wraps else apart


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
