"""All the code and data that a model reaches: the one answer to "is this the same model?".

The compile cache, stored runs and sweeps all compare what is found here. It describes the objects
as they are in memory, and not their files, so data that was read at import counts too.
"""

import contextlib
import enum
import functools
import io
import pickle
import sys
import types
from collections.abc import Callable, Collection, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from distsim.native.references import names_in, references
from distsim.objects import pickling
from distsim.objects.frozen import in_order, unfrozen
from distsim.objects.libraries import file_of, is_library
from distsim.objects.syntax import function_hash, short_hash

# Raise this when the same model starts to get other hashes. Stored ones are then not compared.
SCHEME = 2
_NUMBERS = {type(None), bool, int, float, complex, bytes}
# Their functions have a meaning of their own to Numba, which the cache's key already covers.
_BUILT_IN = {"distsim", "numba", "numpy", *sys.stdlib_module_names}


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
        self.bytecodes: list[types.CodeType] = []
        self.parts: dict[str, str] = {}  # By name, a hash of each definition and variable.
        self.variables: dict[str, str] = {}  # The parts that are not code.
        home = model.__module__
        # An installed model that this one extends is compiled along with it.
        self._packages = tuple(map(_package_of, model.__mro__[:-1] if ignored else [model]))
        self._model, self._ignored = model, ignored
        self._folder = None if ignored or not (file := file_of(home)) else f"{file.parent}/"
        self._labels: dict[int, tuple[Any, str]] = {}  # By id: a definition and its label.
        self._open: set[int] = set()  # The ids of the values that are being described.
        self._in_compiled_code = bool(ignored)
        self._describe(model)
        for name, value in parameters.items():
            if callable(value) or not ignored:
                self._variable(f"the parameter {name}", value)
        self.fingerprint = short_hash(self.parts)

    def owns(self, value: Any) -> bool:
        """Whether a function, class or module is the user's own, not a library's."""
        module = _module_of(value)
        return f"{module}.".startswith(self._packages) or not is_library(module)

    def ship(self, value: Any) -> bytes:
        """Pickle a value along with the user's code, for a process that cannot import it."""
        return pickling.ship(value, (name for name in self.modules if not is_library(name)))

    def pack(self, value: Any) -> bytes:
        """Pickle a value for a process that already has this code."""
        return pickling.pack(value, self.classes)

    def unpack(self, packed: bytes) -> Any:
        return pickling.unpack(packed, self.classes)

    def _follows(self, value: Any) -> bool:
        """Whether a function, class or module counts by its content, and not just by its name."""
        if self.owns(value):
            return True
        if isinstance(value, types.FunctionType) and "<" in value.__qualname__:
            return _module_of(value).partition(".")[0] not in _BUILT_IN or bool(value.__closure__)
        is_built_in = _module_of(value).partition(".")[0] in _BUILT_IN
        return self._in_compiled_code and not is_built_in and not isinstance(value, type)

    def _describe(self, value: Any) -> str:
        if type(value) in _NUMBERS:
            return repr(value)
        if type(value) is str or isinstance(value, PurePath):
            # A project may be moved as a whole, with the paths that it made from `__file__`.
            return repr((type(value) is str, f"{value}/".removeprefix(self._folder or "")))
        if isinstance(value, types.FunctionType | type):
            return self._definition(value)
        if isinstance(value, types.ModuleType):
            return value.__name__
        if isinstance(value, property | staticmethod | classmethod):
            return self._describe(value.fget if isinstance(value, property) else value.__func__)
        if type(value) is np.ndarray and value.dtype != object:
            return f"{value.dtype}{value.shape}{short_hash(value.tobytes())}"
        if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
            return self._compiled_function(value.__wrapped__)
        if id(value) in self._open:
            return "cycle"
        self._open.add(id(value))
        try:
            plain = unfrozen(value)
            if hasattr(plain, "__origin__") or isinstance(plain, types.UnionType):
                origin = getattr(getattr(plain, "__origin__", None), "__name__", "Union")
                return f"{origin}{[self._describe(a) for a in getattr(plain, '__args__', ())]}"
            return f"{self._describe(type(plain))}({self._contents(plain)})"
        finally:
            self._open.remove(id(value))

    def _compiled_function(self, function: Any) -> str:
        """Numba builds a function into its callers with all that it uses, even a library's."""
        before, self._in_compiled_code = self._in_compiled_code, True
        try:
            return self._describe(function)
        finally:
            self._in_compiled_code = before

    def _contents(self, value: Any) -> str:
        if isinstance(value, enum.Enum):
            value = (value.name, value.value)
        elif isinstance(value, dict):
            value = [*value.keys(), *value.values(), getattr(value, "default_factory", None)]
        elif isinstance(value, set | frozenset):
            value = in_order(value)
        elif isinstance(value, functools.partial):
            value = (value.func, value.args, value.keywords)
        elif hasattr(value, "__wrapped__"):
            value = (value.__wrapped__,)
        if not isinstance(value, list | tuple):
            state = _state(value) if self.owns(type(value)) else None
            return _pickled_hash(value, self._describe) or self._describe(state)
        if _NUMBERS.issuperset(map(type, value)):
            return short_hash(list(value))
        return short_hash([self._describe(item) for item in value])

    def _definition(self, value: Any) -> str:
        if id(value) in self._labels:
            return self._labels[id(value)][1]
        if not self._follows(value):
            return f"{_module_of(value).partition('.')[0]}.{value.__qualname__}"
        is_class = isinstance(value, type)
        label = value.__qualname__  # Not the module's name, which depends on the loader.
        while label in (self.classes if is_class else self.parts):
            label += "'"
        self._labels[id(value)] = (value, label)
        self.parts.setdefault(label, "")
        self.modules.add(_module_of(value))
        if is_class:
            self.classes[label] = value
        self._add_part(label, self._class(value) if is_class else self._function(value))
        return label

    def _class(self, cls: type) -> str:
        ignored = self._ignored if cls in self._model.__mro__ else ()
        members = [
            (name, self._variable(f"{cls.__name__}.{name}", member))
            for name, member in _members(cls).items()
            if name not in ignored
        ]
        return f"{[self._describe(base) for base in cls.__bases__]}{members}"

    def _function(self, function: Any) -> str:
        self.bytecodes.append(function.__code__)
        used = sorted(set(names_in(function.__code__)))
        outside = [self._named(name, value, used) for name, value in references(function).items()]
        defaults = (function.__defaults__, function.__kwdefaults__)
        if any(defaults):
            outside.append(self._variable(f"a default argument of {function.__name__}", defaults))
        if not isinstance(getattr(self._model, "player", object), type):  # Several classes.
            outside.append(self._describe(vars(function).get("_classes")))
        return f"{function_hash(function.__code__)}{outside}"

    def _named(self, name: str, value: Any, used: list[str], depth: int = 0) -> str:
        """A reference; of a module, those attributes that the function may be using."""
        if name in ("__name__", "__file__"):  # These depend on how and where it was loaded.
            return name
        if not isinstance(value, types.ModuleType):
            return self._variable(name, value)
        if self.owns(value):
            self.modules.add(value.__name__)
        inner = [
            self._named(f"{name}.{attribute}", item, used, depth + 1)
            for attribute in used
            if depth < 4
            and (item := vars(value).get(attribute)) is not None
            and (self._follows(value) or _is_constant_or_compiled(item))
        ]
        return f"{value.__name__}{inner}"

    def _variable(self, name: str, value: Any) -> str:
        """Data is a part of its own, so that a change can be named."""
        description = self._describe(value)
        if isinstance(value, types.FunctionType | type) and not name.startswith("the parameter"):
            return description
        self._add_part(name, description)
        if not callable(value):
            self.variables[name] = self.parts[name]
        return name

    def _add_part(self, name: str, description: str) -> None:
        self.parts[name] = short_hash(self.parts.get(name, "") + description)


def _module_of(value: Any) -> str:
    return value.__name__ if isinstance(value, types.ModuleType) else value.__module__ or ""


def _package_of(model: type) -> str:
    top = model.__module__.partition(".")[0]
    return "distsim.models." if top == "distsim" else f"{top}."


def _is_constant_or_compiled(value: Any) -> bool:
    return isinstance(value, int | float | tuple) or type(value).__module__.startswith("numba.")


def _members(cls: type) -> dict[str, Any]:
    """What the user wrote in a class, without what Python or distsim made from that."""
    members = {}
    for name, member in sorted(vars(cls).items()):
        code = getattr(getattr(member, "__wrapped__", member), "__code__", None)
        if name == "_fields" and isinstance(member, dict):
            members[name] = [(f.name, f.kind) for f in member.values()]
        elif name == "__dataclass_fields__":
            members[name] = [(f.name, f.type, f.default_factory) for f in member.values()]
        elif name == "_roles":  # Mechanisms run in this order.
            members[name] = list(member.items())
        elif name.startswith("__") or (name[0] == name[-1] == "_" and issubclass(cls, enum.Enum)):
            is_generated = not code or "__create_fn__" in code.co_qualname
            home = getattr(member, "__module__", None) or "collections"  # A NamedTuple's `__new__`.
            is_generated |= home.startswith("namedtuple_")  # The same, once it has been pickled.
            if not is_generated and home not in sys.stdlib_module_names:
                members[name] = member
        else:
            members[name] = member
    if issubclass(cls, enum.Enum):
        members["__members__"] = list(cls)
    return members


def _state(value: Any) -> dict[str, Any]:
    """An object's attributes, but for those that it fills in as it is used."""
    return {
        name: item
        for name, item in getattr(value, "__dict__", {}).items()
        if not isinstance(getattr(type(value), name, None), functools.cached_property)
    }


def _pickled_hash(value: Any, describe: Callable[[Any], str]) -> str:
    """For an object that only pickle knows how to take apart."""

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> Any:
            if type(part) is str:  # Or equal texts would differ by whether they are one object.
                return part.encode(errors="surrogatepass")
            is_ours = isinstance(part, set | frozenset | type | types.FunctionType)
            return describe(part) if is_ours else None

        def reducer_override(self, part: Any) -> Any:
            if len(state := _state(part)) < len(getattr(part, "__dict__", ())):
                recipe = part.__reduce_ex__(4)
                return (*recipe[:2], state, *recipe[3:])
            return NotImplemented

    with contextlib.suppress(Exception):  # It holds a lock or a file, say.
        Pickler(stream := io.BytesIO(), 4).dump(value)
        return short_hash(stream.getvalue())
    return ""
