"""Players for compiled code: records with the methods of the model's class."""

from distsim.engine.execution.compiled_fields import struct_of
from distsim.engine.plan import Plan
from distsim.native.shapes import StructType, set_members
from distsim.native.translate import Translator


def player_types(plan: Plan, key: str) -> tuple[StructType, StructType]:
    """Of a player that is seen, and of `me`."""
    writable = ("velocity", "alive", *plan.classes.fields)
    return struct_of("Seen", key, plan.schema), struct_of("Me", key, plan.schema, writable)


def add_player_members(plan: Plan, translator: Translator, *shapes: StructType) -> None:
    (player,) = plan.classes.members
    for shape in shapes:
        set_members(shape, translator.members(player, player._fields))
