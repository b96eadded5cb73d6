"""Numba types with named fields, methods and properties.

A `StructType` points at 8-byte words that someone else owns. A `BundleType` is an immutable value.
Neither is reference-counted or allocated, so using one costs what it would in C.
"""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, errors
from numba.core.imputils import (
    impl_ret_borrowed,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
)
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from distsim.native.pipeline import engine_jit

WORD = ir.IntType(64)
DISGUISE = "?"  # See `rewrites._DisguiseView`.

# Kept beside the types, not in them, because types are pickled into the compile cache.
_members: dict[str, Mapping[str, Any]] = {}
_lowered_names: set[str] = set()


class Shape(types.Type):
    """A type whose name identifies its fields and members."""

    def __init__(self, name: str, fields: Mapping[str, Any]) -> None:
        super().__init__(name)
        self.fields = dict(fields)


class StructType(Shape):
    """A pointer to words. `offsets` gives the word at which each field starts.

    `guards` has, for the offset of a field that not every row has, another word and a bit mask.
    To use the field raises AttributeError, unless that word holds the number of a bit that is set.

    `fixed` names the fields that change only while no compiled code runs. LLVM must otherwise read
    each again after every store to any array.
    """

    def __init__(
        self,
        name: str,
        fields: Mapping[str, Any],
        offsets: Mapping[str, int],
        writable: tuple[str, ...] = (),
    ) -> None:
        super().__init__(name, fields)
        self.offsets = dict(offsets)
        self.writable = writable
        self.guards: dict[int, tuple[int, int]] = {}
        self.fixed: Collection[str] = ()


class DatedType(StructType):
    """A read-only pointer to words, which brings its own value of the field `time`."""


class BundleType(Shape):
    """A value like a named tuple."""


def set_members(shape: Shape, members: Mapping[str, Any]) -> None:
    """Give a type its methods (Numba dispatchers) and properties (`property(dispatcher)`)."""
    _members[shape.name] = members
    for name in members.keys() - _lowered_names:
        _lowered_names.add(name)
        lower_builtin((Shape, name), Shape, types.VarArg(types.Any))(_method_lowering(name))


def inlined_members(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The functions and properties of one of the engine's classes, ready for `set_members`."""
    jit = functools.partial(engine_jit, forceinline=True)
    return {
        name: property(jit(member.fget)) if isinstance(member, property) else jit(member)
        for name, member in namespace.items()
        if hasattr(member.fget if isinstance(member, property) else member, "__code__")
    }


def member_of(shape: Any, name: str) -> Any:
    return _members.get(shape.name, {}).get(name) if isinstance(shape, Shape) else None


def call_member(context: Any, builder: Any, name: str, arg_types: Any, args: Any) -> Any:
    member = member_of(arg_types[0], name)
    function = types.Dispatcher(member.fget if isinstance(member, property) else member)
    signature = function.get_call_type(context.typing_context, tuple(arg_types), {})
    call = context.get_function(function, signature)
    context.add_linking_libs(getattr(call, "libs", ()))
    return call(builder, args)


def _method_lowering(name: str) -> Callable[..., Any]:
    return lambda context, builder, sig, args: call_member(context, builder, name, sig.args, args)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, shape: StructType) -> None:
        super().__init__(manager, shape, WORD.as_pointer())


@register_model(DatedType)
class _DatedModel(models.StructModel):
    def __init__(self, manager: Any, shape: DatedType) -> None:
        members = [("words", types.CPointer(types.int64)), ("time", types.int64)]
        super().__init__(manager, shape, members)


@register_model(BundleType)
class BundleModel(models.StructModel):
    def __init__(self, manager: Any, shape: BundleType) -> None:
        members = [(f"f{i}", field) for i, field in enumerate(shape.fields.values())]
        super().__init__(manager, shape, members)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Shape

    def generic_resolve(self, shape: Shape, name: str) -> Any:
        name = name.removesuffix(DISGUISE)
        member = member_of(shape, name)
        if member is None:
            return shape.fields.get(name)
        if isinstance(member, property):
            getter = types.Dispatcher(member.fget)
            return getter.get_call_type(self.context, (shape,), {}).return_type

        class Method(AbstractTemplate):
            key = (Shape, name)

            def generic(self, args: Any, kws: Any) -> Any:
                args = (shape, *map(types.unliteral, args))
                kws = {keyword: types.unliteral(value) for keyword, value in kws.items()}
                return types.Dispatcher(member).get_call_type(self.context, args, kws).as_method()

        return types.BoundFunction(Method, shape)


def field_address(context: Any, builder: Any, shape: StructType, struct: Any, name: str) -> Any:
    """A pointer to a field's first word, once past any guard."""
    if guard := shape.guards.get(shape.offsets[name]):
        number = builder.load(builder.gep(struct, [WORD(guard[0])]))
        is_held = builder.trunc(builder.lshr(WORD(guard[1]), number), ir.IntType(1))
        with cgutils.if_unlikely(builder, builder.not_(is_held)):
            context.call_conv.return_user_exc(builder, AttributeError, (name,))
    return builder.gep(struct, [WORD(shape.offsets[name])])


def _field_pointer(context: Any, builder: Any, shape: StructType, struct: Any, name: str) -> Any:
    field = shape.fields[name]
    stored = WORD if field == types.boolean else context.get_value_type(field)
    return builder.bitcast(
        field_address(context, builder, shape, struct, name), stored.as_pointer()
    )


@lower_getattr_generic(Shape)
def _get(context: Any, builder: Any, shape: Any, value: Any, name: str) -> Any:
    name = name.removesuffix(DISGUISE)
    if member_of(shape, name) is not None:
        return call_member(context, builder, name, (shape,), (value,))
    field = shape.fields[name]
    if isinstance(shape, BundleType):
        item = builder.extract_value(value, list(shape.fields).index(name))
        return impl_ret_borrowed(context, builder, field, item)
    if isinstance(shape, DatedType):
        if name == "time":
            return builder.extract_value(value, 1)
        value = builder.extract_value(value, 0)
    item = builder.load(_field_pointer(context, builder, shape, value, name))
    if name in shape.fixed:
        item.set_metadata("invariant.load", builder.module.add_metadata([]))
    return builder.icmp_unsigned("!=", item, WORD(0)) if field == types.boolean else item


@lower_setattr_generic(StructType)
def write_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    shape, field = signature.args[0], signature.args[0].fields[name]
    if name in shape.fixed:
        raise errors.TypingError(f"compiled code cannot set {shape}.{name}")
    item = context.cast(builder, args[1], signature.args[1], field)
    if field == types.boolean:
        item = builder.zext(item, WORD)
    builder.store(item, _field_pointer(context, builder, shape, args[0], name))


def loses_value(given: Any, field: Any) -> bool:
    """Whether Numba would silently truncate where the uncompiled model raises."""
    given = given.type if isinstance(given, types.Optional) else given
    return isinstance(given, types.Float) and field in (types.int64, types.boolean)


@intrinsic
def bundle(typing: Any, kind: Any, values: Any) -> Any:
    """Build a bundle of the given type from a tuple of its fields."""
    shape = kind.instance_type
    for (name, field), given in zip(shape.fields.items(), values, strict=True):
        if loses_value(given, field) or not typing.can_convert(given, field):
            raise errors.TypingError(f"{name!r} cannot hold a {given}")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, args[1]), signature.args[1], strict=True)
        items = [
            context.cast(builder, item, source, field)
            for (item, source), field in zip(given, shape.fields.values(), strict=True)
        ]
        value = cgutils.make_anonymous_struct(builder, items)
        return impl_ret_borrowed(context, builder, shape, value)

    return shape(kind, values), generate


@intrinsic(prefer_literal=True)
def holds_member(typing: Any, value: Any, name: Any) -> Any:
    """Whether a value, or any item of it, has a member of this name."""
    kind = value.type if isinstance(value, types.Optional) else value
    items = kind.types if isinstance(kind, types.BaseTuple) else [getattr(kind, "dtype", kind)]
    found = any(member_of(item, name.literal_value) for item in items)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if found and isinstance(value, types.Optional):
            return cgutils.as_bool_bit(builder, context.make_helper(builder, value, args[0]).valid)
        return cgutils.true_bit if found else cgutils.false_bit

    return types.boolean(value, name), generate


@intrinsic
def recast(typing: Any, pointer: Any, kind: Any) -> Any:
    """The same address, which may be an int, as another pointer type. Any date is kept or lost."""
    target = kind.instance_type

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(pointer, DatedType):
            if isinstance(target, DatedType):
                return args[0]
            args = [builder.extract_value(args[0], 0)]
        cast = builder.inttoptr if isinstance(pointer, types.Integer) else builder.bitcast
        return cast(args[0], context.get_value_type(target))

    return target(pointer, kind), generate


@intrinsic
def dated(typing: Any, pointer: Any, time: Any, kind: Any) -> Any:
    """A struct as the given `DatedType`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, args[:2])

    return kind.instance_type(pointer, types.int64, kind), generate


@unbox(StructType)
def _unbox_struct(shape: StructType, value: Any, c: Any) -> Any:
    boxed = c.pyapi.object_getattr_string(value, "_address")
    address = c.builder.bitcast(c.pyapi.long_as_voidptr(boxed), WORD.as_pointer())
    c.pyapi.decref(boxed)
    return NativeValue(address, is_error=c.pyapi.c_api_error())


def _uncounted(c: Any, kind: Any, value: Any) -> Any:
    """The caller keeps its text and arrays alive, and counting references to them is slow."""
    if not isinstance(kind, types.UnicodeType | types.Array):
        return value
    c.context.nrt.decref(c.builder, kind, value)
    parts = c.context.make_helper(c.builder, kind, value)
    parts.meminfo = parts.meminfo.type(None)
    return parts._getvalue()


@unbox(BundleType)
def _unbox_bundle(shape: BundleType, value: Any, c: Any) -> Any:
    items = c.unbox(types.Tuple(list(shape.fields.values())), value)
    fields = cgutils.unpack_tuple(c.builder, items.value, len(shape.fields))
    fields = [_uncounted(c, *pair) for pair in zip(shape.fields.values(), fields, strict=True)]
    packed = cgutils.make_anonymous_struct(c.builder, fields)
    return NativeValue(packed, is_error=items.is_error, cleanup=items.cleanup)
