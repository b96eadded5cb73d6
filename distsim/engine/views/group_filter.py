"""Tells which observers certainly have their group to themselves, as nearly all do.

It is a Bloom filter that counts to two, of the groups of all records too young for light. An
observer whose group was noted only once, for its own record, can skip algorithm 3.
"""

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.interface.random import mix
from distsim.native import Ints, Struct, inline, native, prefetch

_BITS_PER_RECORD = 16  # So that few observers are told "maybe" by chance.
_BATCH = 64  # Keys are noted in batches, while their words are on the way from memory.
_GROUP = Record.offsets["group"]


class Company(Struct):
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
def _note(company: Company, count: int) -> None:
    bits, mask, keys = company.bits, company.mask, company.keys
    for i in range(count):
        pair, three = 2 * (keys[i] >> 18 & mask), _three_bits(keys[i])
        bits[pair + 1] |= bits[pair] & three
        bits[pair] |= three


@native
def note_everyone(company: Company, history: History) -> None:
    bits, mask, keys, held = company.bits, company.mask, company.keys, history.roster.held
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
            if lag == 0 or key != last:  # A player that stays put is no company for itself.
                count += 1
            last = key
            if count == _BATCH:
                _note(company, count)
                count = 0
    _note(company, count)


@inline
def may_have_company(company: Company, observer: Record) -> bool:
    key = _hash(observer)
    return ~company.bits[2 * (key >> 18 & company.mask) + 1] & _three_bits(key) == 0


@inline
def expect_question(company: Company, observer: Record) -> None:
    """Start fetching what `may_have_company` will need."""
    prefetch(company.bits, 2 * (_hash(observer) >> 18 & company.mask))
