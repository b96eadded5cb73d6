"""Numba types with named fields, methods and properties.

A `StructType` points at 8-byte words that someone else owns. A `BundleType` is an immutable value.
Neither is reference-counted or allocated, so using one costs what it would in C.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils, errors, rewrites
from numba.core import ir as numba_ir
from numba.core.imputils import (
    RefType,
    impl_ret_borrowed,
    iternext_impl,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
)
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, overload, register_model, unbox

WORD = ir.IntType(64)
_DISGUISE = "?"

# Kept beside the types, not in them, because types are pickled into the compile cache.
_members: dict[str, Mapping[str, Any]] = {}
_lowered_names: set[str] = set()


class Shape(types.Type):
    """A type whose name identifies its fields and members."""

    def __init__(self, name: str, fields: Mapping[str, Any]) -> None:
        super().__init__(name)
        self.fields = dict(fields)


class StructType(Shape):
    """A pointer to words. `offsets` gives the word at which each field starts."""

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


class BundleType(Shape):
    """A value like a named tuple."""


class SequenceType(BundleType, types.IterableType):
    """A bundle that can be looped over.

    Its members `_open()`, `_next(i)` and `_at(i)` prepare the loop, find the first position from
    `i` on (or -1), and give the item there.
    """

    def __init__(self, name: str, fields: Mapping[str, Any], item: Any) -> None:
        super().__init__(name, fields)
        self.item = item

    @property
    def iterator_type(self) -> Any:
        return _CursorType(self)


class _CursorType(types.SimpleIteratorType):
    def __init__(self, sequence: SequenceType) -> None:
        super().__init__(f"iter({sequence})", sequence.item)
        self.sequence = sequence


def set_members(shape: Shape, members: Mapping[str, Any]) -> None:
    """Give a type its methods (Numba dispatchers) and properties (`property(dispatcher)`)."""
    _members[shape.name] = members
    for name in members.keys() - _lowered_names:
        _lowered_names.add(name)
        lower_builtin((Shape, name), Shape, types.VarArg(types.Any))(_method_lowering(name))


def inlined_members(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The functions and properties of one of the engine's classes, ready for `set_members`."""
    jit = njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return {
        name: property(jit(member.fget)) if isinstance(member, property) else jit(member)
        for name, member in namespace.items()
        if hasattr(member.fget if isinstance(member, property) else member, "__code__")
    }


def _member(shape: Any, name: str) -> Any:
    return _members.get(shape.name, {}).get(name) if isinstance(shape, Shape) else None


def _call_member(context: Any, builder: Any, name: str, arg_types: Any, args: Any) -> Any:
    member = _member(arg_types[0], name)
    function = types.Dispatcher(member.fget if isinstance(member, property) else member)
    signature = function.get_call_type(context.typing_context, tuple(arg_types), {})
    call = context.get_function(function, signature)
    context.add_linking_libs(getattr(call, "libs", ()))
    return call(builder, args)


def _method_lowering(name: str) -> Callable[..., Any]:
    return lambda context, builder, sig, args: _call_member(context, builder, name, sig.args, args)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, shape: StructType) -> None:
        super().__init__(manager, shape, WORD.as_pointer())


@register_model(BundleType)
@register_model(SequenceType)
class BundleModel(models.StructModel):
    def __init__(self, manager: Any, shape: BundleType) -> None:
        members = [(f"f{i}", field) for i, field in enumerate(shape.fields.values())]
        super().__init__(manager, shape, members)


@register_model(_CursorType)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, cursor: _CursorType) -> None:
        members = [("sequence", cursor.sequence), ("next", types.EphemeralPointer(types.int64))]
        super().__init__(manager, cursor, members)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Shape

    def generic_resolve(self, shape: Shape, name: str) -> Any:
        name = name.removesuffix(_DISGUISE)
        member = _member(shape, name)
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


def _field_pointer(context: Any, builder: Any, shape: StructType, struct: Any, name: str) -> Any:
    field = shape.fields[name]
    stored = WORD if field == types.boolean else context.get_value_type(field)
    return builder.bitcast(builder.gep(struct, [WORD(shape.offsets[name])]), stored.as_pointer())


@lower_getattr_generic(Shape)
def _get(context: Any, builder: Any, shape: Any, value: Any, name: str) -> Any:
    name = name.removesuffix(_DISGUISE)
    if _member(shape, name) is not None:
        return _call_member(context, builder, name, (shape,), (value,))
    field = shape.fields[name]
    if isinstance(shape, BundleType):
        item = builder.extract_value(value, list(shape.fields).index(name))
        return impl_ret_borrowed(context, builder, field, item)
    item = builder.load(_field_pointer(context, builder, shape, value, name))
    return builder.icmp_unsigned("!=", item, WORD(0)) if field == types.boolean else item


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    shape, field = signature.args[0], signature.args[0].fields[name]
    item = context.cast(builder, args[1], signature.args[1], field)
    if field == types.boolean:
        item = builder.zext(item, WORD)
    builder.store(item, _field_pointer(context, builder, shape, args[0], name))


def _loses_value(given: Any, field: Any) -> bool:
    """Whether Numba would silently truncate where the uncompiled model raises."""
    given = given.type if isinstance(given, types.Optional) else given
    return isinstance(given, types.Float) and field in (types.int64, types.boolean)


@rewrites.register_rewrite("after-inference")
class _RefuseBadWrites(rewrites.Rewrite):
    def match(self, function: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
        for write in block.find_insts(numba_ir.SetAttr):
            shape = typemap[write.target.name]
            shape = shape.type if isinstance(shape, types.Optional) else shape
            if not isinstance(shape, Shape):
                continue
            if write.attr not in getattr(shape, "writable", ()):
                raise errors.TypingError(f"{write.attr!r} is read-only here", loc=write.loc)
            if _loses_value(typemap[write.value.name], shape.fields[write.attr]):
                raise errors.TypingError(f"{write.attr!r} cannot hold a float", loc=write.loc)
        return False


@rewrites.register_rewrite("after-inference")
class _DisguiseView(rewrites.Rewrite):
    """A later pass of Numba's refuses any attribute called `view` that is not an array's."""

    def match(self, function: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
        for read in block.find_exprs("getattr"):
            if read.attr == "view" and isinstance(typemap[read.value.name], Shape):
                read.attr += _DISGUISE
        return False


@intrinsic
def bundle(typing: Any, kind: Any, values: Any) -> Any:
    """Build a bundle of the given type from a tuple of its fields."""
    shape = kind.instance_type
    for (name, field), given in zip(shape.fields.items(), values, strict=True):
        if _loses_value(given, field) or not typing.can_convert(given, field):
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


@intrinsic
def recast(typing: Any, pointer: Any, kind: Any) -> Any:
    """The same address as another pointer type."""
    target = kind.instance_type

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return target(pointer, kind), generate


@unbox(StructType)
def _unbox_struct(shape: StructType, value: Any, c: Any) -> Any:
    boxed = c.pyapi.object_getattr_string(value, "_address")
    address = c.builder.bitcast(c.pyapi.long_as_voidptr(boxed), WORD.as_pointer())
    c.pyapi.decref(boxed)
    return NativeValue(address, is_error=c.pyapi.c_api_error())


@unbox(BundleType)
def _unbox_bundle(shape: BundleType, value: Any, c: Any) -> Any:
    items = c.unbox(types.Tuple(list(shape.fields.values())), value)
    fields = cgutils.unpack_tuple(c.builder, items.value, len(shape.fields))
    packed = cgutils.make_anonymous_struct(c.builder, fields)
    return NativeValue(packed, is_error=items.is_error, cleanup=items.cleanup)


@lower_builtin("getiter", SequenceType)
def _start_loop(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    _call_member(context, builder, "_open", signature.args, args)
    cursor = context.make_helper(builder, signature.return_type)
    cursor.sequence = args[0]
    cursor.next = cgutils.alloca_once_value(builder, WORD(0))
    return cursor._getvalue()


@lower_builtin("iternext", _CursorType)
@iternext_impl(RefType.UNTRACKED)
def _continue_loop(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    cursor = context.make_helper(builder, signature.args[0], args[0])
    arg_types = (signature.args[0].sequence, types.int64)
    start = builder.load(cursor.next)
    at = _call_member(context, builder, "_next", arg_types, (cursor.sequence, start))
    found = builder.icmp_signed(">=", at, WORD(0))
    result.set_valid(found)
    with builder.if_then(found):
        result.yield_(_call_member(context, builder, "_at", arg_types, (cursor.sequence, at)))
        builder.store(builder.add(at, WORD(1)), cursor.next)


@overload(len, strict=False)
def _len(sequence: Any) -> Any:
    return (lambda sequence: sequence.__len__()) if _member(sequence, "__len__") else None


@overload(bool, strict=False)
def _bool(sequence: Any) -> Any:
    return (lambda sequence: sequence.__len__() > 0) if _member(sequence, "__len__") else None


@overload(operator.getitem, strict=False, jit_options={"forceinline": True})
def _getitem(sequence: Any, index: Any) -> Any:
    if _member(sequence, "__getitem__") and isinstance(index, types.Integer):
        return lambda sequence, index: sequence.__getitem__(index)
    return None
