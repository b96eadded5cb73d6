"""Hashes of code that ignore comments, blank lines, docstrings and the version of Python."""

import ast
import dis
import functools
import hashlib
import itertools
import os
import types
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


def short_hash(content: Any) -> str:
    """Of bytes, or of anything with a steady `repr`."""
    if not isinstance(content, bytes):
        content = repr(content).encode(errors="backslashreplace")
    return hashlib.sha256(content).hexdigest()[:32]


def function_hash(code: types.CodeType) -> str:
    """Of the function's syntax, if its file still compiles to this code. Else of its bytecode."""
    bytecode = _bytecode(code)
    try:
        status = os.stat(code.co_filename)
    except (OSError, ValueError):
        return bytecode
    known = _functions_in(code.co_filename, status.st_mtime_ns, status.st_size)
    return known.get((code.co_qualname, bytecode), bytecode)


def passes_arguments_to(method: str, code: types.CodeType) -> bool:
    """Whether code may: it reads that attribute, and does not at once call it with none."""
    steps = itertools.pairwise(dis.get_instructions(code) if method in code.co_names else ())
    inner = (c for c in code.co_consts if isinstance(c, types.CodeType))
    return any(
        read.argval == method and not (then.opname.endswith("CALL") and then.arg == 0)
        for read, then in steps
    ) or any(passes_arguments_to(method, function) for function in inner)


def statements_hash(statements: Iterable[ast.stmt]) -> str:
    return short_hash(_outline(list(statements)))


def parse(file: Path) -> ast.Module:
    """The file's syntax, which is empty if it cannot be read as Python."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return ast.Module([], [])


def statements_behind(module: ast.Module, names: Iterable[str]) -> list[ast.stmt]:
    """The statements that give these names their values, however indirectly."""
    statements, needed = list(_flattened(module.body)), {*names, "*"}
    while True:
        chosen = [s for s in statements if not needed.isdisjoint(_bound_by(s))]
        used = {n.id for s in chosen for n in ast.walk(s) if isinstance(n, ast.Name)}
        if used <= needed:
            return chosen
        needed |= used


def _flattened(block: list[Any]) -> Iterator[ast.stmt]:
    for statement in block:
        if isinstance(statement, ast.If | ast.With | ast.Try | ast.For | ast.ExceptHandler):
            for part in ("body", "handlers", "orelse", "finalbody"):
                yield from _flattened(getattr(statement, part, []))
        else:
            yield statement


def _bound_by(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return [(alias.asname or alias.name).partition(".")[0] for alias in statement.names]
    targets = [n for n in ast.walk(statement) if isinstance(getattr(n, "ctx", None), ast.Store)]
    return [n.id for target in targets for n in ast.walk(target) if isinstance(n, ast.Name)]


def _bytecode(code: types.CodeType) -> str:
    constants = [
        _bytecode(c) if isinstance(c, types.CodeType) else _constant(c) for c in code.co_consts
    ]
    shape = (code.co_argcount, code.co_kwonlyargcount, code.co_flags & 0xF)
    names = (code.co_names, code.co_varnames, code.co_freevars)
    return short_hash((shape, code.co_code, code.co_exceptiontable, constants, names))


def _constant(value: Any) -> Any:
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


@functools.lru_cache(256)
def _functions_in(file: str, modified: int, size: int) -> dict[tuple[str, str], str]:
    """By the name and bytecode of each function in a file, the hash of its syntax."""
    tree = parse(Path(file))
    by_line: dict[int, list[Any]] = {}
    for node in ast.walk(tree):
        if isinstance(node, _FUNCTIONS):
            line = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            by_line.setdefault(line, []).append(node)
    try:
        with warnings.catch_warnings(action="ignore"):
            codes = [compile(tree, file, "exec", dont_inherit=True)]
    except SyntaxError:
        return {}
    found = {}
    for code in codes:  # Grows as it is read.
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
        nodes = by_line.get(code.co_firstlineno, ())
        nodes = [node for node in nodes if getattr(node, "name", "<lambda>") == code.co_name]
        if len(nodes) == 1:
            arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            syntax = short_hash((arguments, code.co_flags & 0xC, _outline(nodes[0].body)))
            found[code.co_qualname, _bytecode(code)] = syntax
    return found


def _outline(node: Any) -> Any:
    """Like `ast.dump`, but without docstrings, or the empty fields that newer Pythons add."""
    if isinstance(node, list):
        is_text = [isinstance(n, ast.Expr) and isinstance(n.value, ast.Constant) for n in node]
        return [_outline(n) for n, skip in zip(node, is_text, strict=True) if not skip]
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, value) for name, value in ast.iter_fields(node) if value not in (None, [])]
    return type(node).__name__, [(name, _outline(value)) for name, value in fields]
