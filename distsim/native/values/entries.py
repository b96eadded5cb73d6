"""A hash table in one list, in order of insertion. Compiled sets and dicts are made of it.

An entry is `(key, value, heads, next)`. The first entries also hold two buckets each. A head is
the place of the first entry in its bucket, and `next` that of the one after this, or -1.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.cpython.listobj import ListInstance
from numba.extending import intrinsic, overload

from distsim.native.functions import inline, once
from distsim.native.library.optionals import present
from distsim.native.shapes import WORD
from distsim.native.values.records import NOTHING, EnumType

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
    """The greatest number of the form 2 ** n - 1 that is at most twice `count`."""
    size = count
    for shift in (1, 2, 4, 8, 16, 32):
        size |= size >> shift
    return size


def linked(keys: list[Any], values: list[Any]) -> Entries:
    """Entries made in Python. A key is a number or a tuple of them, and an enum is its number."""
    heads, following, buckets = [-1] * 2 * len(keys), [], _buckets(len(keys))
    for at, key in enumerate(keys):
        bucket = spread(key) % buckets
        following.append(heads[bucket])
        heads[bucket] = at
    pairs = zip(heads[::2], heads[1::2], strict=True)
    return list(zip(keys, values, pairs, following, strict=True))


def _bucket(key: Any, count: int) -> int:
    return spread(key) % _buckets(count)


def search(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    """Lowers `find`. Written in Python, it would spend half its time counting references."""
    entries, at = (
        ListInstance(context, builder, kinds[0], args[0]),
        cgutils.alloca_once(builder, WORD),
    )
    builder.store(WORD(-1), at)
    with builder.if_then(builder.icmp_signed(">", entries.size, WORD(0))):
        signature = types.int64(kinds[1], types.int64)
        bucket = context.compile_internal(builder, _bucket, signature, (args[1], entries.size))
        heads = builder.extract_value(entries.getitem(builder.lshr(bucket, WORD(1))), 2)
        is_odd = builder.trunc(bucket, cgutils.bool_t)
        head = builder.select(is_odd, *cgutils.unpack_tuple(builder, heads)[::-1])
        builder.store(builder.sext(head, WORD), at)
    with cgutils.for_range(builder, entries.size) as loop:
        with builder.if_then(builder.icmp_signed("<", builder.load(at), WORD(0))):
            loop.do_break()
        key, _, _, after = cgutils.unpack_tuple(builder, entries.getitem(builder.load(at)), 4)
        pair = (kinds[0].dtype[0], kinds[1])
        with builder.if_then(context.generic_compare(builder, operator.eq, pair, (key, args[1]))):
            loop.do_break()
        builder.store(builder.sext(after, WORD), at)
    return builder.load(at)


def require_comparable(typing: Any, a: Any, b: Any) -> None:
    """Raises TypingError now, while it can still name the user's line."""
    typing.resolve_value_type(operator.eq).get_call_type(typing, (a, b), {})


@intrinsic
def find(typing: Any, entries: Any, key: Any) -> Any:
    """The place of a key, or -1."""
    require_comparable(typing, entries.dtype[0], key)
    return types.int64(entries, key), lambda c, b, signature, args: search(
        c, b, signature.args, args
    )


@once
def _link(entries: Entries, at: int) -> None:
    bucket = spread(entries[at][0]) % _buckets(len(entries))
    key, value, (even, odd), after = entries[bucket >> 1]
    entries[bucket >> 1] = (key, value, (even, at) if bucket & 1 else (at, odd), after)
    key, value, heads, _ = entries[at]
    entries[at] = (key, value, heads, odd if bucket & 1 else even)


@once
def _relink(entries: Entries) -> None:
    for at in range(len(entries)):
        entries[at] = (entries[at][0], entries[at][1], (-1, -1), -1)
    for at in range(len(entries)):
        _link(entries, at)


@once
def add(entries: Entries, entry: Any) -> None:
    """Add an entry whose key is new."""
    entries.append(entry)
    if _buckets(len(entries)) != _buckets(len(entries) - 1):
        _relink(entries)
    else:
        _link(entries, len(entries) - 1)


@once
def take(entries: Entries, at: int) -> Any:
    """Remove the entry at this place, and return it."""
    entry = entries.pop(at)
    _relink(entries)
    return entry
