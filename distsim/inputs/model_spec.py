"""Finds a model from its name on the command line or in a sweep file."""

import hashlib
import importlib
import os
import sys
import types
from collections.abc import Iterable, Mapping
from pathlib import Path

from distsim.errors import InputError, blame, suggest
from distsim.interface.model import Model
from distsim.interface.parameters import from_text


class ModelNotFound(InputError):
    """The file or module of a model does not exist."""


def bundled_models() -> dict[str, type[Model]]:
    models = importlib.import_module("distsim.models")
    return {name.lower(): getattr(models, name) for name in models.__all__}


def find_model(spec: str, folder: Path = Path()) -> type[Model]:
    """The class named by `name`, `file.py`, `file.py:Class` or `module:Class`.

    A file is looked for in `folder`. Raises InputError.
    """
    where, _, name = spec.rpartition(":") if ":" in spec else (spec, "", "")
    if where.lower().endswith(".py"):
        module = load_file(folder / Path(where).expanduser())
    elif name:
        module = _import(where, folder)
    elif spec.lower() in (bundled := bundled_models()):
        return bundled[spec.lower()]
    else:
        raise InputError(
            f"there is no bundled model {spec!r}. {suggest(spec, bundled)}; "
            "or give your own as file.py:Class or module:Class"
        )
    models = {
        label: value
        for label, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Model) and value is not Model
    }
    own = [model for model in models.values() if model.__module__ == module.__name__]
    if not name and len(own) == 1:
        return own[0]
    if not name:
        raise InputError(f"{where} defines {len(own)} models; name one as {where}:Class")
    if name not in models:
        raise InputError(f"{where} has no ds.Model called {name!r}. {suggest(name, models)}")
    return models[name]


def load_file(file: Path) -> types.ModuleType:
    """Run a Python file as a new module, with its folder importable, as for a script."""
    try:
        source = file.read_bytes()
    except OSError as error:
        kind = ModelNotFound if isinstance(error, FileNotFoundError) else InputError
        raise kind(f"cannot read the model file {file}: {error.strerror}") from None
    file = file.resolve()
    # Not plainly its stem, which might hide a library: a user may well call a model `random.py`.
    module = types.ModuleType(f"model_{hashlib.sha256(file.name.encode()).hexdigest()[:8]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    _make_importable(file.parent)
    try:
        exec(compile(source, str(file), "exec"), vars(module))
    except InputError:
        raise
    except Exception as error:
        raise InputError(str(blame(file.name, "to load", error))) from None
    return module


def _import(name: str, folder: Path) -> types.ModuleType:
    _make_importable(folder)
    try:
        return importlib.import_module(name)
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}.")
        reason = f"there is no module {name!r}" if missing else blame(name, "to load", error)
        raise (ModelNotFound if missing else InputError)(str(reason)) from None


def _make_importable(folder: Path) -> None:
    if (path := os.path.abspath(folder)) not in sys.path:
        sys.path.insert(0, path)


def split_settings(settings: Iterable[str]) -> dict[str, str]:
    """The text for each name, from `NAME=VALUE` texts. Raises InputError."""
    texts = {}
    for setting in settings:
        name, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not {setting!r}")
        texts[name.strip()] = text
    return texts


def model_from_texts(model: type[Model], texts: Mapping[str, str]) -> Model:
    """With these parameters, each read by its annotation. Raises InputError."""
    kinds = {name: field.kind for name, field in model._fields.items()}
    return model(**{name: from_text(kinds.get(name), text) for name, text in texts.items()})
