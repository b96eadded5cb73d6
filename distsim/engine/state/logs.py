"""A list of entries for each row, which gains at one end and loses at the other, in one array.

Each list has a block of the array. Blocks come in a few sizes, and one that is given up serves the
next list that needs that size. So memory follows the lists' lengths, and nothing is ever compacted.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from distsim.engine.state.records import Records
from distsim.engine.state.roster import resized
from distsim.native import Ints, Struct, copy_words, inline, native, rows_of, words_of
from distsim.native.lanes import LANES

_GROWTH = 4  # A list that grows to its longest leaves a third as much behind it.
_MOST_ENTRIES = 2**31 - 1  # Views index them with 32 bits.
_SHORT = 20  # Room for lists up to this long is set aside at once. It is free until it is written.


def entries_taken(longest: int, is_ring: bool) -> float:
    """About how much of the array a list has used by the time that it is this long."""
    outgrown = _GROWTH / (_GROWTH - 1) if longest > _SHORT else 1
    return (longest if is_ring else 2 * longest) * outgrown


class Block(Struct):
    start: int
    size: int
    newest: int  # An index in the whole array, as is `start`.
    count: int


class Logs(Struct):
    blocks: Annotated[NDArray[np.int64], rows_of(Block)]  # By row.
    entries: Records
    width: int
    is_ring: bool  # If not, a list is always in one piece, which takes twice the room.
    sizes: Ints  # Ascending. The last is repeated.
    free: Ints  # By size: a free block, whose first word leads to the next. 0 ends the chain.
    used: int
    room: int
    margin: int  # The most that one row can take in one step.

    def __init__(self, width: int, longest: int, is_ring: bool) -> None:
        self.width, self.is_ring = width, is_ring
        sizes = [longest if is_ring else 2 * longest]
        while sizes[0] > 1:
            smaller = -(-sizes[0] // _GROWTH)
            sizes.insert(0, smaller if smaller > _GROWTH + 1 else 1)
        self.sizes, self.free = np.array([*sizes, sizes[-1]]), np.zeros(len(sizes), np.int64)
        self._usual = sum(size for size in sizes if size <= _SHORT)
        self.used, self.margin = LANES, 2  # Eight entries can be read that end at any one.
        self.blocks = np.empty((0, Block.words), np.int64)
        self.entries = np.empty((0, width), np.int64)

    def at(self, row: int, back: int) -> int:
        """The index of the entry that is `back` places before a row's newest."""
        block = self.blocks[row]
        at = block.newest - back
        return at + block.size * (at < block.start)

    def is_full(self) -> bool:
        return self.used + self.margin > self.room

    def make_room(self, rows: int) -> None:
        """For this many rows, and for at least one more step."""
        if rows > len(self.blocks):
            self.blocks = resized(self.blocks, rows)
        if self.is_full() or min(rows * self._usual, _MOST_ENTRIES) > self.room:
            self.room = max(_GROWTH * (self.used + self.margin), 2 * rows * self._usual)
            self.room = min(self.room, _MOST_ENTRIES)
            if self.is_full():
                raise MemoryError(
                    "a chunk has too many records; use more workers or a shorter sight"
                )
            self.entries = resized(self.entries[: self.used], self.room)

    def counts(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        return self.blocks[rows, Block.offsets["count"]]

    def indices(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """Those of all the entries of some rows, row by row and oldest first."""
        counts = self.counts(rows)
        start, size, newest, _ = np.repeat(self.blocks[rows], counts, axis=0).T
        at = newest - (np.repeat(counts.cumsum(), counts) - 1 - np.arange(len(newest)))
        return np.where(at < start, at + size, at)

    def reorder(self, rows: NDArray[np.int64]) -> None:
        """Number these rows 0, 1, ... All others must have been released."""
        self.blocks[: len(rows)] = self.blocks.take(rows, 0)
        self.blocks[len(rows) :] = 0


@inline
def _rank(logs: Logs, count: int) -> int:
    """Of the smallest size that holds this many."""
    rank = 0
    while logs.sizes[rank] < count:
        rank += 1
    return rank


@native
def _move(logs: Logs, row: int, needed: int) -> None:
    """Give a row the smallest block that holds `needed` entries, or none for 0."""
    block, start, size = logs.blocks[row], 0, 0
    if needed:
        rank = _rank(logs, needed)
        start, size = logs.free[rank], logs.sizes[rank]
        if start:
            logs.free[rank] = words_of(logs.entries[start])[0]
        else:
            start, logs.used = logs.used, logs.used + size
            logs.margin = max(logs.margin, 2 * logs.sizes[rank + 1])
    for back in range(block.count):
        source = logs.entries[logs.at(row, back)]
        copy_words(logs.entries[start + block.count - 1 - back], source, logs.width)
    if block.size:
        rank = _rank(logs, block.size)
        words_of(logs.entries[block.start])[0], logs.free[rank] = logs.free[rank], block.start
    block.start, block.size, block.newest = start, size, start + block.count - 1


@inline
def append(logs: Logs, row: int) -> int:
    """Add an entry to a row's list, and return its index."""
    block = logs.blocks[row]
    if logs.is_ring:
        if block.count == block.size:
            _move(logs, row, block.count + 1)
    elif block.newest + 1 == block.start + block.size or not block.size:
        _move(logs, row, 2 * block.count + 1)
    block.count += 1
    block.newest = block.start if block.newest + 1 == block.start + block.size else block.newest + 1
    return block.newest


@inline
def drop_oldest(logs: Logs, row: int) -> None:
    block = logs.blocks[row]
    block.count -= 1
    if 2 * _GROWTH * block.count <= block.size:
        _move(logs, row, 2 * block.count - 1)


@inline
def release(logs: Logs, row: int) -> None:
    logs.blocks[row].count = 0
    _move(logs, row, 0)
