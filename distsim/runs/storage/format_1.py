"""The hashes by which folders of format 1 know their model and a sweep's points.

They are computed only to compare with such a folder, so what they give must never change.
"""

import ast
import contextlib
import functools
import hashlib
import pickle
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from distsim.native.references import names_in, references
from distsim.objects.code import Code
from distsim.objects.frozen import checksum, in_order
from distsim.objects.libraries import file_of


def text_hash(file: Path, is_script: bool) -> str:
    text = file.read_text(errors="replace")
    if is_script:
        with contextlib.suppress(SyntaxError):
            definitions = [n for n in ast.parse(text).body if hasattr(n, "decorator_list")]
            text = "\n".join(ast.get_source_segment(text, node) or "" for node in definitions)
    return _hash(text.encode())


def source_hash(model: type) -> str:
    """Of the text of the model's file and its helpers' files, or else of its bytecode."""
    walk = _Walk(model, {})
    files = {module: file_of(module) for module in walk.modules}
    if not all(files.values()):
        return walk.fingerprint
    hashes = sorted(text_hash(file, module == "__main__") for module, file in files.items() if file)
    return _hash("".join(hashes).encode())


def point_key(model: type, values: Mapping[str, Any]) -> str:
    """Of the values of all the parameters."""
    stable = {
        name: _Walk(model, {name: value}).fingerprint if callable(value) else value
        for name, value in sorted(values.items())
    }
    return _hash(checksum(stable))[:16]


def was_written_as(value: Any, stored: Any) -> bool:
    """Whether the manifest shows this very value. Arrays, sets and tuples were kept as lists."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, set | frozenset) and isinstance(stored, list):
        return all(isinstance(item, int | float | str) for item in stored) and value == set(stored)
    if isinstance(value, list | tuple) and isinstance(stored, list):
        return len(value) == len(stored) and all(map(was_written_as, value, stored))
    if type(value) is dict and isinstance(stored, dict):
        return list(value) == list(stored) and was_written_as([*value.values()], [*stored.values()])
    is_plain = value is None or type(value) in (bool, int, float, str)
    return is_plain and (value == stored or (value in (np.inf, -np.inf) and str(value) == stored))


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


class _Walk:
    def __init__(self, model: type, parameters: Mapping[str, Any]) -> None:
        self.modules: set[str] = set()
        self._owns = Code(model, {}).owns
        self._seen: dict[int, Any] = {}
        self._definitions: list[str] = []
        self._describe(model)
        for name, value in parameters.items():
            self._definitions.append(f"{name}={self._describe(value)}")
        self.fingerprint = _hash(repr(self._definitions).encode())

    def _describe(self, value: Any) -> str:
        if callable(value) and hasattr(value, "py_func"):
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
        is_first, self._seen[id(value)] = id(value) not in self._seen, value
        if not is_first:
            return "cycle"
        description = f"{self._describe(type(value))}({self._contents(value)})"
        del self._seen[id(value)]
        return description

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
        elif self._owns(type(value)) and hasattr(value, "__dict__"):
            value = value if isinstance(value, tuple) else (vars(value),)
        if isinstance(value, list | tuple):
            return ",".join(map(self._describe, value))
        try:
            return _hash(pickle.dumps(value))
        except Exception:
            return ""

    def _definition(self, value: Any) -> str:
        name = f"{value.__module__}.{value.__qualname__}"
        if not self._owns(value):
            return name
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, len(self._definitions))
            self._definitions.append(name)
            self.modules.add(value.__module__)
            describe = self._class if isinstance(value, type) else self._function
            self._definitions.append(describe(value))
        return f"{name}#{self._seen[id(value)][1]}"

    def _class(self, cls: Any) -> str:
        members = {
            name: self._describe(member)
            for name, member in sorted(vars(cls).items())
            if not name.startswith("__") or hasattr(member, "__code__")
        }
        return f"{self._describe(cls.__bases__)}{members}"

    def _function(self, function: Any) -> str:
        used = sorted(set(names_in(function.__code__)))
        outside = [self._reference(value, used) for value in references(function).values()]
        inside = self._describe((function.__defaults__, function.__kwdefaults__))
        return f"{self._describe(function.__code__)}{inside}{outside}"

    def _reference(self, value: Any, used: list[str], depth: int = 0) -> str:
        if not isinstance(value, types.ModuleType):
            return self._describe(value)
        if self._owns(value):
            self.modules.add(value.__name__)
        inner = [
            self._reference(item, used, depth + 1)
            for attribute in used
            if depth < 4
            and (item := vars(value).get(attribute)) is not None
            and (self._owns(value) or isinstance(item, int | float | tuple))
        ]
        return f"{value.__name__}{inner}"
