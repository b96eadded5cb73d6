"""The fields of a compiled model that are not numeric, each with its form."""

import dataclasses
from collections.abc import Iterable
from typing import Any, get_args

from distsim.engine.plan import Plan
from distsim.engine.state.blob_list import tag_of
from distsim.engine.state.heap import Heap, Held
from distsim.errors import InputError
from distsim.interface.fields import REQUIRED, Field
from distsim.native.compiler.explain import UNCOMPILED
from distsim.native.values.forms import Form, form_of

FORMS = (
    "A plain value is a bool, int, float, Vec or enum, one of those or None, or a fixed tuple, "
    "NamedTuple or frozen dataclass of them. A field may be one, or list[plain], set[int] or "
    "dict[int, plain], with the types in brackets."
)


def fields_without_form(owner: Any) -> list[str]:
    return [name for name, f in owner._fields.items() if f.is_rich and not form_of(f.kind)]


def _advice(kind: Any) -> str:
    if dataclasses.is_dataclass(kind) and not kind.__dataclass_params__.frozen:  # type: ignore[union-attr]
        name = getattr(kind, "__name__", kind)
        return f"{name} needs @dataclass(frozen=True), with dataclasses.replace for a change."
    return next(filter(None, map(_advice, get_args(kind))), "")


class RichFields:
    """Of the players, the globals and these commands. Raises InputError."""

    def __init__(self, plan: Plan, commands: Iterable[type]) -> None:
        self._plan = plan
        self.tags: dict[Form, int] = {}
        self.fields: dict[type, dict[str, Held]] = {}
        for owner in (*plan.classes.members, plan.model.globals, *commands):
            for name in fields_without_form(owner):
                raise InputError(
                    f"{plan.name} cannot be compiled: {owner.__name__}.{name} has a type that "
                    f"does not compile. {_advice(owner._fields[name].kind) or FORMS} {UNCOMPILED}"  # type: ignore[attr-defined]
                )
            rich = [field for field in owner._fields.values() if field.is_rich]  # type: ignore[attr-defined]
            self.fields[owner] = {field.name: self._held(owner, field) for field in rich}

    def _held(self, owner: type, field: Field) -> Held:
        form = form_of(field.kind)
        assert form
        tag = self.tags.setdefault(form, tag_of(len(self.tags) + 1, form))
        held = Held(f"{owner.__name__}.{field.name}", form, tag)
        if field.default is not REQUIRED:
            held.blob(field.default)
        return held

    def new_heap(self) -> Heap:
        classes = self._plan.classes
        known = {n: held for cls in classes.members for n, held in self.fields[cls].items()}
        fields = [
            known[name]._replace(is_partial=classes.holding(name) != classes.everyone)
            for name in self._plan.schema.rich
        ]
        return Heap(fields, {tag: form for form, tag in self.tags.items()})
