"""Structs with fields whose word is a handle, and which compiled code uses as the value.

While the model's code runs, a field that it may write can be *open*: its word is then minus the
address of a list's MemInfo, of which it holds one reference. A heap closes it afterwards.
"""

import functools
from typing import Any

from numba import types
from numba.core import cgutils, errors
from numba.core.imputils import impl_ret_borrowed, lower_getattr, lower_setattr
from numba.cpython.listobj import ListInstance
from numba.extending import intrinsic

from distsim.native.library import table_methods  # noqa: F401
from distsim.native.shapes import WORD, StructType, field_address, write_field
from distsim.native.values import blobs
from distsim.native.values.blobs import COPY_ON_WRITE, DATA, is_collection, list_type, word_of
from distsim.native.values.records import fits
from distsim.native.values.tables import DictType, SetType, make_empty
from distsim.native.wording import cannot_hold

_MEMINFO = types.MemInfoPointer(types.voidptr)
_lowered_names: set[str] = set()


def handle_of(name: str) -> str:
    """The name under which a struct gives the bare word of a held field."""
    return f"{name}__handle"


def is_held(shape: Any, name: str) -> bool:
    return isinstance(shape, StructType) and handle_of(name) in shape.fields


def held_fields(name: str, kind: Any) -> dict[str, Any]:
    """The two fields, at one offset, that give a struct a held field."""
    if name not in _lowered_names:
        _lowered_names.add(name)
        lower_getattr(StructType, name)(functools.partial(_get, name=name))
        lower_setattr(StructType, name)(functools.partial(_set, name=name))
    return {name: kind, handle_of(name): types.int64}


def contents(kind: Any) -> Any:
    """The type of a collection's items, or of a dict's pairs."""
    if isinstance(kind, DictType):
        return types.Tuple((kind.keys, kind.values))
    return kind.keys if isinstance(kind, SetType) else kind.dtype


def can_hold(wanted: Any, given: Any) -> bool:
    """As `fits`, for collections too."""
    if not is_collection(wanted):
        return fits(given, wanted)
    return type(given) is type(wanted) and fits(contents(given), contents(wanted))


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A new reference to a value that `can_hold` allows. It is a copy only if the types differ."""
    if not is_collection(wanted) or contents(given) == contents(wanted):
        value = context.cast(builder, value, given, wanted)
        return impl_ret_borrowed(context, builder, wanted, value)
    if isinstance(wanted, types.List):
        old = ListInstance(context, builder, given, value)
        new = ListInstance.allocate(context, builder, wanted, old.size)
        new.size = old.size
        with cgutils.for_range(builder, old.size) as loop:
            item = context.cast(builder, old.getitem(loop.index), given.dtype, wanted.dtype)
            new.inititem(loop.index, item)
        return new.value
    table = make_empty(context, builder, wanted(), ())
    signature = types.none(wanted, given)
    context.compile_internal(builder, lambda new, old: new.update(old), signature, (table, value))
    return table


@intrinsic(prefer_literal=True)
def fitted(typing: Any, value: Any, kind: Any, name: Any) -> Any:
    """A value as the type of the field with this name. `...`, which means none, raises."""
    wanted = kind.instance_type
    if not isinstance(name, types.Literal):
        return None
    if value != types.ellipsis and not can_hold(wanted, value):
        raise errors.TypingError(cannot_hold(wanted, value, name.literal_value))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if value != types.ellipsis:
            return _converted(context, builder, args[0], value, wanted)
        with builder.if_then(cgutils.true_bit):
            context.call_conv.return_user_exc(builder, TypeError, ("a field needs a value",))
        return context.get_constant_null(wanted)

    return wanted(value, kind, name), generate


def _meminfo_in(builder: Any, word: Any) -> Any:
    return builder.inttoptr(builder.neg(word), cgutils.voidptr_t)


def _is_open(builder: Any, word: Any) -> Any:
    return builder.icmp_signed("<", word, WORD(0))


def _opened(context: Any, builder: Any, field: Any) -> Any:
    """The MemInfo of a field, which is opened if it is not yet."""
    with builder.if_then(builder.not_(_is_open(builder, builder.load(field)))):
        meminfo = blobs.borrow(context, builder, builder.load(field), COPY_ON_WRITE)
        builder.store(builder.neg(builder.ptrtoint(meminfo, WORD)), field)
    return _meminfo_in(builder, builder.load(field))


def _get(context: Any, builder: Any, shape: Any, struct: Any, name: str) -> Any:
    plain = context.get_getattr(shape, None)
    if not is_held(shape, name):  # Another struct has a field of the same name.
        return plain(context, builder, shape, struct, name)
    kind, word = shape.fields[name], plain(context, builder, shape, struct, handle_of(name))
    if name not in shape.writable:
        return blobs.read_blob(context, builder, kind, word)
    field = field_address(context, builder, shape, struct, name)
    if is_collection(kind):
        value = blobs.collection_over(context, builder, kind, _opened(context, builder, field))
        return impl_ret_borrowed(context, builder, kind, value)
    handle = cgutils.alloca_once_value(builder, word)
    with builder.if_then(_is_open(builder, word)):
        builder.store(builder.load(word_of(builder, _meminfo_in(builder, word), DATA)), handle)
    return blobs.read_blob(context, builder, kind, builder.load(handle))


def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    (shape, given), (struct, value) = signature.args, args
    if not is_held(shape, name):
        return write_field(context, builder, signature, args, name)
    kind, field = shape.fields[name], field_address(context, builder, shape, struct, name)
    value = _converted(context, builder, value, given, kind)
    if not is_collection(kind):
        items = list_type(kind)
        one = blobs.collection_over(context, builder, items, _opened(context, builder, field))
        return ListInstance(context, builder, items, one).setitem(WORD(0), value, incref=False)
    meminfo, old = blobs.meminfo_of(builder, kind, value), builder.load(field)
    builder.store(builder.neg(builder.ptrtoint(meminfo, WORD)), field)
    with builder.if_then(blobs.is_read_only(builder, meminfo)):  # The field shares that blob.
        builder.store(builder.load(word_of(builder, meminfo, DATA)), field)
        _opened(context, builder, field)
        context.nrt.decref(builder, _MEMINFO, meminfo)
    with builder.if_then(_is_open(builder, old)):
        context.nrt.decref(builder, _MEMINFO, _meminfo_in(builder, old))
    return None


@intrinsic
def open_word(typing: Any, value: Any) -> Any:
    """The word of an open field that has this value. It must be given to `release`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if is_collection(value):
            context.nrt.incref(builder, value, args[0])
            meminfo = blobs.meminfo_of(builder, value, args[0])
        else:
            one = ListInstance.allocate(context, builder, list_type(value), 1)
            one.size, meminfo = WORD(1), one.meminfo
            one.inititem(WORD(0), args[0])
        return builder.neg(builder.ptrtoint(meminfo, WORD))

    return types.int64(value), generate


@intrinsic
def release(typing: Any, word: Any) -> Any:
    """Let go of the list of an open field."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        context.nrt.decref(builder, _MEMINFO, _meminfo_in(builder, args[0]))

    return types.void(types.int64), generate
