"""Python's answers where Numba's `==`, `is` and `bool` would raise on a None, or mistake a record.

An overload for the target "cpu" is tried before Numba's own, in its lists and tuples too.
"""

import operator
from typing import Any

from numba import types
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic, overload

from distsim.native.shapes import Shape, member_of
from distsim.native.values.records import NOTHING, EnumType, RecordType

FIRST: dict[str, Any] = {"target": "cpu", "strict": False, "jit_options": {"forceinline": True}}


def without_none(kind: Any) -> Any:
    return kind.type if isinstance(kind, types.Optional) else kind


@intrinsic
def present(typing: Any, value: Any) -> Any:
    """A value that is known not to be None, as a type that cannot be."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.cast(builder, args[0], value, signature.return_type)
        return impl_ret_borrowed(context, builder, signature.return_type, result)

    return without_none(value)(value), generate


def _never_equal(a: Any, b: Any) -> bool:
    if NOTHING in (a, b):
        return True
    is_object = any(isinstance(kind, RecordType) and not kind.is_tuple for kind in (a, b))
    return is_object and a != b and all(isinstance(kind, types.BaseTuple) for kind in (a, b))


def _both_none_or_equal(a: Any, b: Any) -> bool:
    if a is None or b is None:
        return a is None and b is None
    return present(a) == present(b)


@overload(operator.eq, **FIRST)
def _equal(a: Any, b: Any) -> Any:
    if getattr(a, "is_text", False) and isinstance(b, types.UnicodeType):
        return lambda a, b: a.value == b
    if getattr(b, "is_text", False) and isinstance(a, types.UnicodeType):
        return lambda a, b: a == b.value
    if _never_equal(a, b):
        return lambda a, b: False
    if isinstance(a, types.Optional) or isinstance(b, types.Optional):
        return (lambda a, b: a is b) if types.none in (a, b) else _both_none_or_equal
    return None


@overload(operator.ne, **FIRST)
def _unequal(a: Any, b: Any) -> Any:
    return (lambda a, b: not a == b) if _equal(a, b) else None  # noqa: SIM201


@overload(operator.is_, **FIRST)
def _is(a: Any, b: Any) -> Any:
    kind = types.unliteral(without_none(a))
    is_unique = isinstance(kind, EnumType | types.EnumMember | types.Boolean)
    if is_unique and a != b and kind == types.unliteral(without_none(b)):
        return lambda a, b: a == b
    return (lambda a, b: a == b) if is_unique and isinstance(a, types.Optional) and a == b else None


@overload(operator.is_not, **FIRST)
def _is_not(a: Any, b: Any) -> Any:
    return (lambda a, b: a != b) if _is(a, b) else None


@overload(bool, **FIRST)
def _bool(value: Any) -> Any:
    if isinstance(value, types.Optional):
        return lambda value: value is not None and bool(present(value))
    if member_of(value, "__len__"):
        return lambda value: value.__len__() > 0
    if isinstance(value, types.IntEnumMember):
        return lambda value: value.value != 0
    return (lambda value: True) if isinstance(value, Shape) else None


@overload(operator.not_, **FIRST)
def _not(value: Any) -> Any:
    return (
        (lambda value: not bool(value)) if _bool(value) or isinstance(value, types.List) else None
    )
