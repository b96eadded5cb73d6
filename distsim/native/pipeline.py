"""Numba's compiler, without the passes that the engine's own functions have no use for."""

import inspect
from typing import Any

from numba import njit
from numba.core import compiler, typed_passes, untyped_passes

# These are for array expressions, `with`, constants as types, and the checks of `rewrites.py`.
_UNUSED = (
    typed_passes.NopythonRewrites,
    untyped_passes.WithLifting,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
)
_FOR_CLOSURES = (untyped_passes.InlineClosureLikes, untyped_passes.MakeFunctionToJitFunction)


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        has_closures = any(map(inspect.iscode, self.state.func_id.code.co_consts))
        unused = _UNUSED if has_closures else _UNUSED + _FOR_CLOSURES
        manager.passes = [step for step in manager.passes if step[0] not in unused]
        manager.finalize()
        return [manager]


def engine_jit(function: Any, forceinline: bool = False, is_entry: bool = False) -> Any:
    """A dispatcher for calls from compiled code and, if it `is_entry`, from Python."""
    return njit(
        forceinline=forceinline,
        fastmath=False,
        nogil=is_entry,
        no_cpython_wrapper=not is_entry,
        no_cfunc_wrapper=True,
        pipeline_class=_Compiler,
    )(function)
