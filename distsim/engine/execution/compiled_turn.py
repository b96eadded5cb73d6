"""`turn` for compiled code: the cursor, with these members."""

from typing import Any

from distsim.engine.execution.compiled_fields import FieldTypes, subset
from distsim.engine.execution.compiled_view import view_type_of, whole_view
from distsim.engine.execution.cursor import Cursor
from distsim.engine.plan import Plan
from distsim.interface.world import VELOCITY
from distsim.native import words_of
from distsim.native.shapes import StructType, inlined_members, recast, set_members
from distsim.native.values.classes import by_class, number_or_own, spawn_velocity


def turn_type(plan: Plan, types: FieldTypes, seen: StructType, me: StructType) -> StructType:
    fields, offsets = subset(Cursor.shape, "time", "random", "globals")
    fields["globals"] = types.struct("Globals", plan.globals)
    turn = StructType(f"Turn#{types.key}", fields, offsets)
    view = view_type_of(f"View#{types.key}", seen)
    cursor_type = Cursor.shape

    def get_view(self: Any) -> Any:
        return whole_view(view, recast(self, cursor_type))

    def send(self: Any, to: int, command: Any) -> None:
        command._send(recast(self, cursor_type), to)

    members = {"view": property(get_view), "send": send, "spawn": _spawn(plan, types, me)}
    set_members(turn, inlined_members(members))
    return turn


def _spawn(plan: Plan, types: FieldTypes, me: StructType) -> Any:
    """`spawn(_turn, _class, ...)`, with every field of every class."""
    spawns = [_spawn_of(plan, number, types, me) for number in range(len(plan.classes.members))]
    if not plan.classes.are_several:
        return spawns[0]
    return by_class(
        types.key,
        "_number(_class, _recast(_recast(_self, _CURSOR).me, _ME))",
        list(inlined_members(dict(zip(plan.classes.names, spawns, strict=True))).values()),
        ["_class", "velocity", *plan.classes.fields],
        _number=number_or_own,
        _recast=recast,
        _CURSOR=Cursor.shape,
        _ME=me,
    )


def _spawn_of(plan: Plan, number: int, types: FieldTypes, me: StructType) -> Any:
    inherited = [VELOCITY, *plan.classes.members[number]._fields.values()]
    blank = [
        f"for _word in range({plan.class_word}, _cursor.history.width): _words(_child)[_word] = 0",
        f"_words(_child)[{plan.class_word}] = {number}",
    ]
    spawn = types.with_fields(
        "spawn(_turn, _class, {})",
        inherited,
        f"_velocity = _spawn_velocity(_class, {number}, velocity)",
        "_cursor = _recast(_turn, _CURSOR)",
        "_child = _recast(_cursor.add_child(), _ME)",
        *blank * plan.classes.are_several,
        *(types.store("_child", field, field.name) for field in inherited[1:]),
        "_child.velocity = _velocity",
        "return _child.id",
        _recast=recast,
        _spawn_velocity=spawn_velocity,
        _words=words_of,
        _CURSOR=Cursor.shape,
        _ME=me,
    )
    spawn.__defaults__ = (None, *spawn.__defaults__)
    return spawn
