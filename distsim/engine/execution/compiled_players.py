"""Players for compiled code: records with the fields and members of all the model's classes."""

import inspect
from typing import Any

from distsim.engine.execution.compiled_fields import FieldTypes
from distsim.engine.execution.compiled_view import SEEN_MEMBERS, seen_type
from distsim.engine.plan import Plan
from distsim.errors import InputError
from distsim.interface.classes import classes_in
from distsim.native.compiler.translate import Translator
from distsim.native.functions import define
from distsim.native.shapes import DatedType, StructType, inlined_members, set_members
from distsim.native.values.classes import NO_NUMBER, by_class


def player_types(plan: Plan, types: FieldTypes) -> tuple[StructType, StructType]:
    """Of a player that is seen, and of `me`."""
    seen = seen_type(f"Seen#{types.key}", types.struct("Seen", plan.schema))
    me = types.struct("Me", plan.schema, ("velocity", "alive", *plan.classes.fields))
    seen.guards = me.guards = {
        me.offsets[name]: (plan.class_word, plan.holders(name))
        for name in plan.classes.fields
        if plan.holders(name) != plan.classes.everyone
    }
    return seen, me


def describe_classes(plan: Plan, value: Any) -> tuple[int, int] | None:
    """The mask and the number of a class of player or a union, and None for any other value."""
    if not classes_in(value):
        return None
    members = plan.classes.members
    return plan.classes.mask_or_0(value), members.index(value) if value in members else NO_NUMBER


def add_player_members(plan: Plan, key: str, translator: Translator, *shapes: StructType) -> None:
    """Raises InputError."""
    each = [_members_of(player, key, translator) for player in plan.classes.members]
    if plan.classes.are_several:
        names = dict.fromkeys(name for own in each for name in own)
        for name in names.keys() & plan.classes.fields.keys():
            raise InputError(
                f"{plan.name} cannot be compiled: {name!r} is a field of one class of player and "
                "not of another that defines it; make it a field in both, or rename one"
            )
        members = {name: _merged(key, [own.get(name) for own in each]) for name in names}
    else:
        members = each[0] | inlined_members({"_class": property(lambda self: 0)})
    for shape in shapes:
        set_members(shape, members | (SEEN_MEMBERS if isinstance(shape, DatedType) else {}))


def _members_of(player: Any, key: str, translator: Translator) -> dict[str, Any]:
    """With any constants that are classes themselves, as in `prey = Sheep`."""
    getters = {
        name: property(define(f"def {name}(self): return value", key, value=value))
        for name in dir(player)
        if classes_in(value := inspect.getattr_static(player, name, None))
    }
    return translator.members(player, player._fields) | inlined_members(getters)


def _merged(key: str, versions: list[Any]) -> Any:
    """One member that acts as each class's version does, and raises where that is None."""
    first = next(filter(None, versions))
    versions = [version if type(version) is type(first) else None for version in versions]
    functions = [getattr(version, "fget", version) for version in versions]
    if len(set(functions)) == 1:
        return first
    signatures = [inspect.getfullargspec(f.py_func) for f in functions if f]
    are_alike = all(s.args[1:] == signatures[0].args[1:] and not s.varargs for s in signatures)
    merged = by_class(key, "_self._class", functions, signatures[0].args[1:] if are_alike else None)
    return inlined_members({"": property(merged) if isinstance(first, property) else merged})[""]
