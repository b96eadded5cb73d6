"""Enums, NamedTuples and frozen dataclasses in compiled code, and what may be stored where."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast
from numba.extending import intrinsic, models, overload, register_model, type_callable

from distsim.native.shapes import BundleModel, BundleType


class RecordType(BundleType, types.BaseTuple):
    """A bundle that Numba also indexes, unpacks and compares as a tuple.

    If a `count` is given, only so many of its first fields are items of that tuple.
    """

    def __init__(
        self,
        name: str,
        fields: Mapping[str, Any],
        shown: Callable[..., Any],
        is_tuple: bool,
        count: int | None = None,
    ) -> None:
        super().__init__(name, fields)
        self.types = tuple(fields.values())[:count]
        self.count = len(self.types)
        self.shown, self.is_tuple = shown, is_tuple  # See `printing` and `optionals`.

    def __getitem__(self, index: Any) -> Any:
        return self.types[index]

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Any:
        return iter(self.types)


class EnumType(RecordType):
    """A record of a member's place in its enum. An IntEnum is Numba's own type instead."""

    is_text = False  # Its members are strings too, as a StrEnum's are.


register_model(RecordType)(BundleModel)
register_model(EnumType)(BundleModel)


def _as_tuple(kind: Any) -> Any:
    """The type of a NamedTuple whose fields are alike, as a plain tuple, or None."""
    is_even = isinstance(kind, RecordType) and kind.is_tuple and len(set(kind)) == 1
    return types.Tuple(kind.types) if is_even else None


@overload(operator.getitem, strict=False)
def _item(record: Any, index: Any) -> Any:
    fits = _as_tuple(record) and isinstance(index, types.Integer)
    return (lambda record, index: record[:][index]) if fits else None


@type_callable("getiter")
def _type_loop(context: Any) -> Any:
    return lambda record: _as_tuple(record) and _as_tuple(record).iterator_type


@lower_builtin("getiter", RecordType)
def _start_loop(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    plain = _as_tuple(signature.args[0])
    start = context.get_function("getiter", signature.return_type(plain))
    return start(builder, [context.cast(builder, args[0], signature.args[0], plain)])


class _NothingType(types.Type):
    """The items of a collection that stays empty, and the result of a call that always raises."""

    def unify(self, typing: Any, other: Any) -> Any:
        return other if other.is_precise() else self


NOTHING = _NothingType("nothing")


@register_model(_NothingType)
class _NothingModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, cgutils.int8_t)


@lower_cast(_NothingType, types.Any)
@lower_cast(_NothingType, types.Optional)
@lower_cast(_NothingType, types.Boolean)
def _from_nothing(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return context.get_constant_null(target)


@intrinsic
def default_or_raise(typing: Any, default: Any) -> Any:
    """The value of an argument whose own default is `...`. If none was given, it raises."""
    is_missing = default == types.ellipsis

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not is_missing:
            context.nrt.incref(builder, default, args[0])
            return args[0]
        with builder.if_then(cgutils.true_bit):
            context.call_conv.return_user_exc(builder, LookupError, ("there is no such item",))
        return cgutils.int8_t(0)

    return (NOTHING if is_missing else default)(default), generate


@intrinsic
def given_or(typing: Any, value: Any, otherwise: Any) -> Any:
    """The value of an argument whose own default is `...`, or the other if none was given."""
    which = int(value == types.ellipsis)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.nrt.incref(builder, signature.return_type, args[which])
        return args[which]

    return (value, otherwise)[which](value, otherwise), generate


def fits(given: Any, wanted: Any) -> bool:
    """Whether a plain value can take another type and still be what Python would hold.

    Python keeps an int that is put among floats as an int, and a digest tells them apart.
    """
    given = types.unliteral(given)
    if given in (wanted, NOTHING) or not given.is_precise():
        return True
    if isinstance(given, types.Optional):  # Numba forgets a test for None, so the cast tests again.
        return fits(given.type, wanted)
    if isinstance(wanted, types.Optional):
        return given == types.none or fits(given, wanted.type)
    if isinstance(given, types.BaseAnonymousTuple) and isinstance(wanted, types.BaseAnonymousTuple):
        return len(given) == len(wanted) and all(map(fits, given, wanted))
    return isinstance(given, types.Number) and type(given) is type(wanted)
