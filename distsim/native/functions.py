"""Decorators that make the engine's functions callable from compiled code."""

import contextlib
import functools
import gc
import inspect
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic

from distsim.native.cache import cached
from distsim.native.linking import inlining_unoptimised
from distsim.native.pipeline import engine_jit
from distsim.native.structs import numba_type

F = TypeVar("F", bound=Callable[..., Any])

_loaders: dict[Callable[..., Any], Callable[[], Any]] = {}
_entries: dict[Callable[..., Any], Any] = {}  # The dispatchers of those compiled in this process.
_on_demand: list[Callable[[], Any]] = []


def _register(name: Callable[..., Any], body: Callable[..., Any], forceinline: bool) -> None:
    """Unlike Numba's `overload`, this compiles a function once, whatever its callers' options."""
    dispatcher = functools.cache(lambda: _entries.get(body) or engine_jit(body, forceinline))

    class Typing(AbstractTemplate):
        key = name

        def generic(self, args: Any, kws: Any) -> Any:
            return types.Dispatcher(dispatcher()).get_call_type(self.context, args, kws)

    @lower_builtin(name, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        call = context.get_function(types.Dispatcher(dispatcher()), signature)
        context.add_linking_libs(getattr(call, "libs", ()))
        return call(builder, args)

    infer_global(name, types.Function(Typing))


def native(function: F) -> F:
    """Let compiled code call this function. Called from Python, it runs as Python."""
    _register(function, function, forceinline=False)
    return function


def inline(function: F) -> F:
    """As `native`, for the body of a hot loop: it is always inlined."""
    _register(function, function, forceinline=True)
    return function


def once(function: F) -> F:
    """As `native`, for compiled code only. The result is what `set_members` takes."""
    return cast(
        F, njit(forceinline=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
    )


def kernel(function: F) -> F:
    """As `native`, but it runs compiled when called from Python too, typed by its annotations."""
    entry: Callable[..., Any] | None = None

    def build() -> Any:
        parameters = inspect.signature(function).parameters.values()
        signature = tuple(numba_type(p.annotation) for p in parameters)
        _entries[function] = engine_jit(function, is_entry=True)
        return _compile(_entries[function], signature)

    def load() -> Any:
        nonlocal entry
        compiled = cached(f"{function.__module__}.{function.__name__}", "the engine", build)
        entry = compiled.entry_point
        return compiled

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return (entry or load().entry_point)(*args)

    _loaders[call] = load
    _register(call, function, forceinline=False)
    return cast(F, call)


def on_demand(function: F) -> F:
    """A `kernel` that few models need. `load_kernels` leaves it to `load_on_demand`."""
    _on_demand.append(_loaders.pop(call := kernel(function)))
    return call


def load_on_demand() -> None:
    for load in _on_demand:
        load()


def define(source: str, key: str, **names: Any) -> Any:
    """The function that generated `source` defines, with `names` as its globals."""
    namespace = {"__name__": __name__, **names}
    defined: dict[str, Any] = {}
    exec(compile(source, "<distsim>", "exec"), namespace, defined)
    (function,) = defined.values()
    function.__qualname__ += f"_{key}"
    return function


@contextlib.contextmanager
def _not_collecting() -> Iterator[None]:
    """Compiling makes a million objects that last, and Python would search them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():  # Together these make every object old, with no search.
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def compile_entry(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Compile a function for calls from Python. It releases the GIL, so mail keeps arriving."""
    return _compile(njit(nogil=True, no_cfunc_wrapper=True)(function), signature)


def _compile(dispatcher: Any, signature: tuple[Any, ...]) -> Any:
    with global_compiler_lock, inlining_unoptimised(), _not_collecting():
        dispatcher.compile(signature)
    return dispatcher.overloads[signature]


def load_kernels(skip: tuple[str, ...] = ()) -> None:
    """Compile or load every kernel now, except for those of the packages in `skip`."""
    for function, load in _loaders.items():
        if not function.__module__.startswith(skip):
            load()


def address_of(function: Callable[..., None]) -> int:
    """Where a kernel's machine code is, for `call_at`."""
    compiled = _loaders[function]()
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def call_at(typing: Any, address: Any, struct: Any, number: Any) -> Any:
    """Call a kernel of a struct and an int that returns nothing and raises nothing.

    Calling a large kernel by name would compile it again into every model.
    """
    arguments = (struct, types.int64)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = context.call_conv.get_function_type(types.none, arguments)
        function = builder.inttoptr(args[0], kind.as_pointer())
        context.call_conv.call_function(builder, function, types.none, arguments, args[1:])

    return types.void(types.int64, *arguments), generate
