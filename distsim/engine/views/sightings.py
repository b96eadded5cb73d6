"""What each of sixteen cubes sees of each player on a list.

Players come in blocks of sixteen, and a block has a square of numbers for each of its fields. A
square is written a player at a time, with a cube in each lane. It is then transposed, to be read a
cube at a time. A place is where a sighting's x is, and its other fields lie at fixed steps from it.
"""

import numpy as np

from distsim.native import Indices, Ints, Singles, Struct, inline, native, skip
from distsim.native.lanes import LANES, columns, transpose

SQUARE = LANES * LANES
X, Y, Z, INDEX, LAG = range(0, 5 * SQUARE, SQUARE)  # An x of NaN is absent from the view.
BLOCK = 5 * SQUARE + LANES  # The extra keeps blocks from competing for the same few cache lines.
MOST_VISITS = 4  # Of one player.


class Sightings(Struct):
    count: int
    rows: Ints
    singles: Singles  # [block, field, lane, player]
    integers: Indices  # The same memory.
    drifts: Ints  # By block: whether any position may be off by a leg's drift.

    def __init__(self, players: int) -> None:
        self.rows = np.zeros(players, np.int64)
        (self.singles,) = columns(1, (players // LANES + 1) * BLOCK, np.float32)
        self.drifts = np.zeros(players // LANES + 1, np.int64)
        self.integers = self.singles.view(np.int32)


@inline
def place_of_sighting(number: int, lane: int) -> int:
    return number // LANES * BLOCK + lane * LANES + number % LANES


@native
def finish_block(sightings: Sightings, block: int) -> None:
    for field in range(0, LAG + 1, SQUARE):
        transpose(skip(sightings.singles, block * BLOCK + field))


class Visits(Struct):
    """Legs that lie in the cubes and are too young for light. Only their own group sees them."""

    count: int
    numbers: Indices  # Of their players' sightings.
    lanes: Indices
    x: Singles
    y: Singles
    z: Singles
    limits: Singles  # An observer in its group is within this squared distance.

    def __init__(self, players: int) -> None:
        self.numbers, self.lanes = columns(2, MOST_VISITS * players, np.int32)
        self.x, self.y, self.z, self.limits = columns(4, MOST_VISITS * players, np.float32)

    def add(self, number: int, lanes: int, at: Singles, radius: float) -> None:
        i, self.count = self.count, self.count + 1
        self.numbers[i], self.lanes[i], self.limits[i] = number, lanes, radius * radius * 1.001
        self.x[i], self.y[i], self.z[i] = at[0], at[1], at[2]
