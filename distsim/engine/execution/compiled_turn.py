"""`turn` for compiled code: the cursor, with these members."""

from typing import Any

from distsim.engine.execution.compiled_fields import struct_of, subset, with_fields
from distsim.engine.execution.compiled_view import view_type_of, whole_view
from distsim.engine.execution.cursor import Cursor
from distsim.engine.plan import Plan
from distsim.interface.world import VELOCITY
from distsim.native.shapes import StructType, inlined_members, recast, set_members


def turn_type(plan: Plan, key: str, seen: StructType, me: StructType) -> StructType:
    fields, offsets = subset(Cursor.shape, "time", "random", "globals")
    fields["globals"] = struct_of("Globals", key, plan.globals)
    turn = StructType(f"Turn#{key}", fields, offsets)
    view = view_type_of(f"View#{key}", seen)
    cursor_type = Cursor.shape

    def get_view(self: Any) -> Any:
        return whole_view(view, recast(self, cursor_type))

    def send(self: Any, to: int, command: Any) -> None:
        command._send(recast(self, cursor_type), to)

    members = {"view": property(get_view), "send": send, "spawn": _spawn(plan, key, me)}
    set_members(turn, inlined_members(members))
    return turn


def _spawn(plan: Plan, key: str, me: StructType) -> Any:
    inherited = [VELOCITY, *plan.classes.fields.values()]
    return with_fields(
        "spawn(_turn, {})",
        key,
        inherited,
        "_child = _recast(_recast(_turn, _CURSOR).add_child(), _ME)",
        *(f"_child.{field.name} = {field.name}" for field in inherited),
        "return _child.id",
        _recast=recast,
        _CURSOR=Cursor.shape,
        _ME=me,
    )
