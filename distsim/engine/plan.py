"""What the engine needs to know about a model, worked out once."""

import inspect
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from distsim.engine.state.records import HEADER, Schema
from distsim.errors import InputError, blame
from distsim.interface.fields import Field
from distsim.interface.model import Model, methods_with_role, parameters_of
from distsim.objects.code import Code
from distsim.spacetime.space import Space
from distsim.vec import Vec


class Mechanism(NamedTuple):
    label: str
    function: Callable[..., None]
    is_dilated: bool
    stream: int  # From the name, so that adding a mechanism leaves the others' draws alone.


class Plan:
    """A model's mechanisms in running order, and the layout of its state."""

    def __init__(self, model: Model) -> None:
        self.model, self.name = model, type(model).__name__
        self.code = Code(type(model), parameters_of(model))
        self.space = Space(model.size, model.c, model.boundary, model.group_edge, model.sight)
        self.schema = Schema([*HEADER, *model.player._fields.values()])
        self.globals = Schema(model.globals._fields.values())
        self.mechanisms = [
            Mechanism(
                f"{self.name}.{name}",
                getattr(type(model), name),
                role == "dilated",
                zlib.crc32(name.encode()),
            )
            for role in ("regular", "dilated")
            for name in methods_with_role(model, role)
        ]
        self.measures = Schema(map(self._measure, methods_with_role(model, "measure")))
        self.own_numbers = [n for n, f in model.player._fields.items() if not f.is_rich]
        self.totalled = ["position", "velocity", "proper_time", *self.own_numbers]
        self.columns: dict[str, tuple[int, type]] = {}  # For totals: first row in a tally, kind.
        first = 0
        for field in (
            *map(self.schema.fields.__getitem__, self.totalled),
            *self.measures.fields.values(),
        ):
            self.columns[field.name] = (first, field.kind)
            first += 3 if field.kind is Vec else 1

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

    def hook(self, name: str, turn: int, *args: Any) -> Any:
        """Call one of the model's hooks. Raises ModelError if it fails."""
        try:
            return getattr(self.model, name)(*args)
        except Exception as error:
            raise blame(f"{self.name}.{name}", f"at turn {turn}", error) from None
