"""Decides when to move the cuts between chunks, and where to.

Each chunk's measured seconds are spread over its sample of points, and space is bisected anew so
that every chunk gets an equal share. The new layout is adopted if it shortens the slowest chunk's
time enough to pay for moving players. Cuts run between whole cubes, so one crowded cube cannot be
shared.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from partitions.layout import Layout

_LEAST_STEPS, _LEAST_SECONDS = 3, 0.25  # A shorter measurement is mostly noise.
_LEAST_GAIN = 0.04


class Balancer:
    def __init__(self) -> None:
        self._steps: list[Sequence[float]] = []
        self._elapsed = 0.0

    def observe(self, seconds: Sequence[float]) -> None:
        """Add the time that each chunk took in one step."""
        self._steps.append(seconds)
        self._elapsed += max(seconds)

    def propose(self, layout: Layout, workloads: Callable[[], list[Any]]) -> Layout | None:
        """A better layout, if the time is ripe and there is one."""
        if len(self._steps) < _LEAST_STEPS or self._elapsed < _LEAST_SECONDS:
            return None
        seconds = np.quantile(self._steps, 0.25, axis=0)  # Other programs only ever add time.
        self._steps, self._elapsed = [], 0.0
        if seconds.mean() > seconds.max() * (1 - _LEAST_GAIN):
            return None
        samples = workloads()
        points = np.concatenate([points for points, _ in samples])
        weights = np.concatenate([s * work for s, (_, work) in zip(seconds, samples, strict=True)])
        better = Layout.balanced(layout.size, layout.wraps, len(layout), points, weights)
        now, then = (
            max(weights[option.holds(chunk, points)].sum() for chunk in range(len(layout)))
            for option in (layout, better)
        )
        return better if then < now * (1 - _LEAST_GAIN) else None
