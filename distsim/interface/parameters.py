"""Checks a model's parameter values against their annotations, and reads them from text."""

import contextlib
import enum
import math
import numbers
import re
import types
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from distsim.interface.annotations import (
    describe,
    is_a,
    is_collection,
    item_kinds,
    options_of,
    without_none,
)
from distsim.interface.conversion import convert, read_literal
from distsim.vec import Vec


class Unfit(str):
    """What a user wrote that is no value of its parameter. A model refuses it, naming both."""


def conform(kind: Any, value: Any) -> Any:
    """A Python value, checked. Raises ValueError with what was expected.

    Numbers, text, enums, and lists and tuples of them take the annotation's type. Any other object
    is the modeller's own business, and is left as it is.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("a number")
    if not isinstance(value, Unfit):
        with contextlib.suppress(ValueError, OverflowError):
            return _conformed(kind, value)
    raise ValueError(describe(kind))


def _conformed(kind: Any, value: Any) -> Any:
    origin, options = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        return _conformed_to_any(options, value)
    if kind is Vec:
        return Vec(*conform(tuple[float, float, float], value))
    if origin in (tuple, list) and options:
        if not isinstance(value, tuple | list | np.ndarray):
            raise ValueError
        kinds = item_kinds(kind, len(value))
        return origin(conform(*pair) for pair in zip(kinds, value, strict=True))
    if kind in (int, float):
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number or (kind is int and value % 1 != 0):
            raise ValueError
        return kind(value)
    if is_a(kind, enum.Enum) and value is not None and not isinstance(value, enum.Enum):
        return convert(kind, value)
    if origin is Literal and value not in options:
        raise ValueError
    if kind in (bool, str, types.NoneType) and not isinstance(value, kind):
        raise ValueError
    return value


def _conformed_to_any(options: tuple[Any, ...], value: Any) -> Any:
    if type(value) is int and int in options and abs(value) > 2**53:
        return value  # A float would round it.
    for option in options:
        if option is type(value) or not (is_a(option, enum.Enum) and type(value) in options):
            with contextlib.suppress(ValueError):
                return conform(option, value)
    raise ValueError


def from_text(kind: Any, text: str) -> Any:
    """What a user means by `text` for a parameter of this kind. If nothing, `conform` says so."""
    options = options_of(Any if kind is None else kind)
    is_none = text.strip().lower() == "none"
    is_member = any(text in getattr(option, "__members__", ()) for option in options)
    if Any in options or (is_none and types.NoneType in options and not is_member):
        return text if str in options and not is_none else read_literal(text)
    if is_collection(listed := without_none(kind)) and not re.search(r"""[\[({"']""", text):
        words = [word.strip() for word in text.split(",") if word.strip()]
        with contextlib.suppress(ValueError):
            kinds = item_kinds(listed, len(words))
            items = [from_text(*pair) for pair in zip(kinds, words, strict=True)]
            if not is_none and not any(isinstance(i, Unfit) for i in items):
                return convert(listed, items)
    try:
        return convert(kind, text)
    except ValueError:
        return _refused(kind, read_literal(text), text)


def from_file(kind: Any, value: Any) -> Any:
    """As `from_text`, for any value that a TOML file can hold."""
    if isinstance(value, str):
        return from_text(kind, value)
    try:
        return convert(kind, value)
    except ValueError:
        return _refused(kind, value, str(value))


def _refused(kind: Any, value: Any, written: str) -> Any:
    """The value itself where the model will judge it, as it takes one number for `size`."""
    try:
        conform(kind, value)
    except ValueError:
        return value
    return None if value is None else Unfit(written)
