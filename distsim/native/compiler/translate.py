"""Compiles a user's plain functions, with every helper they call."""

import contextlib
import enum
import os
import types as python
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, get_args

import numpy as np
from numba import njit, typeof, types
from numba.core import byteflow, errors, inline_closurecall, interpreter, typeinfer
from numba.core.compiler_lock import global_compiler_lock

from distsim.errors import InputError
from distsim.native.compiler import dialect, inference, opcodes, rewrites, syntax  # noqa: F401
from distsim.native.compiler.explain import explain
from distsim.native.functions import compile_entry, define
from distsim.native.library import list_methods, numpy_calls  # noqa: F401
from distsim.native.references import names_in, references
from distsim.native.structs import numba_type
from distsim.native.values.blobs import Constant
from distsim.native.values.forms import form_of
from distsim.native.values.value_types import ValueTypes
from distsim.vec import Vec

# Numba offers no hook for these. Only a user's function compiles to anything new by them.
_SUBSTITUTES = [
    (byteflow, "TraceRunner", opcodes.TraceRunner),
    (interpreter, "Interpreter", opcodes.Interpreter),
    (inline_closurecall, "InlineClosureCallPass", syntax.ClosurePass),
    (inline_closurecall, "dead_code_elimination", syntax.remove_dead_code),
    (inline_closurecall, "enable_inline_arraycall", False),  # It cannot size a loop over a view.
    (typeinfer, "TypeInferer", inference.TypeInferer),
]


@contextlib.contextmanager
def _extended_numba() -> Iterator[None]:
    with global_compiler_lock, contextlib.ExitStack() as stack:
        for module, name, substitute in _SUBSTITUTES:
            stack.callback(setattr, module, name, getattr(module, name))
            setattr(module, name, substitute)
        yield


def argument(kind: Any, value: Any, keep_tuple: bool) -> tuple[Any, Any] | None:
    """The Numba type of a parameter and the value to pass, or None if it has no compiled form.

    The type depends on the value as little as it can, so that new values need no new code.
    """
    options = set(get_args(kind))
    if len(options) == 2 and type(None) in options:
        (inner,) = options - {type(None)}
        if inner in (bool, int, float, Vec):
            return types.Optional(numba_type(inner)), value
    if isinstance(value, list | tuple | np.ndarray) and not keep_tuple and type(value) is not Vec:
        try:
            array = np.array(value, int if options - {...} == {int} else None, order="C")
        except ValueError:
            return None
        if array.dtype.kind in "biuf":
            array.flags.writeable = False
            return typeof(array), array
    is_plain = isinstance(value, bool | int | float | str | tuple | None)
    try:
        return (typeof(value), value) if is_plain else None
    except (ValueError, errors.NumbaError):
        return None


def _inherited(cls: type) -> dict[str, Any]:
    """The members that `super()` may reach from the methods of a class."""
    found = {}
    for place, base in enumerate(cls.__mro__):
        functions = [getattr(member, "fget", member) for member in vars(base).values()]
        codes = [f.__code__ for f in functions if isinstance(f, python.FunctionType)]
        used = {name for code in codes if "super" in code.co_names for name in code.co_names}
        for later in reversed(cls.__mro__[place + 1 : -1]):
            for name in sorted(vars(later).keys() & used):
                found[syntax.inherited(name, base)] = vars(later)[name]
    return found


class Translator:
    """Makes compiled twins of a user's functions. The originals are left as they are."""

    def __init__(self, owns: Callable[[Any], bool], key: str, has_tables: bool = False) -> None:
        self._owns, self.key = owns, key
        self.values = ValueTypes(key, self.members, self._is_ours)
        self._dialect = dialect.Dialect(has_tables, self.values.constant)
        self._twins: dict[Any, Any] = {}
        self._forbidden: dict[Any, str] = {}
        self._files: set[str] = set()

    def replace(self, value: Any, function: Any) -> None:
        """Have compiled code call `function` where the user's calls `value`."""
        self._twins[value] = self._jit(function)

    def forbid(self, value: Any, reason: str) -> None:
        """Give the reason to report if compiled code turns out to use this class."""
        self._forbidden[value.__name__] = f"{value.__name__} {reason}"

    def members(
        self, cls: type, fields: Collection[str], extra: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """A class's methods, properties and constants, and `extra` functions, for `set_members`."""
        found = {name: m for base in reversed(cls.__mro__[:-1]) for name, m in vars(base).items()}
        found = {n: m for n, m in found.items() if n not in fields and not n.startswith("__")}
        found |= _inherited(cls)
        found |= {name: staticmethod(function) for name, function in (extra or {}).items()}
        labels = {name: f"{cls.__name__}_{name.split()[0]}" for name in found}
        members = {name: self._member(labels[name], member) for name, member in found.items()}
        return {name: member for name, member in members.items() if member is not None}

    def _member(self, name: str, member: Any) -> Any:
        if isinstance(member, python.FunctionType):
            return self._function(member)
        if isinstance(member, property):
            return property(self._function(member.fget))
        if isinstance(member, staticmethod):
            source = f"def {name}(self, *args): return function(*args)"
            return self._jit(define(source, self.key, function=self._twin(member.__func__, ())))
        value = self.values.constant(member)
        if isinstance(value, int | float | str | tuple | np.ndarray | Constant):
            source = f"def {name}(self): return value"
            names = {"value": value, dialect.KEY: self._dialect}
            return property(self._jit(define(source, self.key, **names)))
        return None

    def _twin(self, value: Any, used: Collection[str], depth: int = 0) -> Any:
        if isinstance(value, type):
            return self._twins.get(value) or self._class(value)
        if hasattr(value, "targetoptions") and self._owns(getattr(value, "py_func", type(value))):
            value = value.py_func  # A library's stays as the library compiled it.
        if isinstance(value, python.FunctionType) and self._owns(value):
            return self._function(value)
        if isinstance(value, python.ModuleType) and self._owns(value) and depth < 4:
            module = python.ModuleType(value.__name__)
            for name in vars(value).keys() & used:
                setattr(module, name, self._twin(vars(value)[name], used, depth + 1))
            return module
        return self.values.constant(value)

    def _is_ours(self, cls: type) -> bool:
        """False for a named tuple or an enum that is left to Numba, as no field can hold it."""
        if self._dialect.has_tables or cls in self.values.classes:
            return True
        if issubclass(cls, enum.Enum):
            return self._owns(cls)
        return not (issubclass(cls, tuple) and hasattr(cls, "_fields"))

    def _class(self, cls: type) -> Any:
        if not self._is_ours(cls) or not (form := form_of(cls)) or not form.names:
            return cls
        self.values.type_of(form)  # Its methods may name it, and so make its twin.
        if cls not in self._twins and form.is_enum:
            self._twins[cls] = self.values.members_of(form)
        elif cls not in self._twins:
            self.replace(cls, self.values.constructor(form))
        return self._twins[cls]

    def _function(self, function: Any) -> Any:
        if function not in self._twins:
            # Cached code imports its module when it is loaded, and workers lack the user's.
            code, namespace = function.__code__, {"__name__": __name__, dialect.KEY: self._dialect}
            cells = tuple(python.CellType() for _ in code.co_freevars)
            twin = python.FunctionType(code, namespace, None, None, cells)
            twin.__defaults__ = self.values.constant(function.__defaults__)
            twin.__kwdefaults__ = function.__kwdefaults__
            # Machine code is linked by name, so two versions of a function must not share one.
            twin.__qualname__ += f"_{self.key}_{len(self._twins)}"
            self._twins[function] = self._jit(twin)
            if function.__module__ != "distsim.interface.player":
                self._files.add(code.co_filename)
            used, outside = names_in(code), references(function)
            twins = {name: self._twin(value, used) for name, value in outside.items()}
            twins |= {name: outside[name] for name in outside.keys() & {"__class__"}}
            namespace.update(twins, __name__=__name__)
            for name, cell in zip(code.co_freevars, cells, strict=True):
                cell.cell_contents = twins.get(name)
        return self._twins[function]

    @staticmethod
    def _jit(function: Any) -> Any:
        return njit(boundscheck=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)

    def compile(self, model: str, function: Any, signature: tuple[Any, ...]) -> Any:
        """Compile an entry point. Raises InputError that points at the user's line."""
        try:
            with warnings.catch_warnings(), _extended_numba():
                warnings.simplefilter("ignore", errors.NumbaWarning)
                return compile_entry(function, signature)
        except Exception as error:
            if os.environ.get("DISTSIM_DEBUG"):
                raise
            why = explain(error, self._files, self._forbidden)
            raise InputError(f"{model} cannot be compiled{why}") from None
