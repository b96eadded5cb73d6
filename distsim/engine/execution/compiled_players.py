"""Players for compiled code: records with the methods of the model's class."""

from distsim.engine.execution.compiled_fields import struct_of
from distsim.engine.execution.compiled_view import SEEN_MEMBERS, seen_type
from distsim.engine.plan import Plan
from distsim.native.shapes import DatedType, StructType, set_members
from distsim.native.translate import Translator


def player_types(plan: Plan, key: str) -> tuple[StructType, StructType]:
    """Of a player that is seen, and of `me`."""
    writable = ("velocity", "alive", *plan.classes.fields)
    seen = seen_type(f"Seen#{key}", struct_of("Seen", key, plan.schema))
    return seen, struct_of("Me", key, plan.schema, writable)


def add_player_members(plan: Plan, translator: Translator, *shapes: StructType) -> None:
    (player,) = plan.classes.members
    for shape in shapes:
        clocks = SEEN_MEMBERS if isinstance(shape, DatedType) else {}
        set_members(shape, translator.members(player, player._fields) | clocks)
