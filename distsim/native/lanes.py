"""Eight floats at a time (SIMD), for the loops that LLVM does not vectorise by itself.

`+`, `-`, `*` and `abs` work lane by lane, a number stands for eight of itself, and a comparison
gives an integer with one bit for each lane. A product and a sum may be fused, so use lanes only
where the arithmetic is exact or has a margin.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, models, register_model

from distsim.native.functions import inline
from distsim.native.shapes import WORD

LANES = 8
BLOCK = 56  # The most lanes whose mask is still a positive int64.
_INDEX = ir.IntType(32)
_INDICES = ir.VectorType(_INDEX, LANES)


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"Lanes[{dtype}]")
        self.dtype = dtype


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, _INDICES(None))


def _unary(builder: Any, name: str, value: Any) -> Any:
    bits = 32 if value.type.element == ir.FloatType() else 64
    kind = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f{bits}")
    return builder.call(function, [value])


def _define(operation: Any, arity: int, emit: Callable[..., Any], result: Any = None) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):
        key = operation

        def generic(self, args: Any, kws: Any) -> Any:
            fits = len(args) == arity and isinstance(args[0], _LanesType)
            return (result or args[0])(*args) if fits else None

    @lower_builtin(operation, _LanesType, *[types.Any] * (arity - 1))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = signature.args[0]
        operands = [
            value
            if kind == lanes
            else _spread(builder, context.cast(builder, value, kind, lanes.dtype))
            for value, kind in zip(args, signature.args, strict=True)
        ]
        return emit(builder, *operands)


def _mask(builder: Any, test: str, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered(test, a, b), ir.IntType(LANES)), WORD)


def floor(lanes: Any) -> Any:
    """Round each lane down."""
    raise TypeError("lanes exist only in compiled code")


def lower(a: Any, b: Any) -> Any:
    """The smaller of each pair of lanes."""
    raise TypeError("lanes exist only in compiled code")


def higher(a: Any, b: Any) -> Any:
    """The larger of each pair of lanes."""
    raise TypeError("lanes exist only in compiled code")


_define(operator.add, 2, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.sub, 2, ir.IRBuilder.fsub)
_define(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(operator.le, 2, lambda builder, a, b: _mask(builder, "<=", a, b), types.int64)
_define(operator.ge, 2, lambda builder, a, b: _mask(builder, ">=", a, b), types.int64)
_define(abs, 1, lambda builder, a: _unary(builder, "fabs", a))
_define(floor, 1, lambda builder, a: _unary(builder, "floor", a))
_define(lower, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(higher, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """Eight elements from `start` on. The array must have room for all eight."""
    lanes = _LanesType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = context.get_value_type(lanes).as_pointer()
        return builder.load(builder.bitcast(builder.gep(args[0], [args[1]]), pointer), align=4)

    return lanes(array, types.int64), generate


@intrinsic
def load_columns(typing: Any, array: Any, start: Any) -> Any:
    """The four columns of eight rows of four elements, from element `start` on."""
    lanes = _LanesType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        half = ir.VectorType(context.get_value_type(array.dtype), 2 * LANES)
        pointer = builder.bitcast(builder.gep(args[0], [args[1]]), half.as_pointer())
        low, high = (builder.load(builder.gep(pointer, [WORD(i)]), align=4) for i in range(2))
        picks = [_INDICES(list(range(column, 4 * LANES, 4))) for column in range(4)]
        columns = [builder.shuffle_vector(low, high, pick) for pick in picks]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(lanes, 4)(array, types.int64), generate


@intrinsic
def countdown(typing: Any, lanes: Any, start: Any, shift: Any) -> Any:
    """`(start - n) >> shift`, for lanes whose bits are 32-bit integers n. The difference wraps."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start, shift = (_spread(builder, builder.trunc(number, _INDEX)) for number in args[1:])
        difference = builder.sub(start, builder.bitcast(args[0], _INDICES))
        return builder.sitofp(builder.lshr(difference, shift), args[0].type)

    return lanes(lanes, types.int64, types.int64), generate


@intrinsic
def lane(typing: Any, lanes: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return lanes.dtype(lanes, types.int64), generate


@intrinsic
def last_lane(typing: Any, mask: Any) -> Any:
    """The number of the highest set bit of a mask that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.xor(WORD(63), builder.ctlz(args[0], cgutils.true_bit))

    return types.int64(types.int64), generate


@intrinsic
def first_lane(typing: Any, mask: Any) -> Any:
    """The number of the lowest set bit of a mask that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), generate


@intrinsic
def _append_lanes(typing: Any, indices: Any, count: Any, base: Any, mask: Any) -> Any:
    """`append_block` for eight lanes: writes eight elements from a table, and keeps some."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        indices, count, base, mask = args
        table = builder.module.globals.get("set_lanes")
        if table is None:
            rows = [sorted(range(LANES), key=lambda lane: ~m >> lane & 1) for m in range(2**LANES)]
            content = ir.ArrayType(_INDICES, len(rows))([_INDICES(row) for row in rows])
            table = cgutils.global_constant(builder, "set_lanes", content)
        lanes = builder.load(builder.gep(table, [WORD(0), mask]))
        chosen = builder.add(lanes, _spread(builder, builder.trunc(base, _INDEX)))
        end = builder.bitcast(builder.gep(indices, [count]), _INDICES.as_pointer())
        builder.store(chosen, end, align=4)
        return builder.add(count, builder.ctpop(mask))

    return types.int64(indices, types.int64, types.int64, types.int64), generate


@inline
def append_block(indices: Any, count: int, base: int, mask: int) -> int:
    """Append `base + lane` for each set bit, without branching, and return the new count.

    The array needs eight elements of spare room. Masks are gathered a block at a time because,
    where speculative store bypass is disabled, every load waits until `count` is known.
    """
    for i in range(0, BLOCK, LANES):
        count = _append_lanes(indices, count, base + i, mask >> i & 0xFF)
    return count
