"""Spares Numba from optimising, and making machine code of, a function that Python cannot call.

It would do both for each such function, and again as part of each of its callers.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary, RuntimeLinker
from numba.core.registry import cpu_target


class _Library(JITCodeLibrary):
    _is_only_linked = True
    _calls_back = False  # Whether it, or what it calls, finds a caller's machine code by name.
    _whole: Any = None

    @property
    def has_dynamic_globals(self) -> bool:
        """Whether it holds addresses in this process, and so must not be cached."""
        return self._calls_back or bool(super().has_dynamic_globals)

    def add_ir_module(self, module: Any) -> None:
        # Code that reads its environment needs that to have been set, in machine code of its own.
        self._is_only_linked &= not any(
            function.name.startswith("_ZN7cpython") or "NumbaEnv" in str(function)
            for function in module.functions
            if function.blocks and not function.linkage
        )
        self._calls_back |= any(name.startswith(RuntimeLinker.PREFIX) for name in module.globals)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        if not self._is_only_linked:
            return super()._optimize_functions(module)
        # Just enough that there is less to copy into each caller.
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        if any(function.name == "NRT_incref" for function in self._final_module.functions):
            return super()._optimize_final_module()
        # Numba would make a first round, only to prune the counting of references.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def finalize(self) -> None:
        for library in self._linking_libraries:
            self._reload_init.update(library._reload_init)
            self._calls_back |= getattr(library, "_calls_back", False)
        self._is_only_linked &= not self._calls_back
        if not self._is_only_linked:
            return super().finalize()
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        if not self._is_only_linked:
            return super()._get_module_for_linking()
        if self._whole is None:
            self._ensure_finalized()
            self._whole = self._final_module.clone()
            for library in reversed(list(_callees_first(self, {}))[:-1]):
                self._whole.link_in(JITCodeLibrary._get_module_for_linking(library), preserve=True)
            for function in self._whole.functions:
                if not function.is_declaration and function.linkage == llvm.Linkage.external:
                    function.linkage = "linkonce_odr"
        return self._whole


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """All that a library needs, and then itself. The linker drops what has no caller yet."""
    if library not in found:
        if getattr(library, "_is_only_linked", False):
            for callee in library._linking_libraries:
                _callees_first(callee, found)
        found[library] = None
    return found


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
