"""A sweep's folder: one part for each run as it ends, and tidy tables made from the parts."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distsim.errors import InputError
from distsim.inputs.sweep_spec import SweepSpec
from distsim.runs.result import SweepResult, column_in_runs
from distsim.runs.storage import files
from distsim.runs.storage.identity import note_state
from distsim.runs.storage.lazy_table import LazyTable
from distsim.runs.storage.tables import as_array
from distsim.runs.sweeps.points import continue_manifest, distinct_points, new_manifest

_SNAPSHOTS = ".snapshots.parquet"


class Outcome(NamedTuple):
    """How one run ended: with metrics and a digest, or with an error."""

    metrics: pa.Table | None = None
    digest: str | None = None
    error: str | None = None
    snapshots: pa.Table | Path | None = None  # In a sweep with a folder, they wait in a file.


def run_key(point_key: str, seed: int) -> str:
    return f"{point_key}-{seed}"


class SweepRecord(contextlib.ExitStack):
    """A sweep's outcomes, in its folder if it has one. That is locked at once, and no result in it
    changes before `begin`. Raises InputError if it holds anything but a part of this sweep.
    """

    def __init__(self, spec: SweepSpec, folder: Path | None, overwrite: bool) -> None:
        super().__init__()
        self._model, self._folder, self._is_continued = spec.model, folder, False
        points = distinct_points(spec)
        self._manifest = manifest = new_manifest(spec, points, folder or Path())
        self._outcomes: dict[str, Outcome] = {}
        if folder is not None:
            files.require_free(folder, overwrite=True)
            with contextlib.ExitStack() as until_checked:
                until_checked.enter_context(files.lock(folder))
                if before := _stored_sweep(folder, overwrite):
                    continue_manifest(manifest, before, spec, points, folder)
                    self._is_continued, self._outcomes = True, _load_outcomes(folder, manifest)
                self.push(until_checked.pop_all())
        self.runs = {
            run_key(entry["key"], seed): (points[entry["fingerprint"]], seed)
            for entry in manifest["points"]
            for seed in spec.seeds
        }

    def has(self, key: str) -> bool:
        return self._outcomes.get(key, Outcome()).digest is not None

    def begin(self) -> None:
        if self._folder is not None:
            if not self._is_continued:
                files.clear(self._folder)
            files.write_manifest(self._folder, self._manifest)
            self.callback(self._write_last_manifest, self._folder)

    def add(self, key: str, outcome: Outcome) -> None:
        if self._folder is not None:
            outcome = _save_outcome(self._folder, key, outcome)
        self._outcomes[key] = outcome

    def finish(self) -> SweepResult:
        result = _assemble(self._manifest, self._outcomes, self._folder, is_final=True)
        if self._folder is not None:
            files.write_table(self._folder / "metrics.parquet", result.metrics)
            files.write_table(self._folder / "runs.parquet", result.runs)
            self._manifest["status"] = "finished"
        return result

    def _write_last_manifest(self, folder: Path) -> None:
        model = note_state(self._manifest["model"], self._model)
        files.write_manifest(folder, self._manifest | {"model": model})


def _stored_sweep(folder: Path, overwrite: bool) -> dict[str, Any] | None:
    """The manifest of the sweep to go on with, if any."""
    if not overwrite and (folder / files.MANIFEST).exists():
        manifest = files.read_manifest(folder)
        if manifest["kind"] == "sweep":
            return manifest
    files.require_free(folder, overwrite)
    return None


def _load_outcomes(folder: Path, manifest: dict[str, Any]) -> dict[str, Outcome]:
    keys = [run_key(p["key"], seed) for p in manifest["points"] for seed in manifest["seeds"]]
    return {key: _load_outcome(folder, key, bool(manifest.get("snapshot_every"))) for key in keys}


def _save_outcome(folder: Path, key: str, outcome: Outcome) -> Outcome:
    """Returns it with its snapshots as a file."""
    failure = folder / "parts" / f"{key}.txt"
    if outcome.snapshots is not None:
        files.write_table(file := failure.with_suffix(_SNAPSHOTS), outcome.snapshots)
        outcome = outcome._replace(snapshots=file)
    if outcome.metrics is None:
        files.write_bytes(failure, str(outcome.error).encode(errors="replace"))
    else:
        table = outcome.metrics.replace_schema_metadata({"digest": outcome.digest})
        files.write_table(failure.with_suffix(".parquet"), table)
        failure.unlink(missing_ok=True)
    return outcome


def _load_outcome(folder: Path, key: str, has_snapshots: bool) -> Outcome:
    """A run that is missing, or whose part is damaged, has neither metrics nor an error."""
    failure = folder / "parts" / f"{key}.txt"
    snapshots = failure.with_suffix(_SNAPSHOTS) if has_snapshots else None
    try:
        table = files.read_table(failure.with_suffix(".parquet"))
        if snapshots:
            files.column_names(snapshots)
    except InputError:
        return Outcome(error=failure.read_text("utf-8") if failure.exists() else None)
    digest = table.schema.metadata[b"digest"].decode()
    return Outcome(table.replace_schema_metadata(), digest, snapshots=snapshots)


def _assemble(
    manifest: dict[str, Any], outcomes: dict[str, Outcome], folder: Path | None, is_final: bool
) -> SweepResult:
    varied = manifest["varied"]
    runs = [
        (point["values"], seed, outcomes.get(run_key(point["key"], seed), Outcome()))
        for point in manifest["points"]
        for seed in manifest["seeds"]
    ]
    done = [run for run in runs if run[2].metrics is not None]
    statuses = ["finished" if o.digest else "failed" if o.error else "missing" for *_, o in runs]
    summary = {column_in_runs(name): label for name, label in _labels(varied, runs).items()} | {
        "status": pa.array(statuses),
        "digest": pa.array([outcome.digest for *_, outcome in runs], pa.string()),
        "error": pa.array([outcome.error for *_, outcome in runs], pa.string()),
    }
    tables: list[Any] = [outcome.metrics for *_, outcome in done] or [
        pa.table({"turn": pa.array([], pa.int64())})
    ]
    labels, snapshots = _labels(varied, done), None
    rows = np.repeat(np.arange(len(done)), [len(table) for table in tables[: len(done)]])
    if done and manifest.get("snapshot_every"):
        parts = _labelled_snapshots(labels, [outcome for *_, outcome in done])
        if folder and is_final:
            files.write_tables(folder / "snapshots.parquet", parts)
            snapshots = LazyTable.open(folder / "snapshots.parquet")
        else:
            snapshots = pa.concat_tables(parts)
    return SweepResult(
        model=manifest["model"]["name"],
        varied=varied,
        metrics=_labelled(_stacked(tables), labels, rows, "_metric"),
        runs=pa.table(summary),
        snapshots=snapshots,
        path=folder,
    )


def _labelled_snapshots(labels: dict[str, pa.Array], done: list[Outcome]) -> Iterator[pa.Table]:
    for run, outcome in enumerate(done):
        part = outcome.snapshots
        table = files.read_table(part) if isinstance(part, Path) else part
        yield _labelled(table, labels, np.full(len(table or ()), run), "_field")


def _labelled(table: Any, labels: dict[str, pa.Array], runs: Any, suffix: str) -> pa.Table:
    """With the labels of each row's run in front. A column named like one gets the suffix."""
    taken, names = set(labels), []
    for name in table.column_names:
        column = name
        while column in taken or (column != name and column in table.column_names):
            column += suffix
        taken.add(column)
        names.append(column)
    fields = [pa.field(name, label.type) for name, label in labels.items()]
    fields += [field.with_name(name) for field, name in zip(table.schema, names, strict=True)]
    return pa.table([*(v.take(runs) for v in labels.values()), *table.columns], pa.schema(fields))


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
        return _assemble(manifest, _load_outcomes(folder, manifest), folder, is_final=False)
    snapshots = folder / "snapshots.parquet"
    return SweepResult(
        model=manifest["model"]["name"],
        varied=manifest["varied"],
        metrics=files.read_table(folder / "metrics.parquet"),
        runs=files.read_table(folder / "runs.parquet"),
        snapshots=LazyTable.open(snapshots) if snapshots.exists() else None,
        path=folder,
    )
