"""Takes an annotation apart, and says in words what it asks for."""

import collections
import dataclasses
import enum
import functools
import types
import typing
from collections import abc
from typing import Annotated, Any, Final, Literal, Union, get_args, get_origin

import numpy as np

from distsim.vec import Vec

LISTS = (list, tuple, set, frozenset, collections.deque, np.ndarray)
_ABSTRACT_LISTS = (
    *(abc.Iterable, abc.Collection, abc.Sequence, abc.MutableSequence),
    *(abc.Set, abc.MutableSet),
)
_SINGLE = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    types.NoneType: "None",
    Vec: "3 values, each a number",
    np.ndarray: "a list of numbers, or of equally long lists",
}


def options_of(kind: Any) -> tuple[Any, ...]:
    """The members of a union, or the one kind. `Any` stands for whatever names no type."""
    origin = get_origin(kind)
    if origin in (Union, types.UnionType):
        return tuple(option for member in get_args(kind) for option in options_of(member))
    if origin in (Annotated, Final):
        return options_of(get_args(kind)[0])
    for alias in ("__supertype__", "__value__"):  # A NewType, or a `type` statement.
        if hasattr(kind, alias):
            return options_of(getattr(kind, alias))
    if kind is None:
        return (types.NoneType,)
    is_known = origin is Literal or (isinstance(origin or kind, type) and kind is not object)
    return (kind if is_known else Any,)


def without_none(kind: Any) -> Any:
    """`X` for `X` and for `X | None`, and `Any` for a wider union."""
    options = [option for option in options_of(kind) if option is not types.NoneType]
    return options[0] if len(options) == 1 else Any


def is_a(kind: Any, base: Any) -> bool:
    """Whether `kind`, with or without its brackets, is a subclass of `base`."""
    cls = get_origin(kind) or kind
    return isinstance(cls, type) and issubclass(cls, base)


def is_collection(kind: Any) -> bool:
    """Whether it is written as a list of items."""
    return is_a(kind, LISTS) or (get_origin(kind) or kind) in _ABSTRACT_LISTS


def is_fixed(kind: Any) -> bool:
    """Whether it is a tuple with a kind for each place."""
    return get_origin(kind) is tuple and bool(get_args(kind)) and get_args(kind)[-1] is not ...


def item_kinds(kind: Any, count: int) -> tuple[Any, ...]:
    """The kinds of a collection's items: `count` of them, unless the kind fixes their number."""
    if kind is Vec:
        return (float,) * 3
    if is_fixed(kind):
        return get_args(kind)
    return (Any if is_a(kind, np.ndarray) else (*get_args(kind), Any)[0],) * count


def entry_kinds(kind: Any) -> tuple[Any, Any]:
    """The kinds of a mapping's keys and values."""
    key, value, *_ = (*get_args(kind), Any, Any)
    return key, int if is_a(kind, collections.Counter) and value is Any else value


@functools.lru_cache(maxsize=256)
def member_kinds(cls: Any) -> dict[str, Any] | None:
    """The fields of a dataclass, a named tuple or a TypedDict, and None for any other class."""
    if dataclasses.is_dataclass(cls):
        written = {field.name: field.type for field in dataclasses.fields(cls)}
    elif is_a(cls, tuple) and hasattr(cls, "_fields"):
        written = dict.fromkeys(cls._fields, Any)
    elif typing.is_typeddict(cls):
        written = cls.__annotations__
    else:
        return None
    try:
        hints = typing.get_type_hints(cls, localns={cls.__name__: cls})
    except (NameError, AttributeError, TypeError):  # A name that is out of reach from here.
        hints = {}
    return {name: hints.get(name, kind) for name, kind in written.items()}


def describe(kind: Any) -> str:
    """What completes "it must be ..."."""
    return " or ".join(map(_describe, options_of(kind)))


def _describe(kind: Any) -> str:
    cls = get_origin(kind) or kind
    if cls in _SINGLE:
        return _SINGLE[cls]
    if cls is Literal:
        return f"one of {', '.join(map(repr, get_args(kind)))}"
    if is_a(kind, enum.Enum):
        return f"one of {', '.join(cls.__members__)}"
    if (members := member_kinds(cls)) is not None:
        return f"a {cls.__name__}, written as a dict of its fields ({', '.join(members)})"
    if is_a(kind, abc.Mapping):
        key, value = map(describe, entry_kinds(kind))
        return f"a dict from {key} to {value}" if get_args(kind) else "a dict"
    if is_fixed(kind):
        each = list(map(describe, get_args(kind)))
        return f"{len(each)} values" + (
            f", each {each[0]}" if len(set(each)) == 1 else f" ({'; '.join(each)})"
        )
    if is_collection(kind):
        return "a list" + (f", each item {describe(get_args(kind)[0])}" if get_args(kind) else "")
    return "anything" if kind is Any else f"a {cls.__name__}"
