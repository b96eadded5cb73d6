"""Records where a model's code came from, and finds it again."""

import ast
import hashlib
import logging
import os
import pickle
import sys
from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.inputs.model_spec import find_model
from distsim.interface.model import Model, parameters_of
from distsim.objects.code import Code, is_library
from distsim.runs.storage.files import write_bytes

_log = logging.getLogger("distsim")


def _file_of(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file) if file and os.path.isfile(file) else None


def _text_hash(file: Path, is_script: bool) -> str:
    """Of a script, only definitions count: the rest is where one changes `turns` and resumes."""
    text = file.read_text(errors="replace")
    if is_script:
        try:
            definitions = [n for n in ast.parse(text).body if hasattr(n, "decorator_list")]
            text = "\n".join(ast.get_source_segment(text, node) or "" for node in definitions)
        except SyntaxError:
            pass
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def source_hash(model: type[Model]) -> str:
    """A hash of the text of the model's file and of its helpers' files."""
    code = Code(model, {})
    files = {module: _file_of(module) for module in code.modules}
    if not all(files.values()):
        return code.fingerprint  # A notebook has no file, but its compiled form will do.
    hashes = sorted(
        _text_hash(file, module == "__main__") for module, file in files.items() if file
    )
    return hashlib.sha256("".join(hashes).encode()).hexdigest()[:32]


def describe_model(model: type[Model], folder: Path) -> dict[str, Any]:
    """The manifest's entry for a model."""
    module, file = model.__module__, _file_of(model.__module__)
    entry: dict[str, Any] = {
        "name": model.__name__,
        "source": None,
        "source_hash": source_hash(model),
    }
    relative = file and os.path.relpath(file.resolve(), folder.resolve())
    if module == "__main__" and file:
        entry["script"] = {"file": relative, "hash": _text_hash(file, is_script=True)}
    elif file and getattr(sys.modules[module], model.__qualname__, None) is model:
        where = module if is_library(module) or "." in module else relative
        entry["source"] = f"{where}:{model.__qualname__}"
    return entry


def save_model(folder: Path, model: Model, code: Code) -> None:
    write_bytes(folder / "restart" / "parameters.pickle", code.pack(parameters_of(model)))
    try:
        write_bytes(folder / "restart" / "model.pickle", code.ship(model))
    except InputError as error:
        _log.warning(f"Only the model's source file can resume this run, as {error}")


def restore_model(folder: Path, entry: dict[str, Any], force: bool) -> Model:
    """The model of a run. Raises InputError if its source has changed, unless `force`."""
    source, script = entry["source"], entry.get("script")
    where = source and source.rpartition(":")[0]
    if source and (not where.endswith(".py") or (folder / where).exists()):
        cls = find_model(source, folder if where.endswith(".py") else Path())
        parameters = Code(cls, {}).unpack((folder / "restart" / "parameters.pickle").read_bytes())
        if source_hash(cls) != entry["source_hash"]:
            _changed(entry, where, force, "to go on with the new code")
        return cls(**parameters)
    if script and (file := folder / script["file"]).exists():
        if _text_hash(file, is_script=True) != script["hash"]:
            _changed(entry, script["file"], force, "to go on with the code as it was at the start")
    elif source:
        _log.warning(f"{where} is gone; using the copy of the model that was saved with the run.")
    try:
        model: Model = pickle.loads((folder / "restart" / "model.pickle").read_bytes())
    except Exception as error:
        raise InputError(
            f"cannot load the model saved in {folder} ({error!r}); it needs the version of Python "
            "that the run began with"
        ) from None
    return model


def _changed(entry: dict[str, Any], where: str, force: bool, effect: str) -> None:
    if not force:
        raise InputError(
            f"the source of {entry['name']} ({Path(where).name} or a helper) has changed since the "
            f"run began. Put it back, or use --force (force=True) {effect}"
        )
    _log.warning(f"The source of {entry['name']} has changed; told {effect}.")
