"""The model: parameters, a set-up, mechanisms, and hooks."""

import inspect
import math
import numbers
from collections.abc import Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, ClassVar, dataclass_transform

from distsim.errors import InputError
from distsim.interface.classes import PlayerClasses, classes_in
from distsim.interface.fields import (
    REQUIRED,
    Field,
    declared_fields,
    inherited_fields,
    unknown_field,
)
from distsim.interface.parameters import conform
from distsim.interface.player import Command, Globals, Player, show_call
from distsim.interface.totals import Totals
from distsim.interface.world import World
from distsim.objects.frozen import read_only, unfrozen
from distsim.spacetime.space import BOUNDARIES

MAX_SIZE = 1_000_000  # Three cube coordinates must fit one 63-bit sorting key.
MIN_GROUP_EDGE = 1e-6  # So must the three of a group.
MIN_C = 1e-9  # Keeps every delay exact in a float.
HOOKS = ("setup", "report", "update_globals", "stop")


def _mark(given: Any, role: str, arguments: tuple[str, ...], classes: Any = None) -> Any:
    if given is None or classes_in(given):
        return lambda function: _mark(function, role, arguments, given)
    if isinstance(given, type) or not callable(given):
        raise InputError(f"@ds.{role} takes a subclass of ds.Player or a union, not {given!r}")
    try:
        inspect.signature(given).bind(*arguments)
    except TypeError:
        name = given.__qualname__
        raise InputError(f"@ds.{role} {name} must take ({', '.join(arguments)})") from None
    vars(given)["_role"] = role
    if classes is not None:  # Stacked decorators add up.
        vars(given)["_classes"] = vars(given).get("_classes", classes) | classes
    return given


def regular(function: Any = None) -> Any:
    """Mark a method `(self, me, turn)` as a mechanism that runs every turn.

    `@ds.regular(Class)` limits it to that class of player, as it does for the two below.
    """
    return _mark(function, "regular", ("self", "me", "turn"))


def dilated(function: Any = None) -> Any:
    """Mark a method `(self, me, turn)` as a mechanism that runs once per turn of proper time."""
    return _mark(function, "dilated", ("self", "me", "turn"))


def measure(function: Any = None) -> Any:
    """Mark a method `(self, me)` as a number (or a `Vec`, if so annotated) that totals can use."""
    return _mark(function, "measure", ("self", "me"))


@dataclass_transform(kw_only_default=True)
class _KeywordFields:
    """Tells type checkers that the fields of a subclass are its constructor's keywords."""


class Model(_KeywordFields):
    """A universe and its rules. Subclass it: typed fields become parameters.

    Raises InputError for an unknown parameter or a bad value.
    """

    player: ClassVar[Any] = Player  # A subclass, or a union of them.
    globals: ClassVar[type[Globals]] = Globals
    compiled: ClassVar[bool] = False
    _fields: ClassVar[dict[str, Field]]
    _roles: ClassVar[dict[str, str]] = {}  # Marked methods, in order of definition.

    if TYPE_CHECKING:
        size: tuple[int, ...] = (10, 10, 10)
    else:  # Stored runs hold a hash of this annotation, though two numbers will do as well.
        size: tuple[int, int, int] = (10, 10, 10)
    c: float = 1.0
    boundary: str = "reflect"
    group_edge: float = 0.01
    sight: float | None = None

    def __init_subclass__(cls) -> None:
        fields = declared_fields(cls, inherited_fields(cls), {*HOOKS, "seed", "turn"})
        cls._fields = {
            name: field._replace(kind=Model._fields.get(name, field).kind)
            for name, field in fields.items()
            if name not in ("player", "globals", "compiled")
        }
        names = dict.fromkeys(name for base in reversed(cls.__mro__) for name in vars(base))
        roles = {name: getattr(getattr(cls, name, None), "_role", None) for name in names}
        cls._roles = {name: role for name, role in roles.items() if role}

    def __init__(self, **parameters: Any) -> None:
        model = type(self).__name__
        for name in parameters:
            if name not in self._fields:
                raise InputError(unknown_field(type(self), name, self._fields, "parameter"))
        for name, field in self._fields.items():
            value = parameters.get(name, field.default)
            if value is REQUIRED:
                raise InputError(f"{model} needs a value for {name!r}, which has no default")
            try:
                vars(self)[name] = read_only(_checked(field, unfrozen(value)))
            except ValueError as expected:
                raise InputError(f"{model}: {name} must be {expected}, not {value!r}") from None
        PlayerClasses(self.player, model)
        if Globals not in getattr(self.globals, "__mro__", ()):
            raise InputError(f"{model}.globals must be a subclass of ds.Globals")

    def setup(self, world: World) -> None:
        """Add the starting players."""

    def report(self, totals: Totals) -> Mapping[str, Any]:
        """Name this turn's metrics."""
        return {"players": totals.count}

    def update_globals(self, globals: Any, totals: Totals) -> None:
        """Change the globals, from totals old enough that their light has reached everyone."""

    def stop(self, totals: Totals) -> bool:
        """Return True to end the run at this turn."""
        return False

    def seat_commands(self, me: Any, target: Any) -> Sequence[type[Command]] | None:
        """In `distsim play`: the classes of command that the seat of `me` may send to `target`.

        `target` is as `me` sees it, and may be `me`. The default, None, allows every class.
        """
        return None

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(
            f"a model is read-only, as every worker has a copy: make {name!r} a parameter, "
            "a player's field or a global. A model needs no @dataclass and no __init__"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An array is writable again once it has been pickled or copied."""
        for name, value in state.items():
            vars(self)[name] = read_only(value) if name in self._fields else value

    def __repr__(self) -> str:
        return show_call(self)


Model._fields = declared_fields(Model, {})


def _checked(field: Field, value: Any) -> Any:
    name = field.name
    if name == "size":
        return _checked_size(field.default, value)
    value = conform(field.kind, value)
    if name == "c" and not value >= MIN_C:
        raise ValueError(f"positive (at least {MIN_C}), or inf")
    if name == "boundary" and value not in BOUNDARIES:
        raise ValueError(f"one of {', '.join(BOUNDARIES)}")
    if name == "group_edge" and not MIN_GROUP_EDGE <= value <= 1:
        raise ValueError(f"from {MIN_GROUP_EDGE} to 1")
    if name == "sight" and value is not None and value < 0:
        raise ValueError("0 or more, or None for unlimited sight")
    return None if name == "sight" and value == math.inf else value


def _checked_size(default: Any, value: Any) -> tuple[int, ...]:
    if isinstance(value, numbers.Real):
        value = (value,) * (2 if isinstance(default, Sized) and len(default) == 2 else 3)
    try:
        size: tuple[int, ...] = conform(tuple[int, ...], value)
    except ValueError:
        size = ()
    if len(size) not in (2, 3):
        raise ValueError("3 values, each a whole number, or 2 for flat space")
    if not all(1 <= edge <= MAX_SIZE for edge in size):
        raise ValueError(f"from 1 to {MAX_SIZE:,} cubes on each axis")
    return size


def box_of(model: Model) -> tuple[int, int, int]:
    """The size on all three axes: flat space is one cube deep."""
    x, y, z, *_ = *model.size, 1
    return x, y, z


def is_flat(model: Model) -> bool:
    return len(model.size) == 2


def methods_with_role(model: Model, role: str) -> list[str]:
    """The names of a model's `regular`, `dilated` or `measure` methods, in order of definition."""
    return [name for name, marked in model._roles.items() if marked == role]


def parameters_of(model: Model) -> dict[str, Any]:
    """Every parameter's value."""
    return {name: unfrozen(getattr(model, name)) for name in model._fields}
