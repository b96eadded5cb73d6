"""A folder's `restart`: the model, its parameters and any starting table, to run it again."""

import logging
import pickle
import sys
from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.inputs.model_spec import ModelNotFound, find_model
from distsim.interface.model import Model, parameters_of
from distsim.objects import pickling
from distsim.objects.code import Code
from distsim.runs.storage import files, identity
from distsim.runs.storage.identity import Entry

_log = logging.getLogger("distsim")


def save_model(folder: Path, model: Model, code: Code) -> None:
    files.write_bytes(folder / "restart" / "parameters.pickle", code.pack(parameters_of(model)))
    try:
        files.write_bytes(folder / "restart" / "model.pickle", code.ship(model))
    except InputError as error:
        _log.warning(f"Only the model's source file can resume this run, as {error}")


def save_table(folder: Path, table: dict[str, Any], code: Code) -> None:
    with files.atomic(folder / "restart" / "players.pickle") as stream:
        pickling.dump(table, code.classes, stream)


def restore_table(folder: Path, code: Code) -> dict[str, Any] | None:
    file = folder / "restart" / "players.pickle"
    try:
        with file.open("rb") as stream:
            return dict(pickling.load(stream, code.classes))
    except FileNotFoundError:
        return None
    except (OSError, pickle.UnpicklingError, EOFError) as error:
        raise InputError(f"{file} is damaged: {error}") from None


def restore_model(folder: Path, entry: Entry, force: bool) -> tuple[Model, Entry]:
    """The model of a run and its entry from now on. Raises InputError if it has changed."""
    if cls := _from_source(folder, entry):
        changes = identity.changes(entry, cls)
        _allow(entry, changes, force, "to go on with the new code")
        parameters = Code(cls, {}).unpack((folder / "restart" / "parameters.pickle").read_bytes())
        state = {"state": entry.get("state", [])}
        return cls(**parameters), identity.describe_model(cls, folder) | state
    if "script" in entry:
        changes = identity.script_changes(entry, folder)
        _allow(entry, changes, force, "to go on with the code as it was at the start")
    elif "scheme" in entry and not entry["source"]:
        _warn_if_redefined(entry)
    pickled = (folder / "restart" / "model.pickle").read_bytes()
    try:
        return pickle.loads(pickled), entry
    except Exception as error:
        raise InputError(
            f"cannot load the model saved in {folder} ({error!r}); it needs the version of Python "
            "that the run began with"
        ) from None


def _from_source(folder: Path, entry: Entry) -> type[Model] | None:
    if not (source := entry["source"]):
        return None
    is_file = source.rpartition(":")[0].endswith(".py")
    root = folder if is_file else folder / entry["root"] if "root" in entry else Path()
    try:
        return find_model(source, root)
    except ModelNotFound:
        _log.warning(f"{source} is gone; using the copy of the model that was saved with the run.")
        return None


def _warn_if_redefined(entry: Entry) -> None:
    """In a notebook, whose model is never refused."""
    running = getattr(sys.modules["__main__"], entry["name"], None)
    if isinstance(running, type) and (changes := identity.changes(entry, running)):
        _log.warning(
            f"{entry['name']} has changed here ({identity.listed(changes)}); "
            "the run goes on with the model as it was at the start."
        )


def _allow(entry: Entry, changes: list[str], force: bool, effect: str) -> None:
    problem = f"{entry['name']} has changed since the run began ({identity.listed(changes)})"
    if changes and not force:
        raise InputError(f"{problem}. Put it back, or use --force (force=True) {effect}")
    if changes:
        _log.warning(f"{problem}; told {effect}.")
