"""State that Python and compiled code share: annotated classes laid out as 8-byte words.

Compiled code sees an array field as a bare pointer, flat and unchecked, and a `rows_of` field as
something to index for a struct. Python sees the NumPy array that was assigned. Only Python can set
an array, a struct that has an `__init__`, or a number that is annotated `Final`.
"""

import inspect
import operator
from typing import Annotated, Any, ClassVar, Final, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.extending import intrinsic, models, register_model, type_callable
from numpy.typing import NDArray

from distsim.native.shapes import StructType, inlined_members, set_members
from distsim.native.vectors import VEC
from distsim.vec import Vec

Ints = Annotated[NDArray[np.int64], types.CPointer(types.int64)]
Indices = Annotated[NDArray[np.int32], types.CPointer(types.int32)]
Floats = Annotated[NDArray[np.float64], types.CPointer(types.float64)]
Singles = Annotated[NDArray[np.float32], types.CPointer(types.float32)]
Flags = Annotated[NDArray[np.bool_], types.CPointer(types.uint8)]
Rows = Annotated[NDArray[np.int64], types.int64[::1]]  # As an argument: an array with its length.

CUBE = types.UniTuple(types.int64, 3)
_PLAIN = {bool: types.boolean, int: types.int64, float: types.float64, Vec: VEC}


class _RowsType(types.Type):
    """Structs of a width known only at run time: a pointer and that width in words."""

    def __init__(self, row: Any) -> None:
        super().__init__(f"Rows[{row}]")
        self.row = row


@register_model(_RowsType)
class _RowsModel(models.StructModel):
    def __init__(self, manager: Any, rows: _RowsType) -> None:
        super().__init__(manager, rows, [("first", rows.row), ("width", types.int64)])


@type_callable(operator.getitem)
def _type_row(context: Any) -> Any:
    def typer(rows, index):  # type: ignore[no-untyped-def]  # Numba copies this signature.
        fits = isinstance(rows, _RowsType) and isinstance(index, types.Integer)
        return rows.row if fits else None

    return typer


@lower_builtin(operator.getitem, _RowsType, types.Integer)
def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    rows = context.make_helper(builder, signature.args[0], args[0])
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return builder.gep(rows.first, [builder.mul(index, rows.width)])


def rows_of(row: Any) -> Any:
    """Metadata for an int64 array whose last axis holds one `row` each."""
    return _RowsType(numba_type(row))


def numba_type(annotation: Any) -> Any:
    """The Numba type of a field or argument with this annotation."""
    if get_origin(annotation) is Annotated:
        return get_args(annotation)[1]
    if get_origin(annotation) is Final:
        return numba_type(get_args(annotation)[0])
    return _PLAIN.get(annotation) or annotation.shape


def _is_fixed(annotation: Any) -> bool:
    if get_origin(annotation) in (Annotated, Final):
        return True
    return issubclass(annotation, Struct) and "__init__" in vars(annotation)


class Struct:
    """Base class. Fields start as zero; methods and properties work in compiled code too."""

    shape: ClassVar[StructType]
    offsets: ClassVar[dict[str, int]]
    words: ClassVar[int]
    _address: int

    def __init_subclass__(cls) -> None:
        annotations = inspect.get_annotations(cls)
        fields = {name: numba_type(kind) for name, kind in annotations.items()}
        members = inlined_members(vars(cls))
        cls.offsets, cls.words = {}, 0
        for name, field in fields.items():
            cls.offsets[name] = cls.words
            setattr(cls, name, _accessor(name, field, cls.words))
            cls.words += 3 if field == VEC else 2 if isinstance(field, _RowsType) else 1
        cls.shape = StructType(cls.__name__, fields, cls.offsets, tuple(fields))
        cls.shape.fixed = [name for name, kind in annotations.items() if _is_fixed(kind)]
        set_members(cls.shape, members)

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        self: Any = super().__new__(cls)
        memory = np.zeros(cls.words, np.int64)
        self._address = memory.ctypes.data
        self._ints = memory.data.cast("B").cast("q")
        self._floats = memory.data.cast("B").cast("d")
        self._held = {}  # Keeps alive whatever the words point to.
        return self


def _accessor(name: str, field: Any, at: int) -> property:
    def set_int(self: Any, value: int) -> None:
        self._ints[at] = value

    def set_float(self: Any, value: float) -> None:
        self._floats[at] = value

    def set_vec(self: Any, value: Vec) -> None:
        self._floats[at], self._floats[at + 1], self._floats[at + 2] = value

    def set_struct(self: Any, value: Any) -> None:
        self._held[name], self._ints[at] = value, value._address

    def set_array(self: Any, value: NDArray[Any]) -> None:
        is_rows = isinstance(field, _RowsType)
        dtype = "int64" if is_rows else "bool" if field.dtype == types.uint8 else str(field.dtype)
        if value.dtype != dtype or not value.flags.c_contiguous:
            raise TypeError(f"{name} must be a contiguous array that fits {field}")
        self._held[name], self._ints[at] = value, value.ctypes.data
        if is_rows:
            self._ints[at + 1] = value.shape[-1]

    if field in (types.int64, types.boolean):
        return property(lambda self: self._ints[at], set_int)
    if field == types.float64:
        return property(lambda self: self._floats[at], set_float)
    if field == VEC:
        return property(lambda self: Vec(*self._floats[at : at + 3]), set_vec)
    setter = set_struct if isinstance(field, StructType) else set_array
    return property(lambda self: self._held[name], setter)


def _pointer_cast(pointer: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return target(pointer), generate


@intrinsic
def words_of(typing: Any, struct: Any) -> Any:
    """A struct's words, as integers."""
    return _pointer_cast(struct, numba_type(Ints))


@intrinsic
def floats_of(typing: Any, struct: Any) -> Any:
    """A struct's words, as floats."""
    return _pointer_cast(struct, numba_type(Floats))


@intrinsic
def singles_of(typing: Any, struct: Any) -> Any:
    """A struct's half-words, as floats."""
    return _pointer_cast(struct, numba_type(Singles))


@intrinsic
def indices_of(typing: Any, struct: Any) -> Any:
    """A struct's half-words, as integers."""
    return _pointer_cast(struct, numba_type(Indices))


@intrinsic
def copy_words(typing: Any, target: Any, source: Any, count: Any) -> Any:
    """Copy `count` words from one struct to another."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        cgutils.raw_memmove(builder, args[0], args[1], args[2], 8)

    return types.void(target, source, types.int64), generate


@intrinsic
def skip(typing: Any, array: Any, count: Any) -> Any:
    """An array without its first `count` elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [args[1]])

    return array(array, types.int64), generate


@intrinsic
def prefetch(typing: Any, pointer: Any, index: Any) -> Any:
    """Start fetching element `index` of an array, or word `index` of a struct, into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        flag, byte_pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(args[0], [args[1]]), byte_pointer)
        builder.call(function, [address, flag(0), flag(3), flag(1)])

    return types.void(pointer, types.int64), generate
