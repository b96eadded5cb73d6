"""Forms made from the fields of a model or a command, and the values typed into them."""

import enum
import json
import math
import re
import types
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from distsim.errors import InputError
from distsim.interface.annotations import describe, is_a, options_of
from distsim.interface.fields import REQUIRED, Field
from distsim.interface.model import Model, parameters_of
from distsim.interface.parameters import conform, from_text
from distsim.interface.player import Command
from distsim.runs.storage.tables import plain

Texts = Mapping[str, str]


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


def changed_model(model: Model, texts: Texts) -> Model:
    """A parameter that is not named keeps its value, which may have no text. Raises InputError."""
    kinds = {name: field.kind for name, field in model._fields.items()}
    changes = {name: from_text(kinds.get(name), text) for name, text in texts.items()}
    return type(model)(**parameters_of(model) | changes)


def filled_command(cls: type[Command], texts: Texts) -> Command:
    """Raises InputError."""
    values: dict[str, Any] = dict(texts)  # The command itself refuses a name that it lacks.
    for name in texts.keys() & cls._fields.keys():
        kind = cls._fields[name].kind
        try:
            values[name] = conform(kind, from_text(kind, texts[name]))
            _require_ordinary(values[name])
        except ValueError as expected:
            raise InputError(f"{name} must be {expected}, not {texts[name]!r}") from None
    try:
        return cls(**values)
    except Exception as error:  # The class may have checks of its own.
        raise InputError(str(error)) from None


def _require_ordinary(value: Any) -> None:
    """A value that no record or table can hold would end the run for everyone."""
    if isinstance(value, str) and re.search("[\ud800-\udfff]", value):
        raise ValueError("whole characters")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("finite")
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise ValueError("within 64 bits")
    if hasattr(value, "__dataclass_fields__"):
        value = [getattr(value, name) for name in value.__dataclass_fields__]
    if isinstance(value, Mapping):
        value = [*value, *value.values()]
    for item in value if isinstance(value, list | tuple | set | frozenset) else ():
        _require_ordinary(item)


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
