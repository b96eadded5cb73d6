"""Where the values in a function come from, and what it puts in collections and fields."""

import operator
from collections.abc import Callable, Iterator
from typing import Any

from numba import types
from numba.core import ir

from distsim.native.library.optionals import without_none
from distsim.native.values.blobs import is_collection
from distsim.native.values.holders import contents, is_held
from distsim.native.values.tables import DictType, SetType


def operation_of(source: Any) -> str:
    return source.op if isinstance(source, ir.Expr) else ""


class Flow:
    """Of Numba's IR in SSA form, with the types that have been inferred so far."""

    def __init__(self, blocks: Any, variables: Any) -> None:
        self.variables = variables
        self.statements = [line for block in blocks.values() for line in block.body]
        self._sources: dict[str, list[Any]] = {}
        for line in self.statements:
            if isinstance(line, ir.Assign):
                self._sources.setdefault(line.target.name, []).append(line.value)

    def type_of(self, variable: Any) -> Any:
        return self.variables[variable.name].type if variable.name in self.variables else None

    def origins(self, name: str, seen: set[str]) -> Iterator[tuple[str, Any]]:
        """The variables of which this one may be a copy, each with the expression that made it."""
        if name in seen:
            return
        seen.add(name)
        for source in self._sources.get(name, ()):
            if not isinstance(source, ir.Var) and operation_of(source) != "phi":
                yield name, source
                continue
            for copied in [source] if isinstance(source, ir.Var) else source.incoming_values:
                if isinstance(copied, ir.Var):
                    yield from self.origins(copied.name, seen)

    def callee(self, source: Any) -> tuple[Any, Any]:
        """For a call, a function and None, or a method's name and its owner."""
        if operation_of(source) == "call":
            for _, callee in self.origins(source.func.name, set()):
                if isinstance(callee, ir.Global | ir.FreeVar):
                    return callee.value, None
                if operation_of(callee) == "getattr":
                    return callee.attr, callee.value
        return None, None

    def writes(self) -> Iterator[tuple[Any, Any]]:
        """Each assignment to a held field, and that field's type."""
        for line in self.statements:
            if isinstance(line, ir.SetAttr):
                shape = without_none(self.type_of(line.target))
                if is_held(shape, line.attr):
                    yield line, shape.fields[line.attr]

    def additions(self, type_of: Callable[[Any], Any]) -> Iterator[tuple[Any, Any, Any]]:
        """Each statement that adds to a collection, with that and the type of what it adds."""
        for line in self.statements:
            method, owner, args = self._as_method(line)
            if owner and is_collection(kind := self.type_of(owner)):
                given = [type_of(arg) for arg in args]
                item = _added(kind, method, given) if given and None not in given else None
                if item is not None:
                    yield line, owner, types.unliteral(item)

    def _as_method(self, line: Any) -> tuple[Any, Any, Any]:
        if isinstance(line, ir.SetItem | ir.StaticSetItem):
            index = line.index if isinstance(line, ir.SetItem) else line.index_var
            return "__setitem__", line.target, (index, line.value) if index else ()
        source: Any = line.value if isinstance(line, ir.Assign) else None
        if operation_of(source) == "inplace_binop" and source.fn in (operator.iadd, operator.ior):
            return "update", source.lhs, (source.rhs,)
        if operation_of(source) == "binop" and source.fn is operator.add:
            lists = [side for side in (source.lhs, source.rhs) if self._is_list(side)]
            lists.sort(key=lambda side: not self.type_of(side).reflected)
            return ("update", lists[0], lists[1:]) if len(lists) == 2 else (None, None, ())
        method, owner = self.callee(source)
        return method, owner, source.args if owner else ()

    def _is_list(self, variable: Any) -> bool:
        return isinstance(self.type_of(variable), types.List)


def _added(kind: Any, method: str, given: list[Any]) -> Any:
    """The `contents` that a method's arguments bring to a collection, or None."""
    last, is_dict = given[-1], isinstance(kind, DictType)
    if method in ("update", "extend") or isinstance(given[0], types.SliceType):
        if isinstance(last, SetType) or (is_dict and isinstance(last, DictType)):
            return contents(last)
        return last.iterator_type.yield_type if isinstance(last, types.IterableType) else None
    if not is_dict:
        return last if method in ("add", "append", "insert", "__setitem__") else None
    # In `counts[key] = counts.get(key, 0) + 1`, only `get` can say what a new dict holds.
    is_first = method == "get" and not kind.is_precise() and last != types.none
    return types.Tuple(given) if is_first or method in ("__setitem__", "setdefault") else None
