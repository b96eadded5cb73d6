"""Finds what a new list, set or dict will hold, from how it is used."""

from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core import errors, typeinfer

from distsim.native.compiler.dialect import dialect_of
from distsim.native.compiler.flow import Flow, operation_of
from distsim.native.compiler.stores import check_stores
from distsim.native.values.blobs import is_collection
from distsim.native.values.holders import can_hold
from distsim.native.values.records import NOTHING
from distsim.native.values.tables import DictType, SetType, TableType, new_dict, new_set

Needs = Iterator[tuple[str, Any]]  # Variables, and types that their collections must widen to.


class TypeInferer(typeinfer.TypeInferer):
    def propagate(self, raise_errors: bool = True) -> Any:
        if not dialect_of(self.func_id):
            return super().propagate(raise_errors)
        flow = Flow(self.blocks, self.typevars)
        failures = super().propagate(raise_errors=False)
        while self._widen(flow, _needs(flow)) or self._widen(flow, _leftovers(flow)):
            failures = super().propagate(raise_errors=False)
        if raise_errors:
            if failures:
                super().propagate()
            check_stores(flow)
        return failures

    def _widen(self, flow: Flow, needs: Needs) -> bool:
        """Widen collections where they are made. Returns whether any changed."""
        has_changed = False
        for name, need in needs:
            for origin, source in flow.origins(name, set()) if need is not None else ():
                variable = self.typevars[origin]
                is_new = flow.callee(source)[0] in (list, new_set, new_dict)
                if is_collection(variable.type) and (
                    is_new or operation_of(source) == "build_list"
                ):
                    wider = self.context.unify_pairs(variable.type, need)
                    if wider is not None and wider.is_precise() and wider != variable.type:
                        variable.type, has_changed = wider, True
        return has_changed

    def resolve_call(self, fnty: Any, pos_args: Any, kw_args: Any) -> Any:
        """Numba would widen a list to take any new item, but a field's has its type already."""
        method = getattr(fnty, "typing_key", None)
        if method in ("list.append", "list.insert", "list.extend") and dialect_of(self.func_id):
            items = fnty.this
            if items.reflected and items.dtype != NOTHING and pos_args:
                if method != "list.extend":
                    pos_args = (*pos_args[:-1], items.dtype)
                elif isinstance(pos_args[0], types.List):
                    return types.none(*pos_args).replace(recvr=items)
        return super().resolve_call(fnty, pos_args, kw_args)

    def typeof_global(self, inst: Any, target: Any, gvar: Any) -> None:
        try:
            super().typeof_global(inst, target, gvar)
        except errors.TypingError as error:  # For an undefined name, Numba gives no line.
            raise errors.TypingError(str(error), inst.loc) from None


def _needs(flow: Flow) -> Needs:
    for _, owner, item in flow.additions(flow.type_of):
        if isinstance(kind := flow.type_of(owner), TableType):
            yield owner.name, _holding(kind, item)
    for line, field in flow.writes():
        given = flow.type_of(line.value)
        if is_collection(field) and can_hold(field, given):
            yield line.value.name, field
    yield from _collections(flow)


def _leftovers(flow: Flow) -> Needs:
    """A collection that nothing is put in holds nothing."""
    for name, kind in _collections(flow):
        if not kind.is_precise():
            is_dict = isinstance(kind, DictType)
            yield name, _holding(kind, types.UniTuple(NOTHING, 2) if is_dict else NOTHING)


def _collections(flow: Flow) -> list[tuple[str, Any]]:
    return [(name, v.type) for name, v in flow.variables.items() if is_collection(v.type)]


def _holding(like: Any, item: Any) -> Any:
    """The same sort of collection with other `contents`, or None if that cannot be."""
    if isinstance(like, DictType):
        return DictType(*item) if isinstance(item, types.BaseTuple) and len(item) == 2 else None
    return SetType(item, types.boolean) if isinstance(like, SetType) else like.copy(dtype=item)
