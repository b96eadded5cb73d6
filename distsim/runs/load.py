"""Reopens a folder of results. It reads JSON and Parquet only, and never unpickles."""

import os
from pathlib import Path
from typing import Any

import pyarrow as pa

from distsim.errors import InputError
from distsim.runs.result import Result
from distsim.runs.storage import files
from distsim.runs.sweeps.folder import load_sweep


def load(path: str | os.PathLike[str]) -> Any:
    """The `Result` or `SweepResult` in a folder, as far as it has got. Raises InputError."""
    folder = Path(path)
    manifest = files.read_manifest(folder)
    try:
        return (load_sweep if manifest["kind"] == "sweep" else _load_run)(folder, manifest)
    except KeyError as error:
        raise InputError(f"{folder / files.MANIFEST} is damaged: it lacks {error}") from None


def _load_run(folder: Path, manifest: dict[str, Any]) -> Result:
    is_finished = manifest["status"] == "finished"
    metrics = pa.table({"turn": pa.array([], pa.int64())})
    if is_finished or (folder / "metrics.parquet").exists():
        metrics = files.read_table(folder / "metrics.parquet")
    return Result(
        model=manifest["model"]["name"],
        parameters=manifest["parameters"],
        seed=manifest["seed"],
        turns=max(len(metrics) - 1, 0),
        digest=manifest["digest"],
        players=files.read_table(folder / "players.parquet") if is_finished else None,
        metrics=metrics,
        commands=manifest.get("commands", {}),
        timing=manifest.get("timing", {}),
        path=folder,
    )
