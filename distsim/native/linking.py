"""Spares Numba from optimising, and making machine code of, a function that is always inlined.

It would do both for each such function, and again as part of each of its callers.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target


class _Library(JITCodeLibrary):
    _is_only_inlined = False

    def add_ir_module(self, module: Any) -> None:
        called = [f for f in module.functions if f.blocks and not f.linkage]
        is_inlined = len(called) == 1 and "alwaysinline" in called[0].attributes
        # Code that reads its environment needs that to have been set, in machine code of its own.
        self._is_only_inlined = is_inlined and "NumbaEnv" not in str(called[0])
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        if not self._is_only_inlined:
            super()._optimize_functions(module)

    def _optimize_final_module(self) -> None:
        if not self._is_only_inlined:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_only_inlined:
            self._finalize_dynamic_globals()
            self._finalized = True
        else:
            super()._finalize_final_module()


@contextlib.contextmanager
def inlining_unoptimised() -> Iterator[None]:
    """Hold Numba's compiler lock meanwhile."""
    codegen = cpu_target.target_context.codegen()

    def set_env(name: str, environment: Any) -> None:
        if codegen._engine.get_global_value_address(name):
            type(codegen).set_env(codegen, name, environment)

    before = dict(vars(codegen))
    codegen._library_class, codegen.set_env = _Library, set_env
    try:
        yield
    finally:
        for name in {"_library_class", "set_env"} - before.keys():
            delattr(codegen, name)
