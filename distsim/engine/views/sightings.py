"""What each of some cubes sees of each player on a list.

Players come in blocks of sixteen, one in each lane. A place is where a sighting's x is, and its
other fields lie at fixed steps from that.
"""

import numpy as np

from distsim.native import Indices, Ints, Singles, Struct
from distsim.native.lanes import LANES, columns

X, Y, Z, INDEX, LAG = range(0, 5 * LANES, LANES)  # An x of NaN is absent from the view.
CUBE = 5 * LANES
BLOCK = LANES * CUBE + LANES  # The extra keeps blocks from competing for a few cache lines.
MAY_DRIFT, MAY_BE_UNKNOWN = 1, 2  # Of a position, and of an index.


class Sightings(Struct):
    count: int
    rows: Ints
    singles: Singles  # [block, cube, field, lane]
    integers: Indices  # The same memory.
    flags: Ints  # By block.

    def __init__(self, players: int) -> None:
        blocks = players // LANES + 1
        self.rows, self.flags = np.zeros(blocks * LANES, np.int64), np.zeros(blocks, np.int64)
        (self.singles,) = columns(1, blocks * BLOCK, np.float32)
        self.integers = self.singles.view(np.int32)

    def place(self, block: int, cube: int) -> int:
        """Of the first lane."""
        return block * BLOCK + cube * CUBE
