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
from numba.core.registry import cpu_target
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
_define(operator.ne, 2, lambda b, x, y: _mask(b, "!=", x, y), types.int64)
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


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Of sixteen vectors of one width, a vector for each column."""
    while rows[0].type.count < LANES:
        both = ir.VectorType(_INDEX, 2 * rows[0].type.count)(list(range(2 * rows[0].type.count)))
        half = len(rows) // 2
        rows = [builder.shuffle_vector(rows[r], rows[r + half], both) for r in range(half)]
    kind = ir.VectorType(_INDEX, LANES)
    for bit in (1, 2, 4, 8):  # Exchange this bit between the numbers of row and column.
        if bit < len(rows):
            low = kind([c - bit + LANES if c & bit else c for c in range(LANES)])
            high = kind([c + LANES if c & bit else c + bit for c in range(LANES)])
            rows = [
                builder.shuffle_vector(rows[r & ~bit], rows[r | bit], high if r & bit else low)
                for r in range(len(rows))
            ]
    return rows


@intrinsic(prefer_literal=True)
def transpose(typing: Any, target: Any, source: Any, starts: Any, step: Any, width: Any) -> Any:
    """Write as [column, lane] the `width` 32-bit numbers from each `source[step * start]` on.

    `width` is a constant power of two, up to sixteen.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind, rows = ir.VectorType(_INDEX, width.literal_value).as_pointer(), []
        for lane in range(LANES):
            start = builder.zext(builder.load(builder.gep(args[2], [WORD(lane)])), WORD)
            row = builder.gep(args[1], [builder.mul(start, args[3])])
            rows.append(builder.load(builder.bitcast(row, kind), align=4))
        for i, column in enumerate(_transposed(builder, rows)):
            pointer = builder.gep(args[0], [WORD(i * LANES)])
            builder.store(column, builder.bitcast(pointer, column.type.as_pointer()), align=4)

    return types.void(target, source, starts, types.int64, width), generate


@intrinsic
def first_lane(typing: Any, mask: Any) -> Any:
    """The number of the lowest set bit of a mask that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), generate


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0 to 15."""
    numbers = ir.VectorType(_INDEX, LANES)(list(range(LANES)))
    return _LanesType(types.int32)(), lambda *_: numbers


def _has(feature: str) -> bool:
    """Whether the processor that is compiled for has it."""
    return f"+{feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def _permuted(builder: Any, eight: Any, order: Any) -> Any:
    if _has("avx2"):
        kind = ir.FunctionType(eight.type, [eight.type, eight.type])
        permute = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.permd")
        return builder.call(permute, [eight, order])
    permuted = eight
    for i in map(_INDEX, range(_BYTE)):
        number = builder.extract_element(eight, builder.extract_element(order, i))
        permuted = builder.insert_element(permuted, number, i)
    return permuted


def _pack_at_once(builder: Any, lanes: Any, mask: Any) -> list[tuple[Any, Any]]:
    bits = ir.VectorType(ir.IntType(1), LANES)
    kind = ir.FunctionType(lanes.type, [lanes.type, bits, lanes.type])
    name = "llvm.experimental.vector.compress.v16i32"
    compress = cgutils.get_or_insert_function(builder.module, kind, name)
    chosen = builder.bitcast(builder.trunc(mask, ir.IntType(LANES)), bits)
    return [(builder.call(compress, [lanes, chosen, lanes]), mask)]


def _pack_by_table(builder: Any, lanes: Any, mask: Any) -> list[tuple[Any, Any]]:
    row, table = ir.VectorType(_INDEX, _BYTE), builder.module.globals.get("set_lanes")
    if table is None:
        rows = [sorted(range(_BYTE), key=lambda lane: ~m >> lane & 1) for m in range(2**_BYTE)]
        content = ir.ArrayType(row, len(rows))([row(lanes) for lanes in rows])
        table = cgutils.global_constant(builder, "set_lanes", content)
    halves = []
    for first in (0, _BYTE):
        byte = builder.and_(builder.lshr(mask, WORD(first)), WORD(0xFF))
        order = builder.load(builder.gep(table, [WORD(0), byte]))
        half = builder.shuffle_vector(lanes, lanes, row(list(range(first, first + _BYTE))))
        halves.append((_permuted(builder, half, order), byte))
    return halves


@intrinsic
def append(typing: Any, array: Any, count: Any, lanes: Any, mask: Any) -> Any:
    """Put a mask's lanes in an array from `count` on, and return the new count.

    Up to sixteen elements are overwritten.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, count, lanes, mask = args
        pack = _pack_at_once if _has("avx512f") else _pack_by_table
        lanes = builder.bitcast(lanes, ir.VectorType(_INDEX, LANES))
        for packed, bits in pack(builder, lanes, mask):
            to = builder.bitcast(builder.gep(array, [count]), packed.type.as_pointer())
            builder.store(packed, to, align=4)
            count = builder.add(count, builder.ctpop(bits))
        return count

    return types.int64(array, types.int64, _LanesType(array.dtype), types.int64), generate


@inline
def first_lanes(count: int) -> int:
    """The mask of up to this many."""
    return (1 << min(count, LANES)) - 1
