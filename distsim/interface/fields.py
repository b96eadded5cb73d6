"""Typed fields, as players, commands, globals and models declare them."""

import contextlib
import dataclasses
import inspect
import numbers
import sys
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, get_origin

import numpy as np

from distsim.errors import InputError, suggest
from distsim.vec import Vec

NUMERIC = (bool, int, float, Vec)
REQUIRED = ...


class Field(NamedTuple):
    """A name, its annotation, and its default or `REQUIRED`."""

    name: str
    kind: Any
    default: Any = REQUIRED

    @property
    def is_rich(self) -> bool:
        """Whether it holds any Python value, not one of the `NUMERIC` kinds."""
        return self.kind not in NUMERIC


def declared_fields(
    cls: type, inherited: Mapping[str, Field], reserved: Iterable[str] = ()
) -> dict[str, Field]:
    """The inherited fields, with any new defaults, then those that `cls` annotates."""
    kinds = {name: field.kind for name, field in inherited.items()}
    for name, annotation in inspect.get_annotations(cls).items():
        kind = _evaluated(annotation, cls)
        if kind is ClassVar or get_origin(kind) is ClassVar:
            continue
        if name in reserved or name.startswith("_"):
            raise InputError(f"{cls.__name__}.{name}: distsim uses that name; choose another")
        kinds[name] = kind
    return {name: Field(name, kind, _default(cls, name)) for name, kind in kinds.items()}


def inherited_fields(cls: type) -> dict[str, Field]:
    """The `_fields` of all of a class's bases."""
    bases = reversed(cls.__mro__[1:])
    return {name: f for base in bases for name, f in vars(base).get("_fields", {}).items()}


def _evaluated(annotation: Any, cls: type) -> Any:
    if isinstance(annotation, str):
        module = sys.modules.get(cls.__module__)
        with contextlib.suppress(NameError, AttributeError):  # A class that is defined later.
            return eval(annotation, {"Vec": Vec, **(vars(module) if module else {})})
    return annotation


def _default(cls: type, name: str) -> Any:
    default = getattr(cls, name, REQUIRED)
    if default is REQUIRED or inspect.ismemberdescriptor(default):  # `@dataclass` took it away.
        default = getattr(cls, "__dataclass_fields__", {}).get(name, REQUIRED)
    if not isinstance(default, dataclasses.Field):
        return default
    if default.default_factory is not dataclasses.MISSING:
        return default.default_factory()
    return REQUIRED if default.default is dataclasses.MISSING else default.default


def coerce(field: Field, value: Any) -> Any:
    """The value as exactly the field's kind. Raises TypeError if that would change it."""
    kind = field.kind
    if type(value) is kind or field.is_rich:
        return value
    is_whole = isinstance(value, numbers.Integral | np.bool_)
    if (is_whole and kind is not Vec) or (kind is float and isinstance(value, numbers.Real)):
        return kind(value)
    if kind is Vec and isinstance(value, tuple | list | np.ndarray) and len(value) == 3:
        return Vec(*value)
    raise TypeError(f"{field.name!r} is declared as {kind.__name__} and cannot hold {value!r}")


def unknown_field(owner: Any, name: str, known: Iterable[str], what: str = "field") -> str:
    """The message for a name that a class does not declare."""
    problem = f"{owner.__name__} has no {what} {name!r}"
    if isinstance(value := getattr(owner, name, None), bool | int | float | str | list | dict):
        return (
            f"{problem}: a {what} needs a type, as in `{name}: {type(value).__name__} = {value!r}`"
        )
    if owner.__module__ == "distsim.interface.player":
        return f"{problem}. In the model, write `{owner.__name__.lower()} = YourClass`"
    return f"{problem}. {suggest(name, known)}"


def fill(owner: type, fields: Mapping[str, Field], given: Mapping[str, Any]) -> dict[str, Any]:
    """A value for each field, from `given` or its default. Raises TypeError if names are wrong."""
    for name in given:
        if name not in fields:
            raise TypeError(unknown_field(owner, name, fields))
    values = {name: given.get(name, field.default) for name, field in fields.items()}
    for name, value in values.items():
        if value is REQUIRED:
            raise TypeError(f"{owner.__name__} needs a value for {name!r}, which has no default")
    return values
