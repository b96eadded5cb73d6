"""Gives one model's classes their compiled counterparts, and compiles the loops around its code."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any

from distsim.engine.execution.compiled_commands import command_type, kind_of
from distsim.engine.execution.compiled_fields import struct_of
from distsim.engine.execution.compiled_loops import define_loops
from distsim.engine.execution.compiled_players import (
    add_player_members,
    describe_classes,
    player_types,
)
from distsim.engine.execution.compiled_turn import turn_type
from distsim.engine.execution.cursor import Cursor
from distsim.engine.execution.tally import Tally
from distsim.engine.plan import Plan
from distsim.engine.state.records import Schema
from distsim.errors import InputError
from distsim.interface.model import HOOKS, parameters_of
from distsim.interface.player import Command
from distsim.native.cache import cached
from distsim.native.classes import classes_as_values
from distsim.native.explain import UNCOMPILED
from distsim.native.shapes import BundleType, set_members
from distsim.native.structs import numba_type
from distsim.native.translate import Translator, argument
from distsim.objects.code import Code


class Bindings:
    """Raises InputError if the model cannot be compiled."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        ignored = {*HOOKS, *plan.model._fields, "_fields"}
        self._code = Code(type(plan.model), parameters_of(plan.model), ignored)
        owners: list[Any] = [*plan.classes.members, plan.model.globals]
        for owner in owners:
            for name in Schema(owner._fields.values()).rich:
                raise InputError(
                    f"{plan.name} cannot be compiled: {owner.__name__}.{name} is not a bool, int, "
                    f"float or Vec (for 'none yet', use a number such as -1). {UNCOMPILED}"
                )
        commands = [c for c in self._code.classes.values() if issubclass(c, Command)]
        self.kinds = {kind_of(c): c for c in commands if not Schema(c._fields.values()).rich}
        self._rich_commands = [c for c in commands if c not in self.kinds.values()]
        widths = [Schema(command._fields.values()).width for command in self.kinds.values()]
        self.content_words = max(widths, default=0)
        arguments = {
            name: typed
            for name, value in parameters_of(plan.model).items()
            if (typed := argument(plan.model._fields[name].kind, value, name == "size"))
        }
        self._parameter_types = {name: kind for name, (kind, _) in arguments.items()}
        self.parameter_values = tuple(value for _, value in arguments.values())
        identity = repr((self._code.fingerprint, self._parameter_types, plan.measures.describe()))
        self._key = hashlib.sha256(identity.encode()).hexdigest()[:24]

    def compile(self) -> Callable[..., Any]:
        """The model's loops, from the cache if they are there."""
        return cached(self._key, self._plan.name, self._build).entry_point

    def _build(self) -> Any:
        plan, key = self._plan, self._key
        translator = Translator(self._code.owns, key)
        seen, me = player_types(plan, key)
        names = {"SEEN": seen, "ME": me, "TURN": turn_type(plan, key, seen, me)}
        names["MEASURES"] = struct_of("Measures", key, plan.measures, tuple(plan.measures.fields))
        for kind, command in self.kinds.items():
            names[f"ARRIVED_{kind}"] = command_type(command, key, translator)
        for command in self._rich_commands:
            translator.forbid(command, "has a field that is not a bool, int, float or Vec")

        model = BundleType(f"{plan.name}#{key}", self._parameter_types)
        callables = {n: v for n, v in parameters_of(plan.model).items() if callable(v)}
        set_members(model, translator.members(type(plan.model), plan.model._fields, callables))
        add_player_members(plan, key, translator, seen, me)
        for kind, command in self.kinds.items():
            set_members(names[f"ARRIVED_{kind}"], translator.members(command, command._fields))

        loops = define_loops(plan, key, self.kinds, **names)
        signature = (numba_type(int), model, Cursor.shape, Tally.shape)
        with classes_as_values(functools.partial(describe_classes, plan)):
            return translator.compile(plan.name, loops, signature)
