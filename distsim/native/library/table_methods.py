"""Python's methods and operators for compiled sets and dicts.

A failure needs no fine message: the step is run again as Python, which raises its own.
"""

# ruff: noqa: SIM110  Only a user's functions may have generator expressions.

import operator
from typing import Any

from numba import types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import overload

from distsim.native.functions import once
from distsim.native.library import membership  # noqa: F401
from distsim.native.shapes import call_member
from distsim.native.values.entries import add, find, take
from distsim.native.values.records import default_or_raise
from distsim.native.values.tables import (
    ITEMS,
    KEYS,
    MEMBERS,
    VALUES,
    DictType,
    PartType,
    SetType,
    empty_like,
    entry_for,
    part_of,
)


def unordered(items: Any) -> Any:
    """In compiled code: what to loop over where order cannot matter, so a set will do."""


def pairs(items: Any) -> Any:
    """In compiled code: a dict's items, or else the pairs that were given."""


@overload(unordered, strict=False)
def _unordered(items: Any) -> Any:
    return (
        (lambda items: part_of(items, KEYS)) if isinstance(items, SetType) else lambda items: items
    )


@overload(pairs, strict=False)
def _pairs(items: Any) -> Any:
    return (lambda items: items.items()) if isinstance(items, DictType) else lambda items: items


class _Table:
    def __len__(self: Any) -> int:
        return len(self._entries)

    def __eq__(self: Any, other: Any) -> bool:
        for entry in self._entries:
            at = find(other._entries, entry[0])
            if at < 0 or other._entries[at][1] != entry[1]:
                return False
        return len(self) == len(other)

    def __ne__(self: Any, other: Any) -> bool:
        return not self == other

    def __or__(self: Any, other: Any) -> Any:
        both = self.copy()
        both.update(other)
        return both

    def __ior__(self: Any, other: Any) -> Any:
        self.update(other)
        return self

    def clear(self: Any) -> None:
        self._entries.clear()

    def copy(self: Any) -> Any:
        table = empty_like(self)
        table._entries.extend(self._entries)
        return table


class _Set(_Table):
    def add(self: Any, key: Any) -> None:
        if key not in self:
            add(self._entries, entry_for(self, key, True))

    def remove(self: Any, key: Any) -> None:
        if key not in self:
            raise KeyError("the set has no such item")
        self.discard(key)

    def discard(self: Any, key: Any) -> None:
        if (at := find(self._entries, key)) >= 0:
            take(self._entries, at)

    def update(self: Any, other: Any) -> None:
        for key in unordered(other):
            self.add(key)

    def issuperset(self: Any, other: Any) -> bool:
        for key in unordered(other):
            if key not in self:
                return False
        return True

    def issubset(self: Any, other: Any) -> bool:
        return len(self.intersection(other)) == len(self)

    def isdisjoint(self: Any, other: Any) -> bool:
        return len(self.intersection(other)) == 0

    def intersection(self: Any, other: Any) -> Any:
        common = empty_like(self)
        for key in unordered(other):
            if (at := find(self._entries, key)) >= 0:
                common.add(self._entries[at][0])
        return common

    def difference(self: Any, other: Any) -> Any:
        common, rest = self.intersection(other), empty_like(self)
        for key in unordered(self):
            if key not in common:
                rest.add(key)
        return rest

    def symmetric_difference(self: Any, other: Any) -> Any:
        return self.union(other).difference(self.intersection(other))

    def intersection_update(self: Any, other: Any) -> Any:
        return self._become(self.intersection(other))

    def difference_update(self: Any, other: Any) -> Any:
        return self._become(self.difference(other))

    def symmetric_difference_update(self: Any, other: Any) -> Any:
        return self._become(self.symmetric_difference(other))

    def _become(self: Any, other: Any) -> Any:
        if self != other:
            self._entries[:] = other._entries
        return self

    def __lt__(self: Any, other: Any) -> bool:
        return len(self) < len(other) and bool(self.issubset(other))

    def __gt__(self: Any, other: Any) -> bool:
        return len(self) > len(other) and bool(self.issuperset(other))

    union, __le__, __ge__ = _Table.__or__, issubset, issuperset
    __and__, __sub__, __xor__ = intersection, difference, symmetric_difference
    __iand__, __isub__ = intersection_update, difference_update
    __ixor__ = symmetric_difference_update


class _Dict(_Table):
    def __getitem__(self: Any, key: Any) -> Any:
        if (at := find(self._entries, key)) < 0:
            raise KeyError("the dict has no such key")
        return self._entries[at][1]

    def __setitem__(self: Any, key: Any, value: Any) -> None:
        entries, new = self._entries, entry_for(self, key, value)
        if (at := find(entries, key)) < 0:
            add(entries, new)
        else:
            entries[at] = (entries[at][0], new[1], entries[at][2], entries[at][3])

    def __delitem__(self: Any, key: Any) -> None:
        self.pop(key)

    def get(self: Any, key: Any, default: Any = None) -> Any:
        at = find(self._entries, key)
        return default if at < 0 else self._entries[at][1]

    def pop(self: Any, key: Any, default: Any = ...) -> Any:
        at = find(self._entries, key)
        return default_or_raise(default) if at < 0 else take(self._entries, at)[1]

    def popitem(self: Any) -> Any:
        return take(self._entries, -1)[:2]

    def setdefault(self: Any, key: Any, default: Any = None) -> Any:
        if key not in self:
            self[key] = default
        return self[key]

    def update(self: Any, other: Any) -> None:
        for key, value in pairs(other):
            self[key] = value

    def keys(self: Any) -> Any:
        return part_of(self, KEYS)

    def values(self: Any) -> Any:
        return part_of(self, VALUES)

    def items(self: Any) -> Any:
        return part_of(self, ITEMS)


class _Part:
    __len__ = _Table.__len__

    def __contains__(self: Any, wanted: Any) -> bool:
        for item in self:
            if item == wanted:
                return True
        return False


def _register(kind: type, methods: type) -> None:
    """Give a type the methods of a class, and its operators."""
    found = {name: m for base in methods.__mro__[-2::-1] for name, m in vars(base).items()}
    found = {name: member for name, member in found.items() if hasattr(member, "__code__")}
    MEMBERS[kind] = {name: once(function) for name, function in found.items()}
    for name in found:
        if name.startswith("__"):
            _register_operator(kind, name, len if name == "__len__" else getattr(operator, name))


def _register_operator(kind: type, name: str, operation: Any) -> None:
    @infer_global(operation)
    class Operator(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            if not isinstance(args[0], kind):
                return None
            method = types.Dispatcher(MEMBERS[kind][name])
            return method.get_call_type(self.context, tuple(map(types.unliteral, args)), kws)

    @lower_builtin(operation, kind, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_member(context, builder, name, signature.args, args)


_register(SetType, _Set)
_register(DictType, _Dict)
_register(PartType, _Part)
