"""A hash table in one list, in order of insertion. Compiled sets and dicts are made of it.

An entry is `(key, value, head, next)`. The first entries double as the buckets: `head` is the place
of the first entry whose key falls in that bucket, and `next` that of the one after this, or -1.
"""

from typing import Any

from numba import types
from numba.extending import overload

from distsim.native.functions import inline, once
from distsim.native.optionals import present
from distsim.native.records import NOTHING, EnumType

Entries = list[Any]
_LOW = 2**30 - 1


def spread(key: Any) -> int:
    """A hash of a key that is the same in Python and in compiled code."""
    if isinstance(key, tuple):
        return (spread(key[0]) & _LOW) * 8191 + (spread(key[1:]) & _LOW) if key else 0
    return int(key) if isinstance(key, int) else hash(key)


@overload(spread, strict=False, jit_options={"forceinline": True})
def _spread(key: Any) -> Any:
    if isinstance(key, types.Optional):
        return lambda key: 0 if key is None else spread(present(key))
    if isinstance(key, EnumType):
        return lambda key: key[0]
    if key in (NOTHING, types.none, types.Tuple(())):
        return lambda key: 0
    if isinstance(key, types.BaseTuple):
        return lambda key: (spread(key[0]) & _LOW) * 8191 + (spread(key[1:]) & _LOW)
    if isinstance(key, types.IntEnumMember):
        return lambda key: key.value
    if isinstance(key, types.Integer | types.Boolean):
        return lambda key: int(key)
    return lambda key: hash(key)


@inline
def _buckets(count: int) -> int:
    """The greatest number of the form 2 ** n - 1 that is at most `count`."""
    size = count + 1
    for shift in (1, 2, 4, 8, 16, 32):
        size |= size >> shift
    return size >> 1


def linked(keys: list[Any], values: list[Any]) -> Entries:
    """Entries made in Python. A key is a number or a tuple of them, and an enum is its number."""
    heads, following, buckets = [-1] * len(keys), [], _buckets(len(keys))
    for at, key in enumerate(keys):
        bucket = spread(key) % buckets
        following.append(heads[bucket])
        heads[bucket] = at
    return list(zip(keys, values, heads, following, strict=True))


@once
def find(entries: Entries, key: Any) -> int:
    """The place of a key, or -1."""
    if len(entries) == 0:
        return -1
    at = entries[spread(key) % _buckets(len(entries))][2]
    while at >= 0 and entries[at][0] != key:
        at = entries[at][3]
    return at


@once
def _link(entries: Entries, at: int) -> None:
    bucket = spread(entries[at][0]) % _buckets(len(entries))
    key, value, head, _ = entries[at]
    entries[at] = (key, value, head, entries[bucket][2])
    key, value, _, after = entries[bucket]
    entries[bucket] = (key, value, at, after)


@once
def _relink(entries: Entries) -> None:
    for at in range(len(entries)):
        entries[at] = (entries[at][0], entries[at][1], -1, -1)
    for at in range(len(entries)):
        _link(entries, at)


@once
def add(entries: Entries, entry: Any) -> None:
    """Add an entry whose key is new."""
    entries.append(entry)
    if len(entries) == _buckets(len(entries)):
        _relink(entries)
    else:
        _link(entries, len(entries) - 1)


@once
def take(entries: Entries, at: int) -> Any:
    """Remove the entry at this place, and return it."""
    entry = entries.pop(at)
    _relink(entries)
    return entry
