"""What Python does with lists and with an IntEnum, and Numba does not, or does otherwise."""

import operator
from typing import Any

from numba import types
from numba.core.imputils import lower_builtin
from numba.cpython import listobj
from numba.extending import overload

from distsim.native.library.optionals import FIRST

_INDEXED = types.List | types.UniTuple


@overload(operator.getitem, strict=False)
def _get_by_enum(items: Any, index: Any) -> Any:
    fits = isinstance(items, _INDEXED) and isinstance(index, types.IntEnumMember)
    return (lambda items, index: items[index.value]) if fits else None


@overload(operator.setitem, **FIRST)
def _set_by_enum(items: Any, index: Any, value: Any) -> Any:
    def set_item(items: Any, index: Any, value: Any) -> None:
        items[index.value] = value

    fits = isinstance(items, types.List) and isinstance(index, types.IntEnumMember)
    return set_item if fits else None


@lower_builtin(operator.setitem, types.List, types.SliceType, types.List)
def _set_slice(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """From a copy, as Numba's own goes wrong if a field's list is put into itself."""
    kind = signature.args[2]
    if not kind.reflected:
        return listobj.setitem_list_slice(context, builder, signature, args)
    copy = context.compile_internal(builder, lambda items: items[:], kind(kind), args[2:])
    listobj.setitem_list_slice(context, builder, signature, (*args[:2], copy))
    context.nrt.decref(builder, kind, copy)
    return context.get_dummy_value()


@overload(operator.delitem, **FIRST)
def _delete_with_step(items: Any, index: Any) -> Any:
    def delete(items: Any, index: Any) -> None:
        start, stop, step = index.indices(len(items))
        doomed = range(start, stop, step)
        items[:] = [items[at] for at in range(len(items)) if at not in doomed]

    has_step = isinstance(index, types.SliceType) and index.has_step
    return delete if isinstance(items, types.List) and has_step else None


@overload(reversed, strict=False)
def _reversed(items: Any) -> Any:
    return (lambda items: list(items)[::-1]) if isinstance(items, types.IterableType) else None


@overload(int, strict=False)
def _int_of_enum(member: Any) -> Any:
    return (lambda member: member.value) if isinstance(member, types.IntEnumMember) else None
