"""A sweep's folder: one part for each run as it ends, and two tidy tables made from the parts."""

import contextlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distsim.errors import InputError
from distsim.runs.result import SweepResult
from distsim.runs.storage import files
from distsim.runs.storage.tables import as_array


class Outcome(NamedTuple):
    """How one run ended: with metrics and a digest, or with an error."""

    metrics: pa.Table | None = None
    digest: str | None = None
    error: str | None = None


def run_key(point_key: str, seed: int) -> str:
    return f"{point_key}-{seed}"


class SweepRecord(contextlib.ExitStack):
    """A sweep's outcomes, in its folder if it has one. Nothing there changes before `begin`."""

    def __init__(self, folder: Path | None, manifest: dict[str, Any], overwrite: bool) -> None:
        super().__init__()
        self._folder, self._manifest = folder, manifest
        self._is_continued = folder is not None and _is_continuation(folder, manifest, overwrite)
        self._outcomes = _load_outcomes(folder, manifest) if folder and self._is_continued else {}

    def has(self, key: str) -> bool:
        return self._outcomes.get(key, Outcome()).digest is not None

    def begin(self) -> None:
        if self._folder is not None:
            self.enter_context(files.lock(self._folder))
            if not self._is_continued:
                files.clear(self._folder)
            files.write_manifest(self._folder, self._manifest)

    def add(self, key: str, outcome: Outcome) -> None:
        self._outcomes[key] = outcome
        if self._folder is not None:
            _save_outcome(self._folder, key, outcome)

    def finish(self) -> SweepResult:
        result = _assemble(self._manifest, self._outcomes, self._folder)
        if self._folder is not None:
            files.write_table(self._folder / "metrics.parquet", result.metrics)
            files.write_table(self._folder / "runs.parquet", result.runs)
            files.write_manifest(self._folder, self._manifest | {"status": "finished"})
        return result


def _is_continuation(folder: Path, manifest: dict[str, Any], overwrite: bool) -> bool:
    """Whether the folder holds runs of this sweep. Raises InputError if it holds anything else."""
    if overwrite or not (folder / files.MANIFEST).exists():
        files.require_free(folder, overwrite)
        return False
    before = files.read_manifest(folder)
    if before["kind"] != "sweep":
        files.require_free(folder, overwrite)
    keys = {point["key"] for point in manifest["points"]}
    differences = {
        "model source": any(
            before["model"][k] != manifest["model"][k] for k in ("name", "source_hash")
        ),
        "number of turns": before["turns"] != manifest["turns"],
        "set of parameters": any(point["key"] not in keys for point in before["points"]),
        "set of seeds": not {*before["seeds"]} <= {*manifest["seeds"]},
    }
    for what in filter(differences.get, differences):
        raise InputError(
            f"{folder} holds a sweep with another {what}. Values and seeds can be added to a sweep;"
            " for anything else choose another folder, or use --overwrite (overwrite=True)"
        )
    return True


def _load_outcomes(folder: Path, manifest: dict[str, Any]) -> dict[str, Outcome]:
    keys = [run_key(p["key"], seed) for p in manifest["points"] for seed in manifest["seeds"]]
    return {key: _load_outcome(folder, key) for key in keys}


def _save_outcome(folder: Path, key: str, outcome: Outcome) -> None:
    failure = folder / "parts" / f"{key}.txt"
    if outcome.metrics is None:
        files.write_bytes(failure, str(outcome.error).encode(errors="replace"))
    else:
        table = outcome.metrics.replace_schema_metadata({"digest": outcome.digest})
        files.write_table(failure.with_suffix(".parquet"), table)
        failure.unlink(missing_ok=True)


def _load_outcome(folder: Path, key: str) -> Outcome:
    """A run that is missing, or whose part is damaged, has neither metrics nor an error."""
    failure = folder / "parts" / f"{key}.txt"
    try:
        table = files.read_table(failure.with_suffix(".parquet"))
    except InputError:
        return Outcome(error=failure.read_text("utf-8") if failure.exists() else None)
    return Outcome(table.replace_schema_metadata(), table.schema.metadata[b"digest"].decode())


def _assemble(
    manifest: dict[str, Any], outcomes: dict[str, Outcome], folder: Path | None
) -> SweepResult:
    varied = manifest["varied"]
    runs = [
        (point["values"], seed, outcomes.get(run_key(point["key"], seed), Outcome()))
        for point in manifest["points"]
        for seed in manifest["seeds"]
    ]
    done = [run for run in runs if run[2].metrics is not None]
    statuses = ["finished" if o.digest else "failed" if o.error else "missing" for *_, o in runs]
    summary = _labels(varied, runs) | {
        "status": pa.array(statuses),
        "digest": pa.array([outcome.digest for *_, outcome in runs], pa.string()),
        "error": pa.array([outcome.error for *_, outcome in runs], pa.string()),
    }
    tables: list[Any] = [outcome.metrics for *_, outcome in done] or [
        pa.table({"turn": pa.array([], pa.int64())})
    ]
    metrics = _stacked(tables)
    rows = np.repeat(np.arange(len(done)), [len(table) for table in tables[: len(done)]])
    columns = {name: label.take(rows) for name, label in _labels(varied, done).items()}
    for name in metrics.column_names:
        columns[f"{name}_metric" if name in varied else name] = metrics[name]
    return SweepResult(
        model=manifest["model"]["name"],
        varied=varied,
        metrics=pa.table(columns),
        runs=pa.table(summary),
        path=folder,
    )


def _labels(varied: list[str], runs: list[Any]) -> dict[str, pa.Array]:
    """The varied parameters and the seed of each run. JSON holds an infinity as text."""
    infinities = {"inf": np.inf, "-inf": -np.inf}
    labels = {}
    for name in varied:
        values = [point[name] for point, _, _ in runs]
        labels[name] = as_array([infinities.get(v, v) if isinstance(v, str) else v for v in values])
    return labels | {"seed": pa.array([seed for _, seed, _ in runs], pa.int64())}


def _stacked(tables: list[Any]) -> pa.Table:
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException:  # A metric that is text in one run and a number in another.
        rows = [row for table in tables for row in table.to_pylist()]
        names = dict.fromkeys(name for table in tables for name in table.column_names)
        return pa.table({name: as_array([row.get(name) for row in rows]) for name in names})


def load_sweep(folder: Path, manifest: dict[str, Any]) -> SweepResult:
    if manifest["status"] == "running":
        return _assemble(manifest, _load_outcomes(folder, manifest), folder)
    return SweepResult(
        model=manifest["model"]["name"],
        varied=manifest["varied"],
        metrics=files.read_table(folder / "metrics.parquet"),
        runs=files.read_table(folder / "runs.parquet"),
        path=folder,
    )
