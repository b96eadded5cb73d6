"""Sixteen numbers at a time (SIMD), for the loops that LLVM does not vectorise by itself.

Arithmetic works lane by lane, and a number on the right stands for sixteen of itself. A comparison
gives a mask: an integer with one bit for each lane. A product and a sum may be fused, so use lanes
only where the arithmetic is exact or has a margin.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from distsim.native.functions import inline
from distsim.native.shapes import WORD

LANES = 16
_INDEX = ir.IntType(32)
_BYTE = 8  # The lanes that one row of a table covers.


def columns(count: int, length: int, dtype: Any) -> NDArray[Any]:
    """Zeros by [column, place], with room for a last load. Each column starts a cache line."""
    # Columns a whole number of pages apart would compete for the same few cache lines.
    length = (length + LANES | 1023) + 1 + 112
    memory = np.zeros(count * length + LANES, dtype)
    first = -memory.ctypes.data % 64 // memory.itemsize
    return memory[first : first + count * length].reshape(count, length)


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"Lanes[{dtype}]")
        self.dtype = dtype


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _spread(builder: Any, value: Any, count: int = LANES) -> Any:
    empty = ir.VectorType(value.type, count)(ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, count)(None))


def _unary(builder: Any, name: str, value: Any) -> Any:
    bits = 32 if value.type.element == ir.FloatType() else 64
    kind = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f{bits}")
    return builder.call(function, [value])


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit(builder, *operands)`, with any plain number spread over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = signature.args[0]
        operands = [
            value
            if kind == lanes
            else _spread(builder, context.cast(builder, value, kind, lanes.dtype))
            for value, kind in zip(args, signature.args, strict=True)
        ]
        return emit(builder, *operands)

    return generate


def _define(operation: Any, arity: int, emit: Callable[..., Any], result: Any = None) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):
        key = operation

        def generic(self, args: Any, kws: Any) -> Any:
            fits = len(args) == arity and isinstance(args[0], _LanesType)
            return (result or args[0])(*args) if fits else None

    lower_builtin(operation, _LanesType, *[types.Any] * (arity - 1))(_lowering(emit))


def _of_one(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, lanes: (lanes(lanes), _lowering(emit)))


def _of_two(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda typing, a, b: ((result or a)(a, b), _lowering(emit)))


def _is_whole(lanes: Any) -> bool:
    return isinstance(lanes.type.element, ir.IntType)


def _compare(builder: Any, test: str, a: Any, b: Any) -> Any:
    return (builder.icmp_signed if _is_whole(a) else builder.fcmp_ordered)(test, a, b)


def _mask(builder: Any, test: str, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(_compare(builder, test, a, b), ir.IntType(LANES)), WORD)


_FUSED = ["contract"]
_define(operator.add, 2, lambda b, x, y: b.add(x, y) if _is_whole(x) else b.fadd(x, y, "", _FUSED))
_define(operator.sub, 2, lambda b, x, y: b.sub(x, y) if _is_whole(x) else b.fsub(x, y))
_define(operator.mul, 2, lambda b, x, y: b.fmul(x, y, "", _FUSED))
_define(operator.truediv, 2, ir.IRBuilder.fdiv)
_define(operator.le, 2, lambda b, x, y: _mask(b, "<=", x, y), types.int64)
_define(operator.gt, 2, lambda b, x, y: _mask(b, ">", x, y), types.int64)
_define(abs, 1, lambda b, x: _unary(b, "fabs", x))
floor = _of_one(lambda b, x: _unary(b, "floor", x))
ceil = _of_one(lambda b, x: _unary(b, "ceil", x))
sqrt = _of_one(lambda b, x: _unary(b, "sqrt", x))
shift_down = _of_two(ir.IRBuilder.lshr)
lower = _of_two(lambda b, x, y: b.select(_compare(b, "<", x, y), x, y))
higher = _of_two(lambda b, x, y: b.select(_compare(b, ">", x, y), x, y))
have_bits = _of_two(lambda b, x, y: _mask(b, "!=", b.and_(x, y), x.type(None)), types.int64)


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The elements from `start` on. The array must have room for all the lanes."""
    lanes = _LanesType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = context.get_value_type(lanes).as_pointer()
        return builder.load(builder.bitcast(builder.gep(args[0], [args[1]]), pointer), align=4)

    return lanes(array, types.int64), generate


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LanesType(number)(number), lambda context, builder, _, args: _spread(builder, args[0])


@intrinsic
def save(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.bitcast(builder.gep(args[0], [args[1]]), args[2].type.as_pointer())
        builder.store(args[2], pointer, align=4)

    return types.void(array, types.int64, _LanesType(array.dtype)), generate


def _conversion(dtype: Any, convert: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return convert(builder, args[0], context.get_value_type(signature.return_type))

    return intrinsic(lambda typing, lanes: (_LanesType(dtype)(lanes), generate))


doubles = _conversion(types.float64, ir.IRBuilder.fpext)
singles = _conversion(types.float32, ir.IRBuilder.sitofp)
integers = _conversion(types.int32, ir.IRBuilder.fptosi)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, others: Any) -> Any:
    """The lanes of `chosen` whose bit is set, and the rest from `others`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.trunc(args[0], ir.IntType(LANES))
        return builder.select(builder.bitcast(bits, ir.VectorType(ir.IntType(1), LANES)), *args[1:])

    return chosen(types.int64, chosen, chosen), generate


@intrinsic
def transpose(typing: Any, array: Any) -> Any:
    """In place, a square of sixteen rows of 32-bit numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.VectorType(_INDEX, LANES)
        pointers = [
            builder.gep(builder.bitcast(args[0], kind.as_pointer()), [WORD(i)])
            for i in range(LANES)
        ]
        rows = [builder.load(pointer, align=4) for pointer in pointers]
        for bit in (1, 2, 4, 8):  # Exchange this bit between the numbers of row and column.
            low = kind([c - bit + LANES if c & bit else c for c in range(LANES)])
            high = kind([c + LANES if c & bit else c + bit for c in range(LANES)])
            rows = [
                builder.shuffle_vector(rows[r & ~bit], rows[r | bit], high if r & bit else low)
                for r in range(LANES)
            ]
        for row, pointer in zip(rows, pointers, strict=True):
            builder.store(row, pointer, align=4)

    return types.void(array), generate


@intrinsic
def first_lane(typing: Any, mask: Any) -> Any:
    """The number of the lowest set bit of a mask that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), generate


@intrinsic
def _append_lanes(typing: Any, places: Any, count: Any, base: Any, mask: Any) -> Any:
    """Append `base + lane` for the set bits of a byte. It writes eight, and keeps some."""
    row = ir.VectorType(_INDEX, _BYTE)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places, count, base, mask = args
        table = builder.module.globals.get("set_lanes")
        if table is None:
            rows = [sorted(range(_BYTE), key=lambda lane: ~m >> lane & 1) for m in range(2**_BYTE)]
            content = ir.ArrayType(row, len(rows))([row(lanes) for lanes in rows])
            table = cgutils.global_constant(builder, "set_lanes", content)
        lanes = builder.load(builder.gep(table, [WORD(0), mask]))
        chosen = builder.add(lanes, _spread(builder, builder.trunc(base, _INDEX), _BYTE))
        builder.store(chosen, builder.bitcast(builder.gep(places, [count]), row.as_pointer()), 4)
        return builder.add(count, builder.ctpop(mask))

    return types.int64(places, types.int64, types.int64, types.int64), generate


@inline
def list_lanes(masks: Any, length: int, start: int, step: int, places: Any) -> int:
    """List the set bits among the first `length`, and count them. `places` needs spare room.

    Bit `lane` of mask `i` is listed as `start + i * step + lane`. The masks are all made first
    because, where speculative store bypass is disabled, every load waits until the place of each
    earlier store is known.
    """
    count, last = 0, length // LANES
    masks[last] &= (1 << length % LANES) - 1
    for i in range(last + 1):
        mask, base = masks[i], start + i * step
        count = _append_lanes(places, count, base, mask & 0xFF)
        count = _append_lanes(places, count, base + _BYTE, mask >> _BYTE)
    return count
