"""A sweep's folder: one part for each run as it ends, and two tidy tables made from the parts."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distsim.errors import InputError
from distsim.runs import files
from distsim.runs.arrow import as_array
from distsim.runs.result import SweepResult


class Outcome(NamedTuple):
    """How one run ended: with metrics and a digest, or with an error."""

    metrics: pa.Table | None = None
    digest: str | None = None
    error: str | None = None


def run_key(point_key: str, seed: int) -> str:
    return f"{point_key}-{seed}"


def save_outcome(folder: Path, key: str, outcome: Outcome) -> None:
    failure = folder / "parts" / f"{key}.txt"
    if outcome.metrics is None:
        files.write_bytes(failure, str(outcome.error).encode(errors="replace"))
    else:
        table = outcome.metrics.replace_schema_metadata({"digest": outcome.digest})
        files.write_table(failure.with_suffix(".parquet"), table)
        failure.unlink(missing_ok=True)


def load_outcome(folder: Path, key: str) -> Outcome:
    """A run that is missing, or whose part is damaged, has neither metrics nor an error."""
    failure = folder / "parts" / f"{key}.txt"
    try:
        table = files.read_table(failure.with_suffix(".parquet"))
    except InputError:
        return Outcome(error=failure.read_text("utf-8") if failure.exists() else None)
    return Outcome(table.replace_schema_metadata(), table.schema.metadata[b"digest"].decode())


def assemble(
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
        keys = [run_key(p["key"], seed) for p in manifest["points"] for seed in manifest["seeds"]]
        return assemble(manifest, {key: load_outcome(folder, key) for key in keys}, folder)
    return SweepResult(
        model=manifest["model"]["name"],
        varied=manifest["varied"],
        metrics=files.read_table(folder / "metrics.parquet"),
        runs=files.read_table(folder / "runs.parquet"),
        path=folder,
    )
