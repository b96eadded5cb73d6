"""Gives one model's classes their compiled counterparts, and compiles the loops around its code."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any

from distsim.engine.execution.compiled_commands import CommandTypes, content_words, kind_of
from distsim.engine.execution.compiled_fields import FieldTypes
from distsim.engine.execution.compiled_loops import define_loops
from distsim.engine.execution.compiled_parameters import Parameters, classes_in_parameters
from distsim.engine.execution.compiled_players import (
    add_player_members,
    describe_classes,
    player_types,
)
from distsim.engine.execution.compiled_turn import turn_type
from distsim.engine.execution.cursor import Cursor
from distsim.engine.execution.rich_fields import FORMS, RichFields, fields_without_form
from distsim.engine.execution.tally import Tally
from distsim.engine.plan import Plan
from distsim.interface.model import HOOKS, parameters_of
from distsim.interface.player import Command
from distsim.native.cache import cached
from distsim.native.compiler.translate import Translator
from distsim.native.functions import load_on_demand
from distsim.native.shapes import BundleType, set_members
from distsim.native.structs import numba_type
from distsim.native.values.classes import classes_as_values
from distsim.native.values.forms import form_of
from distsim.objects.code import Code


class Bindings:
    """Raises InputError if the model cannot be compiled."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._code, self._classes = _reached(plan)
        commands = [c for c in self._code.classes.values() if issubclass(c, Command)]
        self.kinds = {kind_of(c): c for c in commands if not fields_without_form(c)}
        self._refused = [c for c in commands if c not in self.kinds.values()]
        self.content_words = max(map(content_words, self.kinds.values()), default=0)
        self.rich = RichFields(plan, self.kinds.values())
        self._parameters = Parameters(plan.model, has_lists=bool(self.rich.tags))
        self.parameter_values = self._parameters.values
        forms = [(form, form.names) for form in map(form_of, self._classes) if form]
        parameters = self._parameters.types, self._parameters.forms
        identity = repr((self._code.fingerprint, forms, parameters, plan.measures.describe()))
        self._key = hashlib.sha256(identity.encode()).hexdigest()[:24]

    def compile(self) -> Callable[..., Any]:
        """The model's loops, from the cache if they are there."""
        if self.rich.tags:
            load_on_demand()
        return cached(self._key, self._plan.name, self._build).entry_point

    def _build(self) -> Any:
        plan, key = self._plan, self._key
        translator = Translator(self._code.owns, key, has_tables=bool(self.rich.tags))
        types = FieldTypes(key, translator.values, self.rich.tags)
        seen, me = player_types(plan, types)
        names = {"SEEN": seen, "ME": me, "TURN": turn_type(plan, types, seen, me)}
        names["MEASURES"] = types.struct("Measures", plan.measures, plan.measures.fields)
        commands = {k: CommandTypes(c, types, translator) for k, c in self.kinds.items()}
        names |= {f"ARRIVED_{kind}": command.arrived for kind, command in commands.items()}
        for refused in self._refused:
            field = fields_without_form(refused)[0]
            translator.forbid(refused, f"has a field {field!r} that does not compile. {FORMS}")

        model = BundleType(f"{plan.name}#{key}", self._parameters.types)
        members = self._parameters.properties(key, translator.values)
        callables = {n: v for n, v in parameters_of(plan.model).items() if callable(v)}
        members |= translator.members(type(plan.model), plan.model._fields, callables)
        set_members(model, members)
        add_player_members(plan, key, translator, seen, me)
        for command in commands.values():
            command.add_members()

        loops = define_loops(plan, key, self.kinds, **names)
        signature = (numba_type(int), model, Cursor.shape, Tally.shape)
        with classes_as_values(functools.partial(describe_classes, plan)):
            return translator.compile(plan.name, loops, signature)


def _reached(plan: Plan) -> tuple[Code, list[type]]:
    """The code that is compiled, and its classes, with those that only an annotation names."""
    model, classes = plan.model, classes_in_parameters(plan.model)
    ignored = {*HOOKS, *model._fields, "_fields"}
    while True:
        named = {f"class {number}": cls for number, cls in enumerate(classes)}
        code = Code(type(model), parameters_of(model) | named, ignored)
        known = list(dict.fromkeys([*code.classes.values(), *classes]))
        inner = [cls for form in map(form_of, known) if form for cls in form.classes()]
        if not (missing := [cls for cls in inner if cls not in known]):
            return code, known
        classes += missing
