"""Memory by address, for compiled code that must allocate as it goes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from distsim.native.shapes import WORD

_POINTER = cgutils.voidptr_t


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


@intrinsic
def words_at(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], WORD.as_pointer())

    return types.CPointer(types.int64)(types.int64), generate


@intrinsic
def allocate(typing: Any, size: Any) -> Any:
    """The address of this many new bytes. Raises MemoryError."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _call(builder, "malloc", _POINTER, args[0])
        cgutils.guard_memory_error(context, builder, pointer)
        return builder.ptrtoint(pointer, WORD)

    return types.int64(types.int64), generate


@intrinsic
def free(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _call(builder, "free", ir.VoidType(), builder.inttoptr(args[0], _POINTER))

    return types.void(types.int64), generate


@intrinsic
def copy_bytes(typing: Any, target: Any, source: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = [builder.inttoptr(address, _POINTER) for address in args[:2]]
        cgutils.raw_memcpy(builder, *pointers, args[2], 1)

    return types.void(types.int64, types.int64, types.int64), generate


@intrinsic
def same_bytes(typing: Any, one: Any, other: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = [builder.inttoptr(address, _POINTER) for address in args[:2]]
        return cgutils.is_null(
            builder, _call(builder, "memcmp", ir.IntType(32), *pointers, args[2])
        )

    return types.boolean(types.int64, types.int64, types.int64), generate
