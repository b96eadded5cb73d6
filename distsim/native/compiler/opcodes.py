"""Bytecode that Numba does not read. Each needs a step in its flow analysis, and then in its IR."""

import sys
from typing import Any

from numba.core import byteflow, interpreter, ir

from distsim.native.compiler.dialect import dialect_of
from distsim.native.library.printing import formatted
from distsim.native.library.reductions import unpacked


class TraceRunner(byteflow.TraceRunner):
    def op_FORMAT_VALUE(self, state: Any, inst: Any) -> None:
        self._format(state, inst, inst.arg & 3, state.pop() if inst.arg & 4 else None)

    def op_FORMAT_WITH_SPEC(self, state: Any, inst: Any) -> None:
        self._format(state, inst, 0, state.pop())

    def op_FORMAT_SIMPLE(self, state: Any, inst: Any) -> None:
        self._format(state, inst, 0, None)

    def op_CONVERT_VALUE(self, state: Any, inst: Any) -> None:
        self._format(state, inst, inst.arg, None)

    def _format(self, state: Any, inst: Any, conversion: int, spec: Any) -> None:
        value, result = state.pop(), state.make_temp()
        state.append(inst, value=value, conversion=conversion, spec=spec, res=result)
        state.push(result)

    def op_COPY(self, state: Any, inst: Any) -> None:
        super().op_COPY(state, inst)
        state.append(inst)

    def op_SET_ADD(self, state: Any, inst: Any) -> None:
        """Numba's own takes a comprehension's iterator for its set."""
        value, names = state.pop(), {"addvar": state.make_temp(), "res": state.make_temp()}
        state.append(inst, value=value, target=state.peek(inst.arg), **names)

    def op_UNPACK_EX(self, state: Any, inst: Any) -> None:
        after, before = divmod(inst.arg, 256)
        targets = [state.make_temp() for _ in range(before + 1 + after)]
        state.append(inst, items=state.pop(), targets=targets, before=before, after=after)
        for target in reversed(targets):
            state.push(target)

    def op_LOAD_SUPER_ATTR(self, state: Any, inst: Any) -> None:
        instance, cls, function, result = state.pop(), state.pop(), state.pop(), state.make_temp()
        state.append(inst, function=function, args=(cls, instance), res=result)
        pushed = [state.make_null(), result] if inst.arg & 1 else [result]
        for item in pushed[:: -1 if sys.version_info >= (3, 13) else 1]:
            state.push(item)


class Interpreter(interpreter.Interpreter):
    def _temporary(self, value: Any) -> Any:
        variable = self.current_scope.make_temp(self.loc)
        self.store(value, variable.name)
        return self.get(variable.name)

    def op_FORMAT_VALUE(self, inst: Any, value: str, conversion: int, spec: Any, res: str) -> None:
        args = [self.get(value)]
        function = formatted if dialect_of(self.func_id) else str
        if function is formatted:
            args.append(self._temporary(ir.Const(conversion, self.loc)))
            args.append(self.get(spec) if spec else self._temporary(ir.Const("", self.loc)))
        callee = self._temporary(ir.Global("format", function, self.loc))
        self.store(ir.Expr.call(callee, args, (), self.loc), res)

    op_FORMAT_WITH_SPEC = op_FORMAT_SIMPLE = op_CONVERT_VALUE = op_FORMAT_VALUE

    def op_LOAD_SUPER_ATTR(self, inst: Any, function: str, args: Any, res: str) -> None:
        call = ir.Expr.call(self.get(function), [*map(self.get, args)], (), self.loc)
        name = self.code_names[inst.arg >> 2]
        self.store(ir.Expr.getattr(self._temporary(call), name, self.loc), res)

    def op_UNPACK_EX(self, inst: Any, items: str, targets: Any, before: int, after: int) -> None:
        callee = self._temporary(ir.Global("unpacked", unpacked, self.loc))
        counts = [self._temporary(ir.Const(count, self.loc)) for count in (before, after)]
        parts = self._temporary(ir.Expr.call(callee, [self.get(items), *counts], (), self.loc))
        ends, rest = (self._item(parts, index) for index in range(2))
        values = [self._item(ends, index) for index in range(before + after)]
        for target, value in zip(targets, [*values[:before], rest, *values[before:]], strict=True):
            self.store(value, target)

    def _item(self, items: Any, index: int) -> Any:
        at = self._temporary(ir.Const(index, self.loc))
        return self._temporary(ir.Expr.static_getitem(items, index, at, self.loc))

    def op_COPY(self, inst: Any) -> None:
        """Without a statement here, Numba gives the value of `:=` to the name alone."""
        if inst.arg == 1:
            self._temporary(ir.Const(None, self.loc))

    def op_MAKE_CELL(self, inst: Any) -> None:
        """A variable that only `:=` in a comprehension assigns must exist before that."""
        if dialect_of(self.func_id):
            name = self.func_id.code._varname_from_oparg(inst.arg)
            self.current_scope.get_or_define(name, self.loc)
