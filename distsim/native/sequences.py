"""Lets compiled code loop over a bundle, index it, and take its length."""

import operator
from collections.abc import Mapping
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.extending import models, overload, register_model

from distsim.native.shapes import WORD, BundleModel, BundleType, call_member, member_of


class SequenceType(BundleType, types.IterableType):
    """A bundle that can be looped over.

    Its members `_open()`, `_next(i)` and `_at(i)` prepare the loop, find the first position from
    `i` on (or -1), and give the item there.
    """

    def __init__(self, name: str, fields: Mapping[str, Any], item: Any) -> None:
        super().__init__(name, fields)
        self.item = item

    @property
    def iterator_type(self) -> Any:
        return _CursorType(self)


class _CursorType(types.SimpleIteratorType):
    def __init__(self, sequence: SequenceType) -> None:
        super().__init__(f"iter({sequence})", sequence.item)
        self.sequence = sequence


register_model(SequenceType)(BundleModel)


@register_model(_CursorType)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, cursor: _CursorType) -> None:
        members = [("sequence", cursor.sequence), ("next", types.EphemeralPointer(types.int64))]
        super().__init__(manager, cursor, members)


@lower_builtin("getiter", SequenceType)
def _start_loop(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    call_member(context, builder, "_open", signature.args, args)
    cursor = context.make_helper(builder, signature.return_type)
    cursor.sequence = args[0]
    cursor.next = cgutils.alloca_once_value(builder, WORD(0))
    return cursor._getvalue()


@lower_builtin("iternext", _CursorType)
@iternext_impl(RefType.UNTRACKED)
def _continue_loop(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    cursor = context.make_helper(builder, signature.args[0], args[0])
    arg_types = (signature.args[0].sequence, types.int64)
    start = builder.load(cursor.next)
    at = call_member(context, builder, "_next", arg_types, (cursor.sequence, start))
    found = builder.icmp_signed(">=", at, WORD(0))
    result.set_valid(found)
    with builder.if_then(found):
        result.yield_(call_member(context, builder, "_at", arg_types, (cursor.sequence, at)))
        builder.store(builder.add(at, WORD(1)), cursor.next)


@overload(len, strict=False)
def _len(sequence: Any) -> Any:
    return (lambda sequence: sequence.__len__()) if isinstance(sequence, SequenceType) else None


@overload(operator.getitem, strict=False, jit_options={"forceinline": True})
def _getitem(sequence: Any, index: Any) -> Any:
    if isinstance(sequence, SequenceType) and isinstance(index, types.Integer):
        return lambda sequence, index: sequence.__getitem__(index)
    return None


@overload(operator.contains, strict=False)
def _contains(sequence: Any, item: Any) -> Any:
    if not isinstance(sequence, SequenceType) or not member_of(sequence, "get"):
        return None
    if isinstance(getattr(item, "type", item), types.Integer):
        return lambda sequence, item: item is not None and sequence.get(item) is not None
    return lambda sequence, item: sequence.get(item.id) is not None
