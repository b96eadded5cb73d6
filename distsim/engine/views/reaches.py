"""A view finder for each order of distance, so that a short look does not pay for a long sight.

The bounds halve from finder to finder. A finder's reach for a turn is the first radius that it is
asked for, so a model with a few fixed radii gets just those.
"""

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.views.finder import ViewFinder
from distsim.engine.views.z_order import ZOrder
from distsim.native import Floats, Ints, Struct, inline, kernel
from distsim.native.shapes import recast

_FINDER = ViewFinder.shape
_UNSET = -1.0


class Reaches(Struct):
    count: int
    bounds: Floats  # Ascending. The last is `sight`, and is always its finder's reach.
    addresses: Ints

    def __init__(self, history: History, z_order: ZOrder) -> None:
        space = history.space
        bounds, bound = [space.sight], min(space.sight, space.size.length())
        while (bound := bound / 2) >= 1:
            bounds.insert(0, bound)
        self.finders = [ViewFinder(history, z_order) for _ in bounds]
        self.count, self.bounds = len(bounds), np.array(bounds, float)
        self.addresses = np.array([finder._address for finder in self.finders])

    def finder(self, number: int) -> ViewFinder:
        return recast(self.addresses[number], _FINDER)


@inline
def forget_views(reaches: Reaches) -> None:
    for number in range(reaches.count):
        reaches.finder(number).reach, reaches.finder(number).place = _UNSET, -1
    reaches.finder(reaches.count - 1).reach = reaches.bounds[reaches.count - 1]


@kernel
def finder_for(reaches: Reaches, radius: float) -> int:
    """The number of a finder that reaches at least this far, or as far as `sight`."""
    radius = radius if radius > 0 else 0.0
    for number in range(reaches.count - 1):
        if radius <= reaches.bounds[number]:
            finder = reaches.finder(number)
            if finder.reach == _UNSET:
                finder.reach = radius
            if finder.reach >= radius:
                return number
            radius = reaches.bounds[number]
    return reaches.count - 1
