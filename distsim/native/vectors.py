"""Teaches Numba `Vec`, by compiling the methods of the Python class."""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast, lower_constant
from numba.core.typeconv import Conversion
from numba.extending import overload, register_model, type_callable, typeof_impl

from distsim.native.sequences import SequenceType
from distsim.native.shapes import BundleModel, inlined_members, set_members
from distsim.vec import Vec, of_floats


def _is_number(value: Any) -> bool:
    value = value.type if isinstance(value, types.Optional) else value
    return isinstance(value, types.Integer | types.Float | types.Boolean)


def _is_triple(value: Any) -> bool:
    return isinstance(value, types.BaseTuple) and len(value) == 3 and all(map(_is_number, value))


class VecType(SequenceType):
    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if _is_triple(other) else None


VEC = VecType("Vec", dict.fromkeys("xyz", types.float64), types.float64)
register_model(VecType)(BundleModel)
typeof_impl.register(Vec)(lambda value, context: VEC)


class _AsTuple:
    """What Python's Vec inherits from tuple."""

    def __len__(self) -> int:
        return 3

    def __getitem__(self: Any, axis: int) -> float:
        if not -3 <= axis < 3:
            raise IndexError("a Vec has three components")
        return (self.x, self.y, self.z)[axis]

    def _open(self) -> None:
        pass

    def _next(self, axis: int) -> int:
        return axis if axis < 3 else -1

    _at = __getitem__


set_members(VEC, inlined_members({**vars(Vec), **vars(_AsTuple)}))


def _from_numbers(context: Any, builder: Any, values: Any, kinds: Any) -> Any:
    floats = [
        context.cast(builder, value, kind, types.float64)
        for value, kind in zip(values, kinds, strict=True)
    ]
    return cgutils.make_anonymous_struct(builder, floats)


@type_callable(Vec)
def _type_constructor(context: Any) -> Callable[..., Any]:
    return lambda x, y, z=types.float64: VEC if all(map(_is_number, (x, y, z))) else None


@lower_builtin(Vec, types.Any, types.Any, types.Any)
def _construct(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _from_numbers(context, builder, args, signature.args)


@lower_builtin(Vec, types.Any, types.Any)
def _construct_flat(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    values = (*args[:2], context.get_constant(types.float64, 0.0))
    return _from_numbers(context, builder, values, (*signature.args[:2], types.float64))


@overload(of_floats, strict=False, jit_options={"forceinline": True})
def _of_floats(values: Any) -> Any:
    return lambda values: Vec(values[0], values[1], values[2])


@overload(float, strict=False, jit_options={"forceinline": True})
def _float_of_optional(value: Any) -> Any:
    """So that a parameter such as `sight`, which may be None, can scale a Vec."""
    return (lambda value: value * 1.0) if isinstance(value, types.Optional) else None


@lower_cast(types.BaseTuple, VecType)
def _from_tuple(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _from_numbers(context, builder, cgutils.unpack_tuple(builder, value, 3), source)


@lower_constant(VecType)
def _constant(context: Any, builder: Any, kind: Any, value: Vec) -> Any:
    floats = [context.get_constant(types.float64, component) for component in value]
    return cgutils.make_anonymous_struct(builder, floats)


def _number_times(factor: float, vec: Vec) -> Vec:
    return vec * factor


def _equal(a: Vec, b: Vec) -> bool:
    return a[0] == b[0] and a[1] == b[1] and a[2] == b[2]


def _unequal(a: Vec, b: Vec) -> bool:
    return a[0] != b[0] or a[1] != b[1] or a[2] != b[2]


def _operator(operations: list[Any], body: Callable[..., Any], *accepts: Any) -> None:
    def choose(*args: Any) -> Any:
        fits = len(args) == len(accepts) and all(a(b) for a, b in zip(accepts, args, strict=True))
        return body if fits else None

    for operation in operations:
        overload(operation, strict=False, jit_options={"forceinline": True})(choose)


def _is_vec(value: Any) -> bool:
    return value == VEC


def _is_vector(value: Any) -> bool:
    return value == VEC or _is_triple(value)


_operator([operator.add, operator.iadd], Vec.__add__, _is_vec, _is_vector)
_operator([operator.sub, operator.isub], Vec.__sub__, _is_vec, _is_vector)
_operator([operator.mul, operator.imul], Vec.__mul__, _is_vec, _is_number)
_operator([operator.mul, operator.imul], _number_times, _is_number, _is_vec)
_operator([operator.truediv, operator.itruediv], Vec.__truediv__, _is_vec, _is_number)
_operator([operator.neg], Vec.__neg__, _is_vec)
_operator([operator.eq], _equal, _is_vec, _is_vector)
_operator([operator.ne], _unequal, _is_vec, _is_vector)
