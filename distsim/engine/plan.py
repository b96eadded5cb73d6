"""What the engine needs to know about a model, worked out once."""

import inspect
import itertools
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from distsim.engine.state.records import HEADER, Schema
from distsim.errors import InputError, blame
from distsim.interface.classes import CLASS, PlayerClasses
from distsim.interface.fields import Field
from distsim.interface.model import Model, box_of, methods_with_role, parameters_of
from distsim.interface.player import Command, Player
from distsim.interface.totals import Column, TallyLayout
from distsim.objects.code import Code
from distsim.objects.syntax import passes_arguments_to
from distsim.spacetime.space import Space
from distsim.vec import Vec
from partitions import WorkerLost


class Mechanism(NamedTuple):
    label: str
    function: Callable[..., None]
    is_dilated: bool
    stream: int  # From the name, so that adding a mechanism leaves the others' draws alone.
    classes: int  # The mask of those that it runs for.


class Plan:
    """A model's mechanisms in running order, and the layout of its state."""

    def __init__(self, model: Model) -> None:
        self.model, self.name = model, type(model).__name__
        self.code = Code(type(model), parameters_of(model))
        self.space = Space(box_of(model), model.c, model.boundary, model.group_edge, model.sight)
        self.classes = classes = PlayerClasses(model.player, self.name)
        self.schema = Schema([*HEADER, *[CLASS] * classes.are_several, *classes.fields.values()])
        self.class_word = self.schema.offsets.get(CLASS.name, -1)
        self.globals = Schema(model.globals._fields.values())
        self.mechanisms = [
            Mechanism(
                f"{self.name}.{name}",
                getattr(type(model), name),
                role == "dilated",
                zlib.crc32(name.encode()),
                self.classes_of(name),
            )
            for role in ("regular", "dilated")
            for name in methods_with_role(model, role)
        ]
        self.passive = classes.everyone  # The mask of the classes that have no mechanism.
        for mechanism in self.mechanisms:
            self.passive &= ~mechanism.classes
        self.measures = Schema(map(self._measure, methods_with_role(model, "measure")))
        self.own_numbers = [n for n, f in classes.fields.items() if not f.is_rich]
        self.tally_layout = self._lay_out_tally()
        for cls in self.code.classes.values():
            if issubclass(cls, Command):
                classes.reached_by(cls)

    def classes_of(self, name: str) -> int:
        """The mask of the classes that a mechanism or a measure is for."""
        try:
            return self.classes.mask(getattr(getattr(self.model, name), "_classes", Player))
        except TypeError as error:
            raise InputError(f"{self.name}.{name}: {error}") from None

    def holders(self, name: str) -> int:
        """The mask of the classes that have a field or a measure."""
        if name in self.measures.fields:
            return self.classes_of(name)
        return self.classes.holding(name) or self.classes.everyone

    def tallied(self, number: int) -> tuple[list[str], list[str]]:
        """The fields and the measures that a tally holds for one class, in its order."""
        fields = ["alive"] * self.classes.are_several + ["position", "velocity", "proper_time"]
        return (
            [name for name in fields + self.own_numbers if self.holders(name) >> number & 1],
            [name for name in self.measures.fields if self.holders(name) >> number & 1],
        )

    def _lay_out_tally(self) -> TallyLayout:
        known, row = self.schema.fields | self.measures.fields, 0
        columns: dict[str, Column] = {}
        for number in range(len(self.classes.members)):
            for name in itertools.chain(*self.tallied(number)):
                columns.setdefault(name, Column(known[name].kind, {})).rows[number] = row
                row += 3 if known[name].kind is Vec else 1
        counts = columns.pop("alive", Column(bool, {}))
        return TallyLayout(self.classes, columns, list(counts.rows.values()))

    def _measure(self, name: str) -> Field:
        if name in self.schema.fields:
            raise InputError(f"the measure {self.name}.{name} has the name of a player's field")
        returns = inspect.get_annotations(getattr(self.model, name)).get("return")
        kinds: dict[Any, type] = {"Vec": Vec, "int": int, "bool": bool}
        return Field(
            name, kinds.get(getattr(returns, "__name__", str(returns).split(".")[-1]), float)
        )

    def defines(self, hook: str) -> bool:
        """Whether the model overrides this hook."""
        return getattr(type(self.model), hook) is not getattr(Model, hook)

    def may_ask_for_values(self) -> bool:
        """Whether its code has what could be a call of `totals.values`."""
        return any(passes_arguments_to("values", code) for code in self.code.bytecodes)

    def hook(self, name: str, turn: int, *args: Any) -> Any:
        """Call one of the model's hooks. Raises ModelError if it fails."""
        try:
            return getattr(self.model, name)(*args)
        except WorkerLost:  # While `totals.values` was asking for the players.
            raise
        except Exception as error:
            raise blame(f"{self.name}.{name}", f"at turn {turn}", error) from None
