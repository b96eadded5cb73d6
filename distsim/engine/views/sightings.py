"""What each of some cubes sees of each player on a list, and which of that each observer can.

Players are numbered along the list, and come in blocks of sixteen, one in each lane.
"""

import numpy as np

from distsim.engine.views.observers import MOST_OBSERVERS
from distsim.native import Indices, Struct
from distsim.native.lanes import LANES, columns, save, spread

ALL_LANES = 2**LANES - 1


class Sightings(Struct):
    count: int
    blocks: int
    stride: int  # At least `blocks`. It is odd, or cubes would compete for a few cache lines.
    rows: Indices
    indices: Indices  # [cube, number]
    lags: Indices
    # [observer, block]: the lanes that are surely within reach, and above them those that may be.
    masks: Indices
    has_unknown: bool  # Whether any index may be UNKNOWN.

    def __init__(self, players: int) -> None:
        blocks = players // LANES + 2
        (self.rows,) = columns(1, blocks * LANES, np.int32)
        self.indices, self.lags = columns(2, LANES * blocks * LANES, np.int32)
        self.masks = np.empty(min(players, MOST_OBSERVERS) * blocks + LANES, np.int32)

    def set_count(self, count: int) -> None:
        """Once that many rows are listed."""
        self.count, self.blocks = count, (count + LANES - 1) // LANES
        self.stride, self.has_unknown = self.blocks | 1, False
        save(self.rows, count, spread(np.int32(0)))  # The last block's spare lanes are read too.

    def row(self, number: int) -> int:
        """In 64 bits, or whatever takes it would be compiled a second time."""
        return int(np.int64(self.rows[number]))

    def place(self, cube: int, number: int) -> int:
        """In `indices` and `lags`."""
        return cube * self.stride * LANES + number
