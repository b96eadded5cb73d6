"""Rewrites everyday Python, in Numba's IR of a user's function, into what Numba can type.

The IR comes from bytecode, so a notebook or a worker without the source compiles the same.
"""

import dataclasses
from collections.abc import Iterator
from types import BuiltinFunctionType, FunctionType
from typing import Any

from numba.core import errors, inline_closurecall, ir, ir_utils
from numba.core.inline_closurecall import inline_closure_call

from distsim.native.compiler.dialect import dialect_of
from distsim.native.library import reductions
from distsim.native.values.blobs import Constant
from distsim.native.values.tables import new_dict, new_set
from distsim.native.wording import advice

_KEYED = {min: reductions.least, max: reductions.greatest, sorted: reductions.ordered}
_CONSUMERS = (sum, any, all, min, max, sorted, next, list, set, dict, "extend", "update")
_LAZY = (
    "a generator expression compiles only inside sum, any, all, min, max, sorted, next, list, set "
    "or dict; here, write it in square brackets"
)


def inherited(name: str, cls: type) -> str:
    """The name of the member that `super().name` means inside this class."""
    return f"{name} after {cls.__module__}.{cls.__qualname__}"


def _outside(source: Any) -> Any:
    """The value of a definition that takes it from a module or a closure, or None."""
    return source.value if isinstance(source, ir.Global | ir.FreeVar) else None


class _Writer:
    """Collects statements for one line of the user's."""

    def __init__(self, scope: Any, loc: Any) -> None:
        self.scope, self.loc = scope, loc
        self.body: list[Any] = []

    def let(self, value: Any) -> Any:
        variable = self.scope.redefine(ir_utils.mk_unique_var("$made"), self.loc)
        self.body.append(ir.Assign(value, variable, self.loc))
        return variable

    def call(self, function: Any, *args: Any, kws: Any = ()) -> Any:
        callee = self.let(ir.Global("function", function, self.loc))
        return ir.Expr.call(callee, list(args), kws, self.loc)

    def method(self, owner: Any, name: str, *args: Any, kws: Any = ()) -> Any:
        callee = self.let(ir.Expr.getattr(owner, name, self.loc))
        return ir.Expr.call(callee, list(args), kws, self.loc)


class ClosurePass(inline_closurecall.InlineClosureCallPass):
    """Numba's first pass over a function, and over each function inside it."""

    def run(self) -> None:
        self._dialect = dialect_of(self.func_ir.func_id)
        if self._dialect:
            self._consumers = {
                call.args[0].name: self._callee(call)
                for call in self._calls()
                if call.args and (len(call.args) == 1 or self._callee(call) not in _KEYED)
            }
            self._rewrite()
        super().run()

    def _calls(self) -> Iterator[Any]:
        return (call for block in self.func_ir.blocks.values() for call in block.find_exprs("call"))

    def _source(self, variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self.func_ir, variable)

    def _callee(self, call: Any) -> Any:
        """A function from outside, a method's name, or None."""
        source = self._source(call.func)
        if getattr(source, "op", None) == "getattr":
            owner = _outside(self._source(source.value))
            is_static = owner is dataclasses or owner is dict
            return getattr(owner, source.attr, None) if is_static else source.attr
        value = _outside(source)
        return value if isinstance(value, type | BuiltinFunctionType | FunctionType) else None

    def _rewrite(self) -> None:
        self._spent: list[Any] = []  # Definitions that only a rewritten expression used.
        for block in self.func_ir.blocks.values():
            body = []
            for statement in block.body:
                if isinstance(statement, ir.Assign):
                    writer = _Writer(block.scope, statement.loc)
                    statement.value = self._rewritten(statement.value, writer) or statement.value
                    body += writer.body
                body.append(statement)
            block.body = body
        for block in self.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                if any(statement.value is source for source in self._spent):
                    statement.value = ir.Const(None, statement.loc)
        self.func_ir._definitions = ir_utils.build_definitions(self.func_ir.blocks)

    def _rewritten(self, value: Any, writer: _Writer) -> Any:
        assert self._dialect
        operation, has_tables = getattr(value, "op", None), self._dialect.has_tables
        if isinstance(value, ir.Const) and isinstance(value.value, frozenset) and has_tables:
            return ir.Const(self._dialect.twin(value.value), value.loc)
        if isinstance(_outside(value), Constant):  # Numba refuses a list from a module.
            return ir.Const(value.value, value.loc)
        if operation == "getattr":
            return self._super(value, writer)
        if operation in ("build_set", "build_map") and has_tables:
            is_set = operation == "build_set"
            table = writer.let(writer.call(new_set if is_set else new_dict))
            for item in value.items:
                args = ("add", item) if is_set else ("__setitem__", *item)
                writer.let(writer.method(table, *args))
            return table
        if operation != "call" or value.vararg:
            return None
        callee, args, named = self._callee(value), value.args, dict(value.kws)
        if callee in (set, dict) and has_tables and not named:
            table = writer.let(writer.call(new_set if callee is set else new_dict))
            for items in args:
                writer.let(writer.method(table, "update", items))
            return table
        if callee == dict.fromkeys and has_tables:
            self._spent.append(self._source(value.func))
            table = writer.let(writer.call(new_dict))
            pairs = writer.let(writer.call(reductions.paired, *args))
            writer.let(writer.method(table, "update", pairs))
            return table
        if hasattr(_outside(self._source(value.func)), "_is_enum"):
            return writer.call(reductions.member_with, value.func, *args)
        if callee is dataclasses.replace and args:
            self._spent.append(self._source(value.func))
            return writer.method(args[0], "_replace", kws=value.kws)
        if callee is next and args and self._is_generator(args[0]):
            return writer.call(reductions.first, *args)
        if "key" in named and ((callee in _KEYED and args) or (callee == "sort" and not args)):
            return self._keyed(value, callee, writer)
        return None

    def _super(self, read: Any, writer: _Writer) -> Any:
        call = self._source(read.value)
        if getattr(call, "op", None) != "call" or self._callee(call) is not super:
            return None
        function = self.func_ir.func_id.func
        self._spent += [call, self._source(call.func), *map(self._source, call.args[:1])]
        if call.args:
            cls, instance = self._source(call.args[0]).value, call.args[1]
        else:
            cls = function.__closure__[function.__code__.co_freevars.index("__class__")]
            cls, instance = cls.cell_contents, writer.scope.get(self.func_ir.arg_names[0])
        return ir.Expr.getattr(instance, inherited(read.attr, cls), read.loc)

    def _keyed(self, call: Any, callee: Any, writer: _Writer) -> Any:
        named = dict(call.kws)
        key = named.pop("key")
        if isinstance(source := self._source(key), ir.Const) and source.value is None:
            return None
        if callee == "sort":
            self._spent.append(method := self._source(call.func))
            keyed = writer.let(writer.call(reductions.with_keys, method.value, key))
            return writer.call(reductions.sort, method.value, keyed, kws=[*named.items()])
        items = call.args[0]
        if len(call.args) > 1:
            items = writer.let(ir.Expr.build_list(call.args, call.loc))
        keyed = writer.let(writer.call(reductions.with_keys, items, key))
        return writer.call(_KEYED[callee], keyed, kws=[*named.items()])

    def _is_generator(self, variable: Any) -> bool:
        call = self._source(variable)
        maker: Any = self._source(call.func) if getattr(call, "op", None) == "call" else None
        return getattr(maker, "op", None) == "make_function" and maker.code.co_name == "<genexpr>"

    def _inline_closure(self, work_list: Any, block: Any, i: int, func_def: Any) -> Any:
        statement = block.body[i]
        if self._dialect and _outside(func_def) is reductions.with_keys:
            callee, adapt = reductions.with_keys, lambda inner: _move_to(inner, statement.loc)
        elif self._dialect and self._is_generator(statement.target):
            consumer = self._consumers.get(statement.target.name)
            if consumer not in _CONSUMERS or not statement.target.is_temp:
                raise errors.TypingError(advice(_LAZY), statement.loc)
            callee, adapt = func_def, lambda inner: _collect(inner, consumer)
        else:
            return super()._inline_closure(work_list, block, i, func_def)
        namespace = self.func_ir.func_id.func.__globals__
        inline_closure_call(
            self.func_ir, namespace, block, i, callee, work_list=work_list, callee_validator=adapt
        )
        return True


def _move_to(function: Any, loc: Any) -> None:
    """So that an error in this function names the user's line."""
    for block in function.blocks.values():
        for statement in block.body:
            statement.loc = loc
            if isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr):
                statement.value.loc = loc


def _collect(generator: Any, consumer: Any) -> None:
    """Make a generator return a list, which ends at the item that settles any, all or next."""
    blocks, loc = generator.blocks, generator.loc
    ir_utils.remove_dels(blocks)
    start = blocks[min(blocks)]
    writer = _Writer(start.scope, loc)
    items = writer.let(ir.Expr.build_list([], loc))
    start.body[:0] = writer.body
    end, rest = max(blocks) + 1, max(blocks) + 2
    for block in list(blocks.values()):
        if isinstance(block.terminator, ir.Return):
            block.body[-1] = ir.Jump(end, loc)
        for at, statement in enumerate(block.body):
            if isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Yield):
                item, writer = statement.value.value, _Writer(block.scope, statement.loc)
                statement.value = writer.method(items, "append", item)
                last = ir.Jump(end if consumer is next else rest, loc)
                if consumer in (any, all):
                    targets = (end, rest) if consumer is any else (rest, end)
                    last = ir.Branch(writer.let(writer.call(bool, item)), *targets, loc)
                blocks[rest] = ir.Block(block.scope, loc)
                blocks[rest].body = block.body[at + 1 :]
                block.body[at:] = [*writer.body, statement, last]
                break
    blocks[end] = ir.Block(start.scope, loc)
    blocks[end].body = [ir.Return(items, loc)]
    if consumer is next:
        del blocks[rest]


def remove_dead_code(function: Any) -> None:
    """Numba's own would drop a write to a collection that the function does not read again."""
    if not dialect_of(function.func_id):
        ir_utils.dead_code_elimination(function)
        return
    written = set()
    for block in function.blocks.values():
        written |= {write.target.name for write in block.find_insts(ir.SetItem)}
        written |= {change.lhs.name for change in block.find_exprs("inplace_binop")}
    ir_utils.dead_code_elimination(function, None, {}, written)
