"""Refuses to put a value in a field, record or collection that would hold another in Python."""

import operator
from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core import errors, ir

from distsim.native.compiler.flow import Flow, operation_of
from distsim.native.library.optionals import without_none
from distsim.native.values.blobs import is_collection
from distsim.native.values.holders import can_hold, contents
from distsim.native.values.tables import DictType, TableType
from distsim.native.wording import advice, cannot_hold, describe

_ONE_TYPE = "make a new one, and fill an empty one in the function that makes it"
_KEEP_INTS = (operator.add, operator.sub, operator.mul, operator.iadd, operator.isub, operator.imul)


def check_stores(flow: Flow) -> None:
    _require_one_type(flow)
    for line, holder, field, given in _stores(flow):
        if given is not None and not can_hold(holder if field else contents(holder), given):
            if isinstance(holder, DictType) and not field:  # Name the key or the value, not both.
                given = given[1] if can_hold(holder.keys, given[0]) else given[0]
            raise errors.TypingError(cannot_hold(holder, given, field), line.loc)


def _require_one_type(flow: Flow) -> None:
    """A collection cannot become one of other items, as its aliases would not follow."""
    for line in flow.statements:
        if isinstance(line, ir.Assign) and is_collection(kind := flow.type_of(line.target)):
            for name, source in flow.origins(line.target.name, set()):
                first = flow.variables[f"arg.{source.name}" if isinstance(source, ir.Arg) else name]
                if is_collection(first.type) and contents(first.type) != contents(kind):
                    problem = f"{describe(first.type)} cannot become {describe(kind)}"
                    raise errors.TypingError(advice(f"{problem}; {_ONE_TYPE}"), line.loc)


def _stores(flow: Flow) -> Iterator[tuple[Any, Any, str, Any]]:
    """The statement, the field's or collection's type, any field's name, and the value's type."""
    for line, owner, item in flow.additions(lambda variable: _in_python(flow, variable)):
        if isinstance(kind := flow.type_of(owner), TableType) or kind.reflected:
            yield line, kind, "", item
    for line, field in flow.writes():
        yield line, field, line.attr, _in_python(flow, line.value)
    for line in flow.statements:
        call: Any = getattr(line, "value", None)
        maker = getattr(flow.callee(call)[0], "py_func", None)
        if fields := getattr(maker, "field_types", None):
            for name, arg in [*zip(fields, call.args, strict=False), *call.kws]:
                if fields.get(name) is not None:
                    yield line, fields[name], name, _in_python(flow, arg)


def _in_python(flow: Flow, variable: Any) -> Any:
    """A variable's type, with int in place of a float that Python may hold as an int."""
    kind = flow.type_of(variable)
    if isinstance(kind, types.BaseAnonymousTuple):
        for _, source in flow.origins(variable.name, set()):
            if operation_of(source) == "build_tuple":
                return types.Tuple([_in_python(flow, item) for item in source.items])
    is_float = without_none(kind) == types.float64
    return types.int64 if is_float and _may_be_int(flow, variable, set()) else kind


def _may_be_int(flow: Flow, variable: Any, seen: set[str]) -> bool:
    """As `max(0, x)`, `d.get(key, 0)` and a sum of nothing may be, which Numba makes floats."""
    path = set(seen)

    def is_so(name: str, source: Any) -> bool:
        if isinstance(without_none(flow.variables[name].type), types.Integer | types.Boolean):
            return True
        if operation_of(source) in ("binop", "inplace_binop") and source.fn in _KEEP_INTS:
            return _may_be_int(flow, source.lhs, path) and _may_be_int(flow, source.rhs, path)
        callee = flow.callee(source)[0]
        if callee not in (min, max, sum, "get", "pop"):
            return False
        args = source.args[callee not in (min, max) :] + [arg for _, arg in source.kws]
        return (all if callee is sum else any)(_may_be_int(flow, arg, path) for arg in args)

    return any(is_so(*origin) for origin in list(flow.origins(variable.name, path)))
