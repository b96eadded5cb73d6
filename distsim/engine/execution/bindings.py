"""Gives one model's classes their compiled counterparts, and builds the loops around its code."""

import hashlib
import math
from collections.abc import Callable
from typing import Any

from distsim.engine.commands.envelopes import Envelope
from distsim.engine.execution import cursor as steps
from distsim.engine.execution import tally as tallies
from distsim.engine.execution.compiled_view import view_members
from distsim.engine.execution.cursor import Cursor
from distsim.engine.plan import Plan
from distsim.engine.state.records import Schema
from distsim.errors import InputError
from distsim.interface.fields import REQUIRED, Field, coerce
from distsim.interface.model import HOOKS, parameters_of
from distsim.interface.player import Command
from distsim.interface.world import VELOCITY
from distsim.native import inline
from distsim.native.cache import cached
from distsim.native.explain import UNCOMPILED
from distsim.native.sequences import SequenceType
from distsim.native.shapes import (
    BundleType,
    StructType,
    bundle,
    holds_member,
    inlined_members,
    recast,
    set_members,
)
from distsim.native.structs import numba_type
from distsim.native.translate import Translator, argument, define
from distsim.objects.code import Code

_LOOPS = """
def loops(loop, model, cursor, tally):
    if loop == 0:
        turn = recast(cursor, TURN)
        while steps.next_player(cursor):
            me = recast(cursor.me, ME)
{mechanisms}
    elif loop == 1:
        while steps.next_command(cursor):
            me, kind = recast(cursor.me, ME), cursor.command.kind
{commands}
            return True
    else:
        measures = recast(tally.measures[0], MEASURES)
        while tallies.next_living(tally):
            player = recast(tally.me, SEEN)
{measures}
            require(tallies.add_player(tally))
    return False
"""
_MECHANISM = """
            if steps.begin_mechanism(cursor, {number}, {stream}, {is_dilated}):
                if holds(model.{name}(me, turn), "_send"):
                    cursor.returner = {stream}
                require(steps.all_valid(cursor))
"""
_COMMAND = """
            if kind == {kind}:
                command = recast(cursor.command, ARRIVED_{kind})
                if holds(command.apply(me, recast(cursor.command, SENT)), "_send"):
                    cursor.returner = kind
                require(steps.all_valid(cursor))
                continue
"""
_MEASURE = """
            measures.{name} = model.{name}(player)
"""


@inline
def require(valid: bool) -> None:
    if not valid:
        raise ValueError("a NaN, or a speed at or above c")


def _kind_of(command: type[Command]) -> int:
    """A number for a command class that is the same in every process. Checkpoints hold it."""
    described = repr((command.__qualname__, Schema(command._fields.values()).describe()))
    return int.from_bytes(hashlib.sha256(described.encode()).digest()[:7], "big") + 1


class Bindings:
    """Raises InputError if the model cannot be compiled."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        ignored = {*HOOKS, *plan.model._fields, "_fields"}
        self._code = Code(type(plan.model), parameters_of(plan.model), ignored)
        for owner, schema in ((plan.model.player, plan.schema), (plan.model.globals, plan.globals)):
            for name in schema.rich:
                raise InputError(
                    f"{plan.name} cannot be compiled: {owner.__name__}.{name} is not a bool, int, "
                    f"float or Vec (for 'none yet', use a number such as -1). {UNCOMPILED}"
                )
        commands = [c for c in self._code.classes.values() if issubclass(c, Command)]
        self.kinds = {_kind_of(c): c for c in commands if not Schema(c._fields.values()).rich}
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
        plan, player = self._plan, self._plan.model.player
        self._translator = translator = Translator(self._code.owns, self._key)
        seen = self._struct("Seen", plan.schema)
        me = self._struct("Me", plan.schema, ("velocity", "alive", *player._fields))
        sent = StructType("Sent", *_subset(Envelope.shape, "sender", "time", "origin"))
        set_members(sent, inlined_members({"cube": Envelope.cube}))
        names = {"SEEN": seen, "ME": me, "SENT": sent, "TURN": self._turn(seen, me)}
        names["MEASURES"] = self._struct("Measures", plan.measures, tuple(plan.measures.fields))
        names |= {f"ARRIVED_{kind}": self._command(kind) for kind in self.kinds}
        for command in self._rich_commands:
            translator.forbid(command, "has a field that is not a bool, int, float or Vec")

        model = BundleType(f"{plan.name}#{self._key}", self._parameter_types)
        callables = {n: v for n, v in parameters_of(plan.model).items() if callable(v)}
        set_members(model, translator.members(type(plan.model), plan.model._fields, callables))
        for shape in (seen, me):
            set_members(shape, translator.members(player, player._fields))
        for kind, command in self.kinds.items():
            set_members(names[f"ARRIVED_{kind}"], translator.members(command, command._fields))

        source = _LOOPS.format(
            mechanisms="".join(
                _MECHANISM.format(number=number, name=m.label.split(".")[-1], **m._asdict())
                for number, m in enumerate(plan.mechanisms)
            ),
            commands="".join(
                _COMMAND.format(kind=kind)
                for kind, command in self.kinds.items()
                if command.apply is not Command.apply
            ),
            measures="".join(_MEASURE.format(name=name) for name in plan.measures.fields),
        )
        loops = define(
            source,
            self._key,
            steps=steps,
            tallies=tallies,
            require=require,
            recast=recast,
            holds=holds_member,
            **names,
        )
        signature = (numba_type(int), model, Cursor.shape, tallies.Tally.shape)
        return translator.compile(plan.name, loops, signature)

    def _struct(self, name: str, schema: Schema, writable: tuple[str, ...] = ()) -> StructType:
        fields = {name: numba_type(field.kind) for name, field in schema.fields.items()}
        return StructType(f"{name}#{self._key}", fields, schema.offsets, writable)

    def _turn(self, seen: StructType, me: StructType) -> StructType:
        fields, offsets = _subset(Cursor.shape, "time", "random", "globals")
        fields["globals"] = self._struct("Globals", self._plan.globals)
        turn = StructType(f"Turn#{self._key}", fields, offsets)
        view_fields = {"cursor": Cursor.shape, "radius": numba_type(float)}
        view = SequenceType(f"View#{self._key}", view_fields, seen)
        set_members(view, inlined_members(view_members(view, seen)))
        cursor_type = Cursor.shape

        def get_view(self: Any) -> Any:
            return bundle(view, (recast(self, cursor_type), math.inf))

        def send(self: Any, to: int, command: Any) -> None:
            command._send(recast(self, cursor_type), to)

        inherited = [VELOCITY, *self._plan.model.player._fields.values()]
        spawn = self._with_fields(
            "spawn(_turn, {})",
            inherited,
            "_child = _recast(_recast(_turn, _CURSOR).add_child(), _ME)",
            *(f"_child.{field.name} = {field.name}" for field in inherited),
            "return _child.id",
            _recast=recast,
            _CURSOR=cursor_type,
            _ME=me,
        )
        members = {"view": property(get_view), "send": send, "spawn": spawn}
        set_members(turn, inlined_members(members))
        return turn

    def _command(self, kind: int) -> StructType:
        """Make a command class constructible, and return its type on arrival."""
        command = self.kinds[kind]
        name, schema = f"{command.__name__}{kind}", Schema(command._fields.values(), Envelope.words)
        content = self._struct(f"{name}.content", schema, tuple(schema.fields))
        value = BundleType(f"{name}#{self._key}", content.fields)
        lines = [
            "def _send(self, cursor, to):",
            f"content = recast(cursor.queue.reserve(cursor.me, to, {kind}), CONTENT)",
            *(f"content.{field} = self.{field}" for field in schema.fields),
        ]
        send = define("\n    ".join(lines), self._key, recast=recast, CONTENT=content)
        set_members(value, inlined_members({"_send": send}))
        values = "".join(f"{field}, " for field in schema.fields)
        fields, body = list(schema.fields.values()), f"return _bundle(_VALUE, ({values}))"
        self._translator.replace(
            command, self._with_fields(f"{name}({{}})", fields, body, _bundle=bundle, _VALUE=value)
        )
        return self._struct(f"{name}.arrived", schema)

    def _with_fields(self, head: str, fields: list[Field], *body: str, **names: Any) -> Any:
        """A function with an argument for each field. Its other names must start with _."""
        required = [field.name for field in fields if field.default is REQUIRED]
        defaults = tuple(None if f.name in required else coerce(f, f.default) for f in fields)
        lines = [
            f"def {head.format(', '.join(field.name for field in fields))}:",
            *(f"if {name} is None: raise TypeError('{name} needs a value')" for name in required),
            *body,
        ]
        function = define("\n    ".join(lines), self._key, **names)
        function.__defaults__ = defaults or None
        return function


def _subset(shape: StructType, *names: str) -> tuple[dict[str, Any], dict[str, int]]:
    return {n: shape.fields[n] for n in names}, {n: shape.offsets[n] for n in names}
