"""Reopens a folder of results. It reads JSON and Parquet only, and never unpickles."""

import os
from typing import Any

from distsim.errors import InputError
from distsim.paths import resolved
from distsim.runs.result import load_run
from distsim.runs.storage import files
from distsim.runs.sweeps.folder import load_sweep


def load(path: str | os.PathLike[str]) -> Any:
    """The `Result` or `SweepResult` in a folder, as far as it has got. Raises InputError."""
    folder = resolved(path)
    manifest = files.read_manifest(folder)
    try:
        return load_sweep(folder, manifest) if manifest["kind"] == "sweep" else load_run(folder)
    except KeyError as error:
        raise InputError(f"{folder / files.MANIFEST} is damaged: it lacks {error}") from None
