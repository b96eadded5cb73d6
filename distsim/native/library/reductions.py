"""The built-in functions that consume a collection, where Numba lacks them or differs from Python.

`syntax` turns a generator expression into a list, and `key=` into a list of keys, for these.
"""

# ruff: noqa: SIM110  Only a user's functions may have generator expressions.

import operator
from typing import Any

from numba import types
from numba.extending import overload

from distsim.native.functions import once
from distsim.native.library.optionals import FIRST
from distsim.native.library.table_methods import unordered
from distsim.native.values.records import default_or_raise
from distsim.native.values.tables import PartType, TableType
from distsim.native.vectors import VEC
from distsim.vec import Vec


def with_keys(items: Any, key: Any) -> Any:
    """Its code is put in place of the call, where a lambda can use the caller's variables."""
    listed, keys = [], []
    for item in items:
        listed.append(item)
        keys.append(key(item))
    return listed, keys


def _best(is_better: Any) -> Any:
    def choose(keyed: Any, default: Any = ...) -> Any:
        items, keys = keyed
        if len(items) == 0:
            return default_or_raise(default)
        best = 0
        for at in range(1, len(items)):
            best = at if is_better(keys[at], keys[best]) else best
        return items[best]

    # Machine code is linked by name, so those of min and max must differ.
    choose.__name__ = choose.__qualname__ = f"choose_{is_better.__name__}"
    return once(choose)


least, greatest = _best(operator.lt), _best(operator.gt)


@once
def ordered(keyed: Any, reverse: bool = False) -> Any:
    """A merge sort, as Python keeps the order of equal keys and Numba's own sort does not."""
    items, keys = keyed
    count, width = len(items), 1
    order, merged = list(range(count)), [0] * count
    while width < count:
        for low in range(0, count, 2 * width):
            left, middle, high = low, min(low + width, count), min(low + 2 * width, count)
            right = middle
            for at in range(low, high):
                from_right = left == middle
                if left < middle and right < high:
                    a, b = keys[order[left]], keys[order[right]]
                    from_right = a < b if reverse else b < a
                merged[at] = order[right if from_right else left]
                left, right = left + (not from_right), right + from_right
        order, merged, width = merged, order, 2 * width
    return [items[at] for at in order]


@once
def sort(items: Any, keyed: Any, reverse: bool = False) -> None:
    items[:] = ordered(keyed, reverse)


@once
def first(items: Any, default: Any = ...) -> Any:
    return items[0] if len(items) else default_or_raise(default)


@once
def unpacked(items: Any, before: int, after: int) -> Any:
    """For a starred target: the items on either side of it, and its own."""
    listed = [item for item in items]  # noqa: C416  A named tuple has no `list`.
    end = len(listed) - after
    if end < before:
        raise ValueError("not enough values to unpack")
    return listed[:before] + listed[end:], listed[before:end]


@once
def paired(keys: Any, value: Any = None) -> Any:
    """For `dict.fromkeys`."""
    return [(key, value) for key in keys]


@once
def member_with(members: Any, value: Any) -> Any:
    """For a call of an enum."""
    for member in members:
        if member.value == value:
            return member
    raise ValueError("the enum has no such value")


def _is_many(kind: Any) -> bool:
    return isinstance(kind, types.IterableType | TableType)


def _by_own_value(reduce: Any) -> Any:
    def reduce_items(items: Any, default: Any = ...) -> Any:
        listed = list(unordered(items))
        return reduce((listed, listed), default)

    reduce_items.__qualname__ += f"_{reduce.__name__}"  # As in `_best`.

    def choose(*args: Any, **named: Any) -> Any:
        return reduce_items if len(args) == 1 and _is_many(args[0]) else None

    return choose


overload(min, strict=False)(_by_own_value(least))
overload(max, strict=False)(_by_own_value(greatest))


@overload(sorted, **FIRST)
def _sorted(items: Any, reverse: Any = False) -> Any:
    def sort_items(items: Any, reverse: Any = False) -> Any:
        listed = list(unordered(items))
        return ordered((listed, listed), reverse)

    return sort_items if isinstance(items, TableType | PartType) else None


@overload(sum, **FIRST)
def _sum(items: Any, start: Any = 0) -> Any:
    def add_vectors(items: Any, start: Any = 0) -> Any:
        total = items[0] if len(items) else Vec(0.0, 0.0, 0.0)
        for at in range(1, len(items)):
            total += items[at]
        return total

    if isinstance(items, TableType | PartType):
        return lambda items, start=0: sum(list(unordered(items)), start)
    is_of_vectors = isinstance(items, types.List) and items.dtype == VEC
    return add_vectors if is_of_vectors and start != VEC else None


@overload(any, strict=False)
def _any(items: Any) -> Any:
    def find_true(items: Any) -> bool:
        for item in unordered(items):
            if item:
                return True
        return False

    return find_true if _is_many(items) else None


@overload(all, strict=False)
def _all(items: Any) -> Any:
    def find_false(items: Any) -> bool:
        for item in unordered(items):
            if not item:
                return False
        return True

    return find_false if _is_many(items) else None
