"""A Bloom filter of groups, which tells that an observer is alone in its group, as nearly all are.

It holds the group of every record whose light has not yet left its cube, and counts to two. If an
observer's group was added only once, for the observer itself, the paper's algorithm 3 is skipped.
"""

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.interface.random import mix
from distsim.native import Ints, Struct, inline, native, prefetch

_BITS_PER_RECORD = 16  # Keeps false positives rare.
_BATCH = 64  # Keys are added in batches, which gives their words time to be prefetched.
_GROUP = Record.offsets["group"]


class GroupFilter(Struct):
    mask: int
    bits: Ints  # Pairs of words: groups hashed here once, and more than once.
    keys: Ints

    def __init__(self, history: History) -> None:
        records = history.capacity * min(max(history.least_delay, 1), 32)
        pairs = 1 << (records * _BITS_PER_RECORD // 64).bit_length()
        self.mask, self.bits = pairs - 1, np.empty(2 * pairs, np.int64)
        self.keys = np.empty(_BATCH, np.int64)


@inline
def _hash(record: Record) -> int:
    at = record.position
    return mix(int(at.x) << 40 | int(at.y) << 20 | int(at.z), record.group)


@inline
def _three_bits(key: int) -> int:
    return 1 << (key & 63) | 1 << (key >> 6 & 63) | 1 << (key >> 12 & 63)


@inline
def _add_keys(group_filter: GroupFilter, count: int) -> None:
    bits, mask, keys = group_filter.bits, group_filter.mask, group_filter.keys
    for i in range(count):
        pair, three = 2 * (keys[i] >> 18 & mask), _three_bits(keys[i])
        bits[pair + 1] |= bits[pair] & three
        bits[pair] |= three


@native
def fill_filter(group_filter: GroupFilter, history: History) -> None:
    bits, mask, keys, held = (
        group_filter.bits,
        group_filter.mask,
        group_filter.keys,
        history.roster.held,
    )
    for i in range(2 * (mask + 1)):
        bits[i] = 0
    count = 0
    for row in range(history.capacity):
        last = 0
        for lag in range(history.least_delay if held[row] else 0):
            prefetch(history.record(row + 16, lag), 2)
            prefetch(history.record(row + 16, lag), _GROUP)
            keys[count] = key = _hash(history.record(row, lag))
            prefetch(bits, 2 * (key >> 18 & mask))
            if lag == 0 or key != last:  # A player that stays in one group counts once.
                count += 1
            last = key
            if count == _BATCH:
                _add_keys(group_filter, count)
                count = 0
    _add_keys(group_filter, count)


@inline
def may_share_group(group_filter: GroupFilter, observer: Record) -> bool:
    key = _hash(observer)
    return ~group_filter.bits[2 * (key >> 18 & group_filter.mask) + 1] & _three_bits(key) == 0


@inline
def prefetch_group(group_filter: GroupFilter, observer: Record) -> None:
    """Start fetching what `may_share_group` will need."""
    prefetch(group_filter.bits, 2 * (_hash(observer) >> 18 & group_filter.mask))
