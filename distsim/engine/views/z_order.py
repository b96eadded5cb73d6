"""The order in which a chunk's players take their turn: along a Z-order curve through the cubes.

Neighbours then come close together, and share the work of finding who is near them. The order
changes no result.
"""

import numpy as np

from distsim.engine.state.history import History
from distsim.native import Floats, Ints, Struct, inline, kernel

_DIGIT = 14  # The most bits sorted in one pass.


class ZOrder(Struct):
    levels: int  # The box fits a cube of edge 2 ** levels.
    count: int
    rows: Ints
    keys: Ints  # Their cubes, with the bits of x, y and z interleaved.
    work: Floats  # What each one's last turn cost, in about nanoseconds.
    _spare_rows: Ints
    _spare_keys: Ints
    _starts: Ints

    def __init__(self, history: History) -> None:
        self.levels = (int(max(history.space.size)) - 1).bit_length()
        self.rows, self.keys, self._spare_rows, self._spare_keys = (
            np.empty(history.capacity, np.int64) for _ in range(4)
        )
        self.work, self._starts = np.empty(history.capacity), np.empty(2**_DIGIT, np.int64)


@inline
def _every_third_bit(coordinate: float) -> int:
    bits = int(coordinate)
    bits = (bits | bits << 32) & 0x1F00000000FFFF
    bits = (bits | bits << 16) & 0x1F0000FF0000FF
    bits = (bits | bits << 8) & 0x100F00F00F00F00F
    bits = (bits | bits << 4) & 0x10C30C30C30C30C3
    return (bits | bits << 2) & 0x1249249249249249


@inline
def _sort_digit(z_order: ZOrder, shift: int, bits: int, back: bool) -> None:
    """One pass of a radix sort, into the spare arrays or back from them."""
    keys, rows, to_keys, to_rows = (
        z_order.keys,
        z_order.rows,
        z_order._spare_keys,
        z_order._spare_rows,
    )
    if back:
        keys, rows, to_keys, to_rows = to_keys, to_rows, keys, rows
    starts, mask, total = z_order._starts, (1 << bits) - 1, 0
    for digit in range(mask + 1):
        starts[digit] = 0
    for i in range(z_order.count):
        starts[keys[i] >> shift & mask] += 1
    for digit in range(mask + 1):
        starts[digit], total = total, total + starts[digit]
    for i in range(z_order.count):
        key = keys[i]
        to = starts[key >> shift & mask]
        starts[key >> shift & mask] = to + 1
        to_keys[to], to_rows[to] = key, rows[i]


@kernel
def sort_players(z_order: ZOrder, history: History, everyone: bool) -> None:
    """Sort the chunk's own players that can act or, with `everyone`, all that it holds."""
    roster, count = history.roster, 0
    for row in range(history.capacity):
        record = history.present[row]
        is_active = roster.mine[row] and not history.is_asleep[row]
        if roster.held[row] if everyone else is_active and record.alive:
            at = record.position
            x, y, z = _every_third_bit(at.x), _every_third_bit(at.y), _every_third_bit(at.z)
            z_order.keys[count], z_order.rows[count] = x << 2 | y << 1 | z, row
            count += 1
    z_order.count = count
    passes = 2 * (3 * z_order.levels // (2 * _DIGIT) + 1)  # Even, to end in the main arrays.
    bits = (3 * z_order.levels + passes - 1) // passes
    for done in range(passes):
        _sort_digit(z_order, done * bits, bits, done % 2 == 1)
