"""The types of compiled sets and dicts. Each is a list of `entries`, so a blob can hold it."""

from typing import Any

from numba import types
from numba.core import cgutils, errors
from numba.core.imputils import RefType, impl_ret_borrowed, iternext_impl, lower_builtin
from numba.cpython.listobj import ListInstance
from numba.extending import intrinsic, models, register_model, type_callable

from distsim.native.shapes import WORD, BundleModel, BundleType, set_members
from distsim.native.values.records import fits
from distsim.native.wording import cannot_hold

KEYS, VALUES, ITEMS = range(3)
MEMBERS: dict[type, dict[str, Any]] = {}  # Filled by `table_methods`.


class TableType(BundleType):
    """A set, whose values are all True, or a dict."""

    word: str

    def __init__(self, keys: Any, values: Any) -> None:
        self.keys, self.values = types.unliteral(keys), types.unliteral(values)
        entry = types.Tuple((self.keys, self.values, types.UniTuple(types.int32, 2), types.int32))
        self.entries = types.List(entry, reflected=True)  # See `blobs`.
        held = f"{self.keys}, {self.values}" if self.word == "dict" else self.keys
        super().__init__(f"{self.word}[{held}]", {"_entries": self.entries})
        set_members(self, MEMBERS[type(self)])

    @property
    def key(self) -> Any:
        return self.keys, self.values  # Not the name, which two enums may share.

    def is_precise(self) -> bool:
        return bool(self.keys.is_precise() and self.values.is_precise())

    def unify(self, typing: Any, other: Any) -> Any:
        if type(other) is not type(self):
            return None
        keys = typing.unify_pairs(self.keys, other.keys)
        values = typing.unify_pairs(self.values, other.values)
        return None if keys is None or values is None else type(self)(keys, values)


class SetType(TableType):
    """Not iterable, as its order is not Python's."""

    word = "set"


class DictType(TableType, types.IterableType):
    word = "dict"

    @property
    def iterator_type(self) -> Any:
        return _LoopType(self, KEYS)


class PartType(BundleType, types.IterableType):
    """A table's keys, values or items."""

    def __init__(self, table: TableType, part: int) -> None:
        name = ("keys", "values", "items")[part]
        super().__init__(f"{table}.{name}()", table.fields)
        self.table, self.part = table, part
        set_members(self, MEMBERS[PartType])

    @property
    def key(self) -> Any:
        return self.table, self.part

    @property
    def iterator_type(self) -> Any:
        return _LoopType(self.table, self.part)


class _LoopType(types.SimpleIteratorType):
    def __init__(self, table: TableType, part: int) -> None:
        item = (table.keys, table.values, types.Tuple((table.keys, table.values)))[part]
        super().__init__(f"iter({table}, {part})", item)
        self.table, self.part = table, part

    @property
    def key(self) -> Any:
        return self.table, self.part


for _kind in (SetType, DictType, PartType):
    register_model(_kind)(BundleModel)


@register_model(_LoopType)
class _LoopModel(models.StructModel):
    def __init__(self, manager: Any, loop: _LoopType) -> None:
        members = [("entries", loop.table.entries), ("size", types.int64)]
        super().__init__(manager, loop, [*members, ("next", types.EphemeralPointer(types.int64))])


@lower_builtin("getiter", DictType)
@lower_builtin("getiter", PartType)
def _start_loop(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.return_type
    loop = context.make_helper(builder, kind)
    loop.entries = builder.extract_value(args[0], 0)
    loop.size = ListInstance(context, builder, kind.table.entries, loop.entries).size
    loop.next = cgutils.alloca_once(builder, WORD)
    builder.store(WORD(0), loop.next)
    return impl_ret_borrowed(context, builder, kind, loop._getvalue())


@lower_builtin("iternext", _LoopType)
@iternext_impl(RefType.BORROWED)
def _continue_loop(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    kind = signature.args[0]
    loop = context.make_helper(builder, kind, args[0])
    entries, at = ListInstance(context, builder, kind.table.entries, loop.entries), loop.next
    with builder.if_then(builder.icmp_signed("!=", entries.size, loop.size), likely=False):
        context.call_conv.return_user_exc(builder, RuntimeError, ("changed size in a loop",))
    result.set_valid(found := builder.icmp_signed("<", builder.load(at), loop.size))
    with builder.if_then(found):
        pair = cgutils.unpack_tuple(builder, entries.getitem(builder.load(at)), 2)
        is_pair = kind.part == ITEMS
        item = context.make_tuple(builder, kind.yield_type, pair) if is_pair else pair[kind.part]
        result.yield_(item)
        builder.store(builder.add(builder.load(at), WORD(1)), at)


def new_set() -> Any:
    """In compiled code, an empty set. `inference` finds the type of its items from their use."""


def new_dict() -> Any:
    """Likewise."""


type_callable(new_set)(lambda context: lambda: SetType(types.undefined, types.boolean))
type_callable(new_dict)(lambda context: lambda: DictType(types.undefined, types.undefined))


@lower_builtin(new_set)
@lower_builtin(new_dict)
def make_empty(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    entries = ListInstance.allocate(context, builder, signature.return_type.entries, 0)
    return cgutils.make_anonymous_struct(builder, [entries.value])


@intrinsic
def empty_like(typing: Any, table: Any) -> Any:
    return table(table), make_empty


@intrinsic(prefer_literal=True)
def part_of(typing: Any, table: Any, part: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return impl_ret_borrowed(context, builder, table, args[0])

    return PartType(table, part.literal_value)(table, part), generate


@intrinsic
def entry_for(typing: Any, table: Any, key: Any, value: Any) -> Any:
    """An entry of this table, not yet linked."""
    for given, wanted in ((key, table.keys), (value, table.values)):
        if not fits(given, wanted):
            raise errors.TypingError(cannot_hold(table, given))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entry = signature.return_type
        none = cgutils.int32_t(-1)
        items = [*args[1:], cgutils.pack_array(builder, [none, none]), none]
        return impl_ret_borrowed(context, builder, entry, context.make_tuple(builder, entry, items))

    return table.entries.dtype(table, table.keys, table.values), generate
