"""The three kinds of state that a model declares: players, commands and globals."""

import math
from typing import Any, ClassVar, NamedTuple, dataclass_transform

from distsim.errors import InputError
from distsim.interface.fields import (
    Field,
    coerce,
    declared_fields,
    fill,
    inherited_fields,
    unknown_field,
)
from distsim.objects.frozen import look
from distsim.vec import Vec


class Player:
    """An agent. Subclass it and add typed fields with defaults.

    Mechanisms and commands may write `velocity`, `alive` and the model's own fields.
    """

    id: int
    time: int
    position: Vec
    group: int
    proper_time: float
    velocity: Vec
    alive: bool

    _fields: ClassVar[dict[str, Field]] = {}

    def __init_subclass__(cls) -> None:
        reserved = {*Player.__annotations__, "cube", "turn"}
        cls._fields = declared_fields(cls, inherited_fields(cls), reserved)

    @property
    def cube(self) -> tuple[int, int, int]:
        """The floor of the position."""
        at = self.position
        return math.floor(at.x), math.floor(at.y), math.floor(at.z)


class Sent(NamedTuple):
    """Who sent a command, at which turn, and from which cube."""

    sender: int
    time: int
    cube: tuple[int, int, int]


@dataclass_transform()
class Command:
    """A message that travels at the speed of light. Subclass it, add typed fields and `apply`."""

    _fields: ClassVar[dict[str, Field]] = {}

    def __init_subclass__(cls) -> None:
        cls._fields = declared_fields(cls, inherited_fields(cls), {"apply"})

    def __init__(self, *values: Any, **named: Any) -> None:
        name, positional = type(self).__name__, dict(zip(self._fields, values, strict=False))
        if len(positional) < len(values) or positional.keys() & named.keys():
            raise TypeError(f"{name} takes one value for each of: {', '.join(self._fields)}")
        for field, value in fill(type(self), self._fields, positional | named).items():
            vars(self)[field] = coerce(self._fields[field], value)

    def apply(self, me: Any, sent: Sent) -> None:
        """Change the target, `me`, when the command reaches it."""
        raise NotImplementedError(f"{type(self).__name__} must define apply(self, me, sent)")

    def __setattr__(self, name: str, value: Any) -> None:
        """Each field is set once, which lets the `__init__` of a `@dataclass` work too."""
        if name in vars(self) or name not in self._fields:
            raise AttributeError("a command cannot be changed; make a new one")
        object.__setattr__(self, name, coerce(self._fields[name], value))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((type(self), *vars(self).values()))

    def __repr__(self) -> str:
        return show_call(self)


def values_of(command: Command) -> dict[str, Any]:
    """A command's fields, as their declared kinds, however its class stores them."""
    return {name: coerce(f, getattr(command, name)) for name, f in command._fields.items()}


class Globals:
    """Values that every player can read. Subclass it and add typed fields with defaults."""

    _fields: ClassVar[dict[str, Field]] = {}

    def __init_subclass__(cls) -> None:
        cls._fields = declared_fields(cls, inherited_fields(cls))
        try:
            fill(cls, cls._fields, {})
        except TypeError as error:
            raise InputError(str(error)) from None

    def __init__(self, values: dict[str, Any], writable: bool) -> None:
        vars(self).update(values if writable else {n: look(v) for n, v in values.items()})
        vars(self)["_writable"] = writable

    def __setattr__(self, name: str, value: Any) -> None:
        if not vars(self)["_writable"]:
            raise AttributeError("globals are read-only here; change them in update_globals")
        if name not in self._fields:
            raise AttributeError(unknown_field(type(self), name, self._fields))
        vars(self)[name] = coerce(self._fields[name], value)

    def __repr__(self) -> str:
        return show_call(self)


def make_globals(cls: type[Globals], values: dict[str, Any], writable: bool) -> Globals:
    """Passes over any `__init__` that `@dataclass` has given the class."""
    Globals.__init__(made := object.__new__(cls), values, writable)
    return made


def show_call(instance: Any) -> str:
    """An object with `_fields`, written as the call that would make it."""
    values = ", ".join(f"{name}={getattr(instance, name)!r}" for name in instance._fields)
    return f"{type(instance).__name__}({values})"
