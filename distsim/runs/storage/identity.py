"""The manifest's entry for a model: where it came from, and what tells whether it has changed."""

import ast
import logging
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from distsim.objects import syntax
from distsim.objects.code import SCHEME, Code
from distsim.objects.libraries import file_of, is_library
from distsim.runs.storage import format_1

Entry = dict[str, Any]


def describe_model(model: type, folder: Path) -> Entry:
    module, file, code = model.__module__, file_of(model.__module__), Code(model, {})
    entry: Entry = {"name": model.__name__, "source": None, "source_hash": code.fingerprint}

    def relative(path: Path) -> str:
        return os.path.relpath(path, folder.resolve())

    if module == "__main__" and file:
        names = sorted({part.partition(".")[0].rstrip("'") for part in code.parts})
        statements = syntax.statements_behind(syntax.parse(file), names)
        entry["script"] = {
            "file": relative(file),
            "names": names,
            "hash": syntax.statements_hash(statements),
            "helpers": {relative(f): _file_hash(f) for f in _helper_files(statements)},
        }
    elif file and getattr(sys.modules[module], model.__qualname__, None) is model:
        is_package = "." in module or file.stem == "__init__"
        where = module if is_library(module) or is_package else relative(file)
        entry["source"] = f"{where}:{model.__qualname__}"
        if is_package and not is_library(module):
            entry["root"] = relative(file.parents[module.count(".") + (file.stem == "__init__")])
    return entry | {"scheme": SCHEME, "parts": code.parts, "state": []}


def note_state(entry: Entry, model: type) -> Entry:
    """A variable that the run itself changed, such as a cache or a log, defines no model."""
    if entry.get("scheme") != SCHEME or _is_bundled(entry):
        return entry
    now = Code(model, {}).variables
    changed = {name for name, value in now.items() if entry["parts"].get(name) != value}
    return entry | {"state": sorted(changed.union(entry["state"]))}


def _is_bundled(entry: Entry) -> bool:
    return (entry["source"] or "").startswith("distsim.models.")


def changes(entry: Entry, model: type) -> list[str]:
    """What differs between a stored model and this one. A bundled one always keeps its bits."""
    if entry["name"] != model.__name__:
        return ["its name"]
    if _is_bundled(entry) and model.__module__.startswith("distsim.models."):
        return []
    if "scheme" not in entry:
        return [] if format_1.source_hash(model) == entry["source_hash"] else ["its source"]
    if entry["scheme"] != SCHEME:
        message = f"Another version of distsim stored {entry['name']}; taking it to be unchanged."
        logging.getLogger("distsim").warning(message)
        return []
    before, now = entry["parts"], Code(model, {}).parts
    differing = [name for name in before | now if before.get(name) != now.get(name)]
    return [name for name in differing if name not in entry["state"]]


def script_changes(entry: Entry, folder: Path) -> list[str]:
    """The same for a model in a script, which cannot be run just to look at the model."""
    script = entry["script"]
    file = folder / script["file"]
    if not file.exists():
        return []
    if "names" not in script:
        return [] if format_1.text_hash(file, is_script=True) == script["hash"] else [file.name]
    running = getattr(sys.modules["__main__"], entry["name"], None)
    if isinstance(running, type) and file_of("__main__") == file.resolve():
        return changes(entry, running)
    statements = syntax.statements_behind(syntax.parse(file), script["names"])
    helpers = {folder / name: before for name, before in script["helpers"].items()}
    changed = [f.name for f, before in helpers.items() if f.exists() and _file_hash(f) != before]
    return changed if syntax.statements_hash(statements) == script["hash"] else [file.name]


def listed(names: list[str]) -> str:
    return ", ".join(names[:4]) + (" and more" if names[4:] else "")


def _file_hash(file: Path) -> str:
    return syntax.statements_hash(syntax.parse(file).body)


def _helper_files(statements: list[ast.stmt]) -> list[Path]:
    """The user's own files that these statements import, however indirectly."""
    modules, files = list(_imports(statements, "")), []
    for module in modules:  # Grows as it is read.
        if (file := file_of(module)) and not is_library(module) and file not in files:
            files.append(file)
            modules += _imports(syntax.parse(file).body, sys.modules[module].__package__ or "")
    return files


def _imports(statements: Iterable[ast.stmt], package: str) -> Iterator[str]:
    for node in (node for statement in statements for node in ast.walk(statement)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package.rsplit(".", node.level - 1)[0] if node.level else ""
            module = ".".join(filter(None, (base, node.module)))
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
