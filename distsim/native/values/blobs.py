"""Lets compiled code read a blob in place, as a list, set, dict or plain value.

A handle is a blob's address. A list that *borrows* a blob is Numba's own list over that memory,
known by having no destructor. At the first write it takes a copy, or raises if it is read-only.
Only a list whose type is `reflected` may borrow, and Numba passes that mark on to every alias.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.cpython.listobj import ListInstance, get_itemsize
from numba.extending import intrinsic, typeof_impl

from distsim.native.shapes import WORD
from distsim.native.values.records import RecordType
from distsim.native.values.tables import TableType

# The words of Numba's MemInfo. One that borrows has no use for its size, and keeps a mode there.
DESTRUCTOR, DATA, _MODE, _WORDS = 1, 3, 4, 6
READ_ONLY, COPY_ON_WRITE = 0, 1


def is_collection(kind: Any) -> bool:
    return isinstance(kind, types.List | TableType)


def list_type(kind: Any) -> Any:
    """The type of the list whose memory is a blob of this type."""
    if isinstance(kind, TableType):
        return kind.entries
    return kind if isinstance(kind, types.List) else types.List(kind, reflected=True)


def word_of(builder: Any, meminfo: Any, index: int) -> Any:
    return builder.gep(builder.bitcast(meminfo, WORD.as_pointer()), [WORD(index)])


def is_borrowing(builder: Any, meminfo: Any) -> Any:
    return cgutils.is_null(builder, builder.load(word_of(builder, meminfo, DESTRUCTOR)))


def is_read_only(builder: Any, meminfo: Any) -> Any:
    mode = builder.load(word_of(builder, meminfo, _MODE))
    is_marked = builder.icmp_signed("==", mode, WORD(READ_ONLY))
    return builder.and_(is_borrowing(builder, meminfo), is_marked)


def borrow(context: Any, builder: Any, handle: Any, mode: int) -> Any:
    """A new MemInfo over a blob."""
    meminfo = context.nrt.meminfo_alloc(builder, WORD(0))
    for index, word in ((DESTRUCTOR, WORD(0)), (DATA, handle), (_MODE, WORD(mode))):
        builder.store(word, word_of(builder, meminfo, index))
    return meminfo


def collection_over(context: Any, builder: Any, kind: Any, meminfo: Any) -> Any:
    items = context.make_helper(builder, list_type(kind))
    items.meminfo = meminfo
    value = items._getvalue()
    return cgutils.make_anonymous_struct(builder, [value]) if isinstance(kind, TableType) else value


def meminfo_of(builder: Any, kind: Any, collection: Any) -> Any:
    return builder.extract_value(collection, [0, 0] if isinstance(kind, TableType) else 0)


def read_blob(context: Any, builder: Any, kind: Any, handle: Any, mode: int = READ_ONLY) -> Any:
    """The value in a blob, as a new reference."""
    if is_collection(kind):
        return collection_over(context, builder, kind, borrow(context, builder, handle, mode))
    payload = context.get_data_type(types.ListPayload(list_type(kind)))
    item = cgutils.gep_inbounds(builder, builder.inttoptr(handle, payload.as_pointer()), 0, 3)
    return context.unpack_value(builder, kind, item)


def _reader(mode: int) -> Any:
    def read(typing: Any, handle: Any, kind: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return read_blob(context, builder, signature.return_type, args[0], mode)

        return kind.instance_type(types.int64, kind), generate

    return intrinsic(read)


look, thaw = _reader(READ_ONLY), _reader(COPY_ON_WRITE)  # Each takes a handle and a type.


def _copier(items: Any) -> Any:
    """A function that gives a borrowing list memory of its own, and returns whether it could."""
    context, module = items._context, items._builder.module
    signature = ir.FunctionType(cgutils.bool_t, [cgutils.voidptr_t])
    function = cgutils.get_or_insert_function(module, signature, f".copy.list.{items.dtype}")
    if not function.is_declaration:
        return function
    function.linkage = "linkonce_odr"
    function.attributes.add("noinline")
    builder, (meminfo,) = ir.IRBuilder(function.append_basic_block()), function.args
    with builder.if_then(is_read_only(builder, meminfo)):
        builder.ret(cgutils.false_bit)
    kind = items._ty.copy(reflected=False)
    old = ListInstance(context, builder, kind, collection_over(context, builder, kind, meminfo))
    is_made, new = ListInstance.allocate_ex(context, builder, kind, builder.add(old.size, WORD(4)))
    with builder.if_then(is_made):
        new.size = old.size
        cgutils.raw_memcpy(builder, new.data, old.data, old.size, get_itemsize(context, kind))
        for index in range(DESTRUCTOR, _WORDS):  # Swapped, so that every alias sees the copy.
            ours, theirs = (word_of(builder, m, index) for m in (meminfo, new.meminfo))
            first, second = builder.load(ours), builder.load(theirs)
            builder.store(second, ours)
            builder.store(first, theirs)
        context.nrt.decref(builder, kind, new.value)
    builder.ret(is_made)
    return function


def _guarded(write: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(write)
    def guarded(items: Any, *args: Any, **kwargs: Any) -> None:
        builder = items._builder
        # Numba's wrappers for calls from Python return an object, and fill only new lists.
        if items._ty.reflected and builder.function.return_value.type == cgutils.int32_t:
            with builder.if_then(is_borrowing(builder, items.meminfo), likely=False):
                failed = builder.not_(builder.call(_copier(items), [items.meminfo]))
                with builder.if_then(failed, likely=False):
                    message = ("this value is read-only here; copy it first",)
                    items._context.call_conv.return_user_exc(builder, TypeError, message)
        write(items, *args, **kwargs)

    return guarded


# Every change that Numba makes to an existing list, in any library, begins with one of these.
for _name in ("setitem", "clear_value", "move", "resize"):
    setattr(ListInstance, _name, _guarded(getattr(ListInstance, _name)))


class Constant:
    """A value that is built into the machine code, as a read-only blob."""

    def __init__(self, kind: Any, blob: bytes) -> None:
        self.kind, self.blob = kind, blob


typeof_impl.register(Constant)(lambda value, context: value.kind)


@lower_constant(RecordType)
@lower_constant(TableType)
@lower_constant(types.List)
def _constant(context: Any, builder: Any, kind: Any, value: Constant) -> Any:
    content = cgutils.make_bytearray(value.blob.ljust(32, b"\0"))
    blob = cgutils.global_constant(builder, ".blob", content)
    blob.align = 8
    if not is_collection(kind):
        return read_blob(context, builder, kind, blob.ptrtoint(WORD))
    words = [WORD(1), WORD(0), WORD(0), blob.ptrtoint(WORD), WORD(READ_ONLY), WORD(0)]
    meminfo = cgutils.global_constant(builder, ".meminfo", ir.Constant.literal_array(words))
    meminfo.global_constant = False  # Its references are counted, though never down to zero.
    return collection_over(context, builder, kind, meminfo.bitcast(cgutils.voidptr_t))
