"""Decides when to move the cuts between chunks, and where to.

Each chunk's measured seconds are spread over its sample of points, and space is bisected anew so
that every chunk gets an equal share. The new layout is adopted if it shortens the slowest chunk's
time enough to pay for moving players. Cuts run between whole cubes, so one crowded cube cannot be
shared.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from partitions.layout import Layout

_LEAST_STEPS, _LEAST_SECONDS = 3, 0.25  # A shorter measurement is mostly noise.
_LEAST_GAIN = 0.04
_NOISE = 0.3  # Over n steps, chunks that are even can seem uneven by this much over the root of n.
_MOST_STEPS = 64
_MOST_PATIENCE = 8  # Every worker pauses for a proposal, so fruitless ones are spaced out.


class Balancer:
    def __init__(self) -> None:
        self._steps: list[Sequence[float]] = []
        self._unjudged, self._elapsed, self._patience = 0, 0.0, 1
        self.uneven: Any = None  # The chunks' seconds, when they differ enough to try new cuts.

    def observe(self, seconds: Sequence[float]) -> None:
        """Add the time that each chunk took in one step."""
        self._steps.append(seconds)
        self._unjudged, self._elapsed = self._unjudged + 1, self._elapsed + max(seconds)
        if len(self._steps) >= _LEAST_STEPS and self._elapsed >= _LEAST_SECONDS * self._patience:
            self._judge(max(self._unjudged, _LEAST_STEPS))
            self._steps, self._unjudged, self._elapsed = self._steps[-_MOST_STEPS:], 0, 0.0

    def _judge(self, count: int) -> None:
        """A large difference shows in the last `count` steps, and a small one only in more."""
        steps = np.array(self._steps)
        while self.uneven is None and count <= len(steps):
            usual = np.quantile(steps[-count:], 0.25, axis=0)  # Other programs only ever add time.
            if usual.mean() <= usual.max() * (1 - max(_LEAST_GAIN, _NOISE / count**0.5)):
                self.uneven = usual
            count *= 2

    def propose(self, layout: Layout, samples: list[Any]) -> Layout | None:
        """A better layout, if there is one, from each chunk's `workload`."""
        seconds, self.uneven = self.uneven, None
        self._steps, self._unjudged, self._elapsed = [], 0, 0.0
        points = np.concatenate([points for points, _ in samples])
        weights = np.concatenate([s * work for s, (_, work) in zip(seconds, samples, strict=True)])
        better = Layout.balanced(layout.size, layout.wraps, len(layout), points, weights)
        now, then = (
            max(weights[option.holds(chunk, points)].sum() for chunk in range(len(layout)))
            for option in (layout, better)
        )
        is_better = then < now * (1 - _LEAST_GAIN)
        self._patience = 1 if is_better else min(2 * self._patience, _MOST_PATIENCE)
        return better if is_better else None
