"""A model's classes of player. They are numbered in order, and a set of them is a bit mask."""

import re
import types
from typing import Any, Union, get_args, get_origin

from distsim.errors import InputError
from distsim.interface.fields import Field
from distsim.interface.player import Command, Player

CLASS = Field("_class", int)  # The word of a record that only a model of several classes has.
CLASS_COLUMN = "player"
_MOST = 63


def classes_in(given: Any) -> tuple[type[Player], ...]:
    """The members of a union of `Player` classes, or the one class. Empty for anything else."""
    members = get_args(given) if get_origin(given) in (Union, types.UnionType) else (given,)
    are_players = all(Player in getattr(member, "__mro__", ()) for member in members)
    return members if are_players else ()


class PlayerClasses:
    """The classes in `model.player`, and the union of their fields. Raises InputError."""

    def __init__(self, player: Any, model: str = "Model") -> None:
        self._label, self.members = f"{model}.player", classes_in(player)
        if not self.members:
            raise InputError(
                f"{self._label} must be a subclass of ds.Player, or several as in Sheep | Wolf"
            )
        self.names = [member.__name__ for member in self.members]
        self.are_several, self.everyone = len(self.members) > 1, 2 ** len(self.members) - 1
        if len(set(self.names)) < len(self.names) or len(self.names) > _MOST:
            raise InputError(f"{self._label} takes up to {_MOST} classes, with different names")
        self.fields: dict[str, Field] = {}
        for member in self.members:
            for name, field in member._fields.items():
                self._require_shareable(member, field, self.fields.setdefault(name, field))

    def _require_shareable(self, member: type[Player], field: Field, first: Field) -> None:
        where = f"{member.__name__}.{field.name}"
        if field.kind != first.kind:
            other = self.named(self.holding(field.name))[0]
            raise InputError(
                f"{where} and {other}.{field.name} differ in type; a field that several classes "
                "share has one type"
            )
        if self.are_several and field.name == CLASS_COLUMN:
            raise InputError(f"{where}: tables use that name for the class; choose another")

    def number(self, cls: Any) -> int:
        """Raises TypeError. `type(me)` is a subclass of the same name, and counts too."""
        if isinstance(cls, type) and cls.__name__ in self.names:
            number = self.names.index(cls.__name__)
            if issubclass(cls, self.members[number]):
                return number
        raise TypeError(self._not_among(cls))

    def mask(self, classes: Any) -> int:
        """Of a class or a union, with all subclasses. Raises TypeError if that leaves none."""
        return self.mask_or_0(classes) or 1 << self.number(classes)

    def mask_or_0(self, classes: Any) -> int:
        bases = classes_in(classes)
        return sum(1 << i for i, member in enumerate(self.members) if issubclass(member, bases))

    def holding(self, field: str) -> int:
        """The mask of the classes that declare this field."""
        return sum(1 << i for i, member in enumerate(self.members) if field in member._fields)

    def named(self, mask: int) -> list[str]:
        return [name for number, name in enumerate(self.names) if mask >> number & 1]

    def reached_by(self, command: type[Command]) -> int:
        """The mask of the classes that a command applies to. Raises InputError."""
        target = getattr(command.apply, "_classes", None)
        if not self.are_several or target is None:
            return self.everyone
        if not isinstance(target, str):
            return self.mask_or_0(target) if classes_in(target) else self.everyone
        words = re.findall(r"\w+", target)  # It names a class that was not yet defined.
        bases = [b for member in self.members for b in member.__mro__ if b.__name__ in words]
        if not bases and "Any" not in words:
            raise InputError(f"{command.__name__}.apply: {self._not_among(target)}")
        found = [i for i, m in enumerate(self.members) if issubclass(m, tuple(bases) or Player)]
        return sum(1 << number for number in found)

    def _not_among(self, given: Any) -> str:
        shown = " | ".join(cls.__name__ for cls in classes_in(given)) or repr(given)
        return f"{shown} is not among the classes of {self._label} = {' | '.join(self.names)}"
