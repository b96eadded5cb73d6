"""Checks a model's parameter values against their annotations, and reads them from text."""

import ast
import contextlib
import math
import numbers
import types
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from distsim.vec import Vec

_WORDS = {"none": None, "true": True, "false": False}


def conform(kind: Any, value: Any) -> Any:
    """The value as the annotation describes it. Raises ValueError with what was expected."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("a number")
    origin, options = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        return _conform_to_any(options, value)
    if origin is Literal and value not in options:
        raise ValueError(f"one of {', '.join(map(repr, options))}")
    if kind is Vec:
        return Vec(*conform(tuple[float, float, float], value))
    if origin in (tuple, list) and options:
        return origin(_conform_items(origin, options, value))
    if kind in (int, float):
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number or (kind is int and value % 1 != 0):
            raise ValueError("a whole number" if kind is int else "a number")
        return kind(value)
    if kind in (bool, str, types.NoneType) and not isinstance(value, kind):
        raise ValueError({bool: "true or false", str: "text", types.NoneType: "None"}[kind])
    return value


def _conform_to_any(options: tuple[Any, ...], value: Any) -> Any:
    expected = []
    for option in options:
        try:
            return conform(option, value)
        except ValueError as error:
            expected.append(str(error))
    raise ValueError(" or ".join(expected))


def _conform_items(origin: type, options: tuple[Any, ...], value: Any) -> list[Any]:
    any_length = origin is list or options[-1] is ...
    is_sequence = isinstance(value, tuple | list | np.ndarray)
    if not is_sequence or not (any_length or len(value) == len(options)):
        raise ValueError("a list" if any_length else f"{len(options)} values")
    kinds = options[:1] * len(value) if any_length else options
    return [conform(kind, item) for kind, item in zip(kinds, value, strict=True)]


def from_text(kind: Any, text: str) -> Any:
    """What a user means by `text` for a parameter of this kind. Unreadable text stays text."""
    word = text.strip().lower()
    if kind is str or (str in get_args(kind) and get_origin(kind) is not tuple and word != "none"):
        return text
    if word in _WORDS:
        return _WORDS[word]
    for read in (int, float, ast.literal_eval):
        with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError):
            return read(text.strip())
    return text
