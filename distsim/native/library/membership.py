"""`in` for lists, sets and dicts, with no reference counting, and for an item that may be None."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.cpython.listobj import ListInstance
from numba.extending import overload

from distsim.native.library.optionals import FIRST, present
from distsim.native.shapes import WORD
from distsim.native.values.entries import require_comparable, search
from distsim.native.values.tables import TableType

_BLOCK = 8  # Ints that are compared at once.


def _is_in() -> None:
    """Names the lowerings below."""


@infer_global(operator.contains)
class _In(AbstractTemplate):
    """Numba's own converts the item to the list's type first, which makes 2.5 a 2."""

    metadata = {"target": "cpu"}

    def generic(self, args: Any, kws: Any) -> Any:
        items, item = map(types.unliteral, args)
        is_ours = getattr(items, "reflected", False) or isinstance(item, types.Optional)
        if isinstance(items, TableType):
            require_comparable(self.context, items.keys, item)
        elif isinstance(items, types.List) and is_ours:
            require_comparable(self.context, items.dtype, item)
        else:
            return None
        return types.boolean(args[0], item)

    def get_impl_key(self, signature: Any) -> Any:
        return _is_in


@lower_builtin(_is_in, TableType, types.Any)
def _in_table(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kinds, entries = (
        (signature.args[0].entries, signature.args[1]),
        builder.extract_value(args[0], 0),
    )
    return builder.icmp_signed(">=", search(context, builder, kinds, (entries, args[1])), WORD(0))


@lower_builtin(_is_in, types.List, types.Any)
def _in_list(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, wanted = signature.args
    items, item = ListInstance(context, builder, kind, args[0]), args[1]
    found, size = cgutils.alloca_once(builder, cgutils.bool_t), items.size
    builder.store(cgutils.false_bit, found)

    def until_found(count: Any, matches: Callable[[Any], Any]) -> None:
        with cgutils.for_range(builder, count) as loop, builder.if_then(matches(loop.index)):
            builder.store(cgutils.true_bit, found)
            loop.do_break()

    def is_at(at: Any) -> Any:
        pair = (items.getitem(at), item)
        return context.generic_compare(builder, operator.eq, (kind.dtype, wanted), pair)

    def is_in_block(number: Any) -> Any:
        """The last block overlaps the one before, so as to end with the list."""
        start, last = builder.mul(number, WORD(_BLOCK)), builder.sub(size, WORD(_BLOCK))
        start = builder.select(builder.icmp_signed("<", start, last), start, last)
        vector = ir.VectorType(WORD, _BLOCK)
        block = builder.load(builder.bitcast(items._gep(start), vector.as_pointer()), align=8)
        one = builder.insert_element(vector(None), item, WORD(0))
        copies = builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, _BLOCK)(None))
        mask = builder.bitcast(builder.icmp_signed("==", block, copies), ir.IntType(_BLOCK))
        return cgutils.is_not_null(builder, mask)

    if kind.dtype == wanted == types.int64:
        is_short = builder.icmp_signed("<", size, WORD(_BLOCK))
        blocks = builder.udiv(builder.add(size, WORD(_BLOCK - 1)), WORD(_BLOCK))
        until_found(builder.select(is_short, WORD(0), blocks), is_in_block)
        size = builder.select(is_short, size, WORD(0))
    until_found(size, is_at)
    return builder.load(found)


@overload(operator.contains, **FIRST)
def _maybe_in(items: Any, item: Any) -> Any:
    is_plain = isinstance(items, types.UniTuple | types.Array | types.RangeType)
    if (
        is_plain
        and isinstance(item, types.Optional)
        and not isinstance(items.dtype, types.Optional)
    ):
        return lambda items, item: item is not None and present(item) in items
    return None
