"""The three kinds of state that a model declares: players, commands and globals."""

import contextlib
import inspect
import math
from contextvars import ContextVar
from typing import Any, ClassVar, NamedTuple, Protocol, dataclass_transform

from distsim.errors import InputError
from distsim.interface.fields import (
    Field,
    coerce,
    declared_fields,
    fill,
    inherited_fields,
    unknown_field,
)
from distsim.interface.random import Random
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

    def reply(self, command: "Command") -> None:
        """In `apply`: send a command back to the sender."""
        _arrival_of(self).reply(command)

    @property
    def random(self) -> Random:
        """In `apply`: draws that depend on the seed, the target, the turn and this command."""
        return _arrival_of(self).random


class Arrival(Protocol):
    """The engine's side of the command that is being applied."""

    sent: Sent
    random: Random

    def reply(self, command: "Command") -> None: ...


# Not a part of `Sent`, which stays a plain value that a player can keep.
present_arrival: ContextVar[Arrival | None] = ContextVar("present_arrival", default=None)


def _arrival_of(sent: Sent) -> Arrival:
    arrival = present_arrival.get()
    if arrival is None or arrival.sent is not sent:
        raise RuntimeError("sent.reply and sent.random work only in that command's apply")
    return arrival


@dataclass_transform()
class Command:
    """A message that travels at the speed of light. Subclass it, add typed fields and `apply`."""

    _fields: ClassVar[dict[str, Field]] = {}

    def __init_subclass__(cls) -> None:
        cls._fields = declared_fields(cls, inherited_fields(cls), {"apply"})
        if inspect.isfunction(cls.apply) and cls.apply is not Command.apply:
            _note_target(cls.apply)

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


def _note_target(apply: Any) -> None:
    """Evaluate the annotation of `me` now, as a worker may lack the names in it."""
    arguments = [*inspect.signature(apply).parameters.values()]
    if len(arguments) > 1 and (target := arguments[1].annotation) is not inspect.Parameter.empty:
        with contextlib.suppress(Exception):  # A class that is defined later.
            target = eval(target, apply.__globals__) if isinstance(target, str) else target
        vars(apply).setdefault("_classes", target)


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
            raise AttributeError(
                "globals are read-only here; change them in setup or update_globals"
            )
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
