"""The annotations that compile, and their values as bytes.

A value's bytes are a blob: the memory of a Numba list, which compiled code reads in place. A plain
value is a list of one item, and a set or dict is a list of `entries`.
"""

import dataclasses
import enum
import functools
import struct
import types
import typing
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args, get_origin

import numpy as np

from distsim.native.values.entries import linked
from distsim.vec import Vec

OPTIONAL = types.UnionType
_NUMBERS: dict[Any, Any] = {bool: np.bool_, int: np.int64, float: np.float64}
_HEADER = struct.Struct("qqx")  # The length, a word that a heap may use, and a flag of Numba's.


class Form(NamedTuple):
    """A number, Vec, enum, tuple, record, OPTIONAL, list, set or dict, and what it is made of."""

    cls: Any
    parts: tuple["Form", ...] = ()
    names: tuple[str, ...] = ()  # Of a record's fields, or an enum's members.

    @property
    def is_collection(self) -> bool:
        return self.cls in (list, set, dict)

    @property
    def is_enum(self) -> bool:
        return issubclass(self.cls, enum.Enum)

    def classes(self) -> Iterator[type]:
        """The enums and records in it."""
        yield from [self.cls] if self.names else []
        for part in self.parts:
            yield from part.classes()

    def __repr__(self) -> str:
        if self.cls is OPTIONAL:
            return f"{self.parts[0]} | None"
        return self.cls.__name__ + (str(list(self.parts)) if self.parts else "")


def form_of(kind: Any, within: tuple[Any, ...] = ()) -> Form | None:
    """The form of an annotation, or None if it has none."""
    origin, args = get_origin(kind), get_args(kind)
    if origin in (typing.Annotated, typing.Final):
        return form_of(args[0], within)
    if origin in (typing.Union, OPTIONAL):
        others = [arg for arg in args if arg is not types.NoneType]
        return _of_parts(OPTIONAL, [form_of(others[0], within)]) if len(others) == 1 else None
    if origin in (list, set, dict, tuple):
        return _of_parts(origin, [form_of(arg, within) for arg in args])
    if not isinstance(kind, type) or kind in within:
        return None
    if kind in _NUMBERS or kind is Vec:
        return Form(kind)
    if issubclass(kind, enum.Enum):
        names = tuple(member.name for member in kind)
        is_plain = 0 < len(names) == len(kind.__members__) and not issubclass(kind, enum.Flag)
        return Form(kind, (), names) if is_plain else None
    fields = _record_fields(kind)
    parts = [form_of(field, (*within, kind)) for field in fields.values()]
    return _of_parts(kind, parts, tuple(fields))


def form_of_value(value: Any) -> Form | None:
    """The form of a constant, which has no annotation. An empty collection holds ints."""
    if isinstance(value, dict):
        return _of_parts(dict, [_common_form(value), _common_form(value.values())])
    if isinstance(value, list | set | frozenset):
        return _of_parts(list if isinstance(value, list) else set, [_common_form(value)])
    if type(value) is tuple:
        return _of_parts(tuple, [form_of_value(item) for item in value])
    return form_of((value.item() if isinstance(value, np.generic) else value).__class__)


def _common_form(values: Any) -> Form | None:
    forms = {form_of_value(value) for value in values if value is not None} or {Form(int)}
    form = functools.reduce(_wider, forms)
    return _of_parts(OPTIONAL, [form]) if any(value is None for value in values) else form


def _wider(a: Form | None, b: Form | None) -> Form | None:
    if a and b and a.cls is b.cls is tuple and len(a.parts) == len(b.parts):
        return _of_parts(tuple, list(map(_wider, a.parts, b.parts)))
    return a if a == b else Form(float) if {a, b} == {Form(int), Form(float)} else None


def _of_parts(cls: Any, parts: list[Any], names: tuple[str, ...] = ()) -> Form | None:
    is_whole = len(parts) == {list: 1, set: 1, dict: 2}.get(cls, len(parts) or 1)
    if not is_whole or not all(part and not part.is_collection for part in parts):
        return None
    return Form(cls, tuple(parts), names) if cls not in (set, dict) or _is_key(parts[0]) else None


def _is_key(form: Form) -> bool:
    return form.cls not in (OPTIONAL, Vec) and all(map(_is_key, form.parts))


def _record_fields(cls: Any) -> dict[str, Any]:
    """Those of a NamedTuple or frozen dataclass that is made and compared by its fields alone."""
    if issubclass(cls, tuple):
        names, is_plain = getattr(cls, "_fields", ()), True
    elif dataclasses.is_dataclass(cls):
        fields, options = dataclasses.fields(cls), cls.__dataclass_params__  # type: ignore[union-attr]
        names = [field.name for field in fields]
        is_plain = options.frozen and options.eq and all(f.init and f.compare for f in fields)
    else:
        return {}
    for name in ("__init__", "__post_init__", "__eq__", "__lt__", "__bool__"):
        code = getattr(getattr(cls, name, None), "__code__", None)
        is_plain &= code is None or "__create_fn__" in code.co_qualname
    try:
        hints = typing.get_type_hints(cls)
    except (NameError, AttributeError, TypeError):
        return {}
    return {name: hints.get(name) for name in names} if is_plain else {}


def _dtype(form: Form) -> np.dtype[Any]:
    """How Numba lays out a plain value."""
    if form.cls in _NUMBERS or form.is_enum:
        return np.dtype(_NUMBERS.get(form.cls, np.int64))
    parts = [np.float64] * 3 if form.cls is Vec else [*map(_dtype, form.parts)]
    return _struct(*parts, np.bool_) if form.cls is OPTIONAL else _struct(*parts)


def _struct(*parts: Any) -> np.dtype[Any]:
    return np.dtype([(f"f{i}", part) for i, part in enumerate(parts)], align=True)


@functools.lru_cache(256)
def layout(form: Form) -> tuple[int, np.dtype[Any]]:
    """The byte of a blob at which the items start, and the type of one."""
    if form.cls in (set, dict):
        value = _dtype(form.parts[1]) if form.cls is dict else np.bool_
        item = _struct(_dtype(form.parts[0]), value, _struct(np.int32, np.int32), np.int32)
    else:
        item = _dtype(form.parts[0] if form.cls is list else form)
    return _HEADER.size + -_HEADER.size % item.alignment, item


def to_blob(form: Form, value: Any, exact: bool = True) -> bytes:
    """Raises TypeError if the value is not of this form, or if `exact` and it would be changed."""
    if form.is_collection and not isinstance(value, form.cls if exact else typing.Collection):
        raise TypeError(f"{value!r} is not a {form.cls.__name__}")
    part, values = (form.parts[0], value) if form.is_collection else (form, [value])
    items = _numbers(part, values, exact)
    if form.cls is dict:
        items = linked(items, _numbers(form.parts[1], value.values(), exact))
    elif form.cls is set:
        items = linked(items, [True] * len(items))
    start, item = layout(form)
    array = np.zeros(len(items), item)  # Padding is zero, so that equal values have equal bytes.
    try:
        array[:] = items
    except OverflowError:
        raise TypeError("one of its ints needs more than 64 bits") from None
    return _HEADER.pack(len(items), 0).ljust(start, b"\0") + array.tobytes()


def from_blob(form: Form, blob: bytes) -> Any:
    start, item = layout(form)
    items = np.frombuffer(blob, item, offset=start).tolist()
    if form.cls in (set, dict):
        keys = _values(form.parts[0], [entry[0] for entry in items])
        if form.cls is set:
            return set(keys)
        return dict(zip(keys, _values(form.parts[1], [entry[1] for entry in items]), strict=True))
    return _values(form.parts[0], items) if form.cls is list else _values(form, items)[0]


def _numbers(form: Form, values: Any, exact: bool) -> list[Any]:
    if form.cls in _NUMBERS and set(map(type, values)) <= {form.cls}:
        return list(values)
    return [_number(form, value, exact) for value in values]


def _number(form: Form, value: Any, exact: bool) -> Any:
    """A plain value as a number, or as nested tuples of numbers."""
    cls = form.cls
    if cls is OPTIONAL:
        if value is None:
            return np.zeros((), _dtype(form)).item()
        return _number(form.parts[0], value, exact), True
    if not exact and cls in _NUMBERS and isinstance(value, int | np.number | np.bool_):
        value = cls(value) if cls(value) == value else value
    if value.__class__ is not cls or (cls is tuple and len(value) != len(form.parts)):
        raise TypeError(f"{value!r} is of type {type(value).__name__}, not {form}")
    if form.is_enum:
        return int(value) if issubclass(cls, enum.IntEnum) else form.names.index(value.name)
    if not form.parts:
        return tuple(value) if cls is Vec else value
    items = value if cls is tuple else [getattr(value, name) for name in form.names]
    return tuple(_number(*pair, exact) for pair in zip(form.parts, items, strict=True))


def _values(form: Form, numbers: list[Any]) -> list[Any]:
    return numbers if form.cls in _NUMBERS else [_value(form, number) for number in numbers]


def _value(form: Form, number: Any) -> Any:
    cls = form.cls
    if cls is OPTIONAL:
        return _value(form.parts[0], number[0]) if number[1] else None
    if form.is_enum:
        return cls(number) if issubclass(cls, enum.IntEnum) else cls[form.names[number]]
    if not form.parts:
        return Vec(*number) if cls is Vec else number
    items = list(map(_value, form.parts, number))
    if issubclass(cls, tuple):
        return tuple.__new__(cls, items)
    return cls(**dict(zip(form.names, items, strict=True)))
