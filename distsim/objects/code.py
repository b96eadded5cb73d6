"""Finds all the user's code that a model reaches, to hash it, ship it, and name its classes."""

import contextlib
import functools
import hashlib
import pickle
import site
import sys
import sysconfig
import types
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from distsim.native.references import names_in, references
from distsim.objects import pickling
from distsim.objects.frozen import in_order

_ENGINE = Path(__file__).parents[1]
_INSTALLED: tuple[Any, ...] = (
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


@functools.cache
def _is_library_file(file: str) -> bool:
    return any(Path(file).is_relative_to(folder) for folder in (*_INSTALLED, _ENGINE))


def is_library(module: str) -> bool:
    """Whether a module is installed, so that every worker can import it."""
    file = getattr(sys.modules.get(module), "__file__", None)
    if module == "__main__":
        return False
    return _is_library_file(file) if file else module.partition(".")[0] in sys.stdlib_module_names


class Code:
    """The classes, functions and variables that a model reaches, libraries aside.

    To cover only what is compiled, give the names of the model's hooks and fields as `ignored`. No
    parameter's value is covered then, so that `fingerprint` changes just when compiled code would.
    """

    def __init__(
        self, model: type, parameters: Mapping[str, Any], ignored: Collection[str] = ()
    ) -> None:
        self.classes: dict[str, type] = {}
        self.modules: set[str] = set()
        self.variables: dict[str, str] = {}  # A hash of the value of each, by name.
        home = model.__module__
        self._package = "distsim.models" if home.startswith("distsim.") else home.partition(".")[0]
        self._model, self._ignored = model, ignored
        self._seen: dict[int, Any] = {}
        self._definitions: list[str] = []
        self._describe(model)
        for name, value in parameters.items():
            if callable(value) or not ignored:
                self._definitions.append(f"{name}={self._variable(name, value)}")
        self.fingerprint = _hash(repr(self._definitions).encode())

    def owns(self, value: Any) -> bool:
        """Whether a function, class or module is the user's own, not a library's."""
        module = value.__name__ if isinstance(value, types.ModuleType) else value.__module__ or ""
        return f"{module}.".startswith(f"{self._package}.") or not is_library(module)

    def _describe(self, value: Any) -> str:
        if callable(value) and hasattr(value, "py_func"):  # Compiled in, even from a library.
            return self._describe((value.py_func, value.py_func.__code__))
        if isinstance(value, types.FunctionType | type):
            return self._definition(value)
        if isinstance(value, types.CodeType):
            shape = (value.co_argcount, value.co_kwonlyargcount, value.co_flags & 0xF)
            parts = (value.co_code, value.co_exceptiontable, value.co_consts, value.co_names)
            return self._describe((*shape, *parts, value.co_varnames, value.co_freevars))
        if value is None or isinstance(value, int | float | complex | str | bytes):
            return repr(value)
        if isinstance(value, types.ModuleType):
            return value.__name__
        if isinstance(value, property | staticmethod | classmethod):
            return self._describe(value.fget if isinstance(value, property) else value.__func__)
        if isinstance(value, np.ndarray) and value.dtype != object:
            return f"{value.dtype}{value.shape}{_hash(value.tobytes())}"
        with self._visiting(value) as first:
            return f"{self._describe(type(value))}({self._contents(value)})" if first else "cycle"

    def _contents(self, value: Any) -> str:
        if isinstance(value, dict):
            value = list(value.items())
        elif isinstance(value, set | frozenset):
            value = in_order(value)
        elif isinstance(value, functools.partial):
            value = (value.func, value.args, value.keywords)
        elif hasattr(value, "__wrapped__"):
            value = (value.__wrapped__,)
        elif hasattr(value, "__origin__") or isinstance(value, types.UnionType):
            value = (repr(value), *getattr(value, "__args__", ()))
        elif self.owns(type(value)) and hasattr(value, "__dict__") and not isinstance(value, tuple):
            value = (vars(value),)
        if isinstance(value, list | tuple):
            return ",".join(map(self._describe, value))
        try:
            return _hash(pickle.dumps(value))
        except Exception:  # A lock or a file, say. No compiled code can depend on it.
            return ""

    @contextlib.contextmanager
    def _visiting(self, value: Any) -> Iterator[bool]:
        first = id(value) not in self._seen
        self._seen[id(value)] = value
        yield first
        if first:
            del self._seen[id(value)]

    def _definition(self, value: Any) -> str:
        name = f"{value.__module__}.{value.__qualname__}"
        if not self.owns(value):
            return name
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, len(self._definitions))
            self._definitions.append(name)
            self.modules.add(value.__module__)
            if isinstance(value, type):
                label = value.__qualname__  # Not the module's name, which depends on the loader.
                while label in self.classes:
                    label += "'"
                self.classes[label] = value
                self._definitions.append(self._class(value))
            else:
                self._definitions.append(self._function(value))
        return f"{name}#{self._seen[id(value)][1]}"

    def _class(self, cls: type) -> str:
        ignored = self._ignored if cls in self._model.__mro__ else ()
        members = {
            name: self._variable(f"{cls.__name__}.{name}", member)
            for name, member in sorted(vars(cls).items())
            if name not in ignored and (not name.startswith("__") or hasattr(member, "__code__"))
        }
        return f"{self._describe(cls.__bases__)}{members}"

    def _function(self, function: Any) -> str:
        used = sorted(set(names_in(function.__code__)))
        outside = [self._named(name, value, used) for name, value in references(function).items()]
        defaults = (function.__defaults__, function.__kwdefaults__)
        inside = self._variable(f"a default argument of {function.__name__}", defaults)
        return f"{self._describe(function.__code__)}{inside}{outside}"

    def _named(self, name: str, value: Any, used: list[str], depth: int = 0) -> str:
        """A reference; of a module, those attributes that the function may be using."""
        if not isinstance(value, types.ModuleType):
            return self._variable(name, value)
        if self.owns(value):
            self.modules.add(value.__name__)
        inner = [
            self._named(f"{name}.{attribute}", item, used, depth + 1)
            for attribute in used
            if depth < 4
            and (item := vars(value).get(attribute)) is not None
            and (self.owns(value) or isinstance(item, int | float | tuple))
        ]
        return f"{value.__name__}{inner}"

    def _variable(self, name: str, value: Any) -> str:
        description = self._describe(value)
        if not callable(value):
            self.variables[name] = _hash(description.encode())
        return description

    def ship(self, value: Any) -> bytes:
        """Pickle a value along with the user's code, for a process that cannot import it."""
        return pickling.ship(value, (name for name in self.modules if not is_library(name)))

    def pack(self, value: Any) -> bytes:
        """Pickle a value for a process that already has this code."""
        return pickling.pack(value, self.classes)

    def unpack(self, packed: bytes) -> Any:
        return pickling.unpack(packed, self.classes)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
