"""Forms made from the fields of a model or a command, and the values typed into them."""

import enum
import json
import math
import re
import types
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from distsim.errors import InputError
from distsim.interface.annotations import (
    describe,
    entry_kinds,
    is_a,
    item_kinds,
    member_kinds,
    options_of,
    without_none,
)
from distsim.interface.fields import REQUIRED, Field
from distsim.interface.model import Model, parameters_of
from distsim.interface.parameters import conform, from_text
from distsim.interface.player import Command
from distsim.runs.storage.tables import plain
from distsim.spacetime.space import BOUNDARIES
from distsim.vec import Vec

Texts = Mapping[str, str]
_AS_OFFERED = {"size": tuple[int, ...], "boundary": Literal[BOUNDARIES]}


def form(fields: Mapping[str, Field], values: Mapping[str, Any]) -> list[dict[str, Any]]:
    """An input for each field, which starts with its value or else its default."""
    return [
        {
            "name": name,
            "text": _as_text(values.get(name, field.default)),
            "hint": describe(field.kind),
            "choices": _choices(field.kind),
        }
        for name, field in fields.items()
    ]


def parameter_form(model: Model) -> list[dict[str, Any]]:
    fields = {n: f._replace(kind=_AS_OFFERED.get(n, f.kind)) for n, f in model._fields.items()}
    return form(fields, parameters_of(model))


def filled_command(cls: type[Command], texts: Texts) -> Command:
    """Raises InputError."""
    values: dict[str, Any] = dict(texts)  # The command itself refuses a name that it lacks.
    for name in texts.keys() & cls._fields.keys():
        try:
            values[name] = _value(cls._fields[name].kind, texts[name])
        except (ValueError, OverflowError) as expected:
            raise InputError(f"{name} must be {expected}, not {texts[name]!r}") from None
    try:
        return cls(**values)
    except Exception as error:  # The class may have checks of its own.
        raise InputError(str(error)) from None


def _value(kind: Any, text: str) -> Any:
    if not text.strip() and types.NoneType in options_of(kind):
        return None
    if without_none(kind) is Vec and text.count(",") == 1:
        text = text.strip("[]() ") + ", 0"
    return _exact(kind, conform(kind, from_text(kind, text)))


def _exact(kind: Any, value: Any) -> Any:
    """With a float wherever one is declared. Raises ValueError for what no record can hold.

    Either fault would end a compiled run for everyone when the command arrived.
    """
    kind = without_none(kind)
    value = float(value) if kind is float and value is not None else value
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("finite")
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise ValueError("within 64 bits")
    if isinstance(value, str) and re.search("[\ud800-\udfff]", value):
        raise ValueError("whole characters")
    if isinstance(value, Vec):
        return Vec(*(_exact(float, part) for part in value))
    cls: Any = type(value)
    if members := member_kinds(cls):
        return cls(**{n: _exact(k, getattr(value, n)) for n, k in members.items()})
    if cls is dict:
        keys, items = entry_kinds(kind)
        return {_exact(keys, key): _exact(items, item) for key, item in value.items()}
    if cls in (list, tuple, set, frozenset):
        return cls(map(_exact, item_kinds(kind, len(value)), value))
    return value


def _as_text(value: Any) -> str:
    if value is REQUIRED:
        return ""
    value = value.name if isinstance(value, enum.Enum) else plain(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else str(value)


def _choices(kind: Any) -> list[str] | None:
    choices: list[Any] = []
    for option in options_of(kind):
        if get_origin(option) is Literal:
            choices += get_args(option)
        elif is_a(option, enum.Enum) and not is_a(option, enum.Flag):
            choices += option
        elif option in (bool, types.NoneType):
            choices += [False, True] if option is bool else [None]
        else:
            return None
    return list(map(_as_text, choices))
