"""What a run or a sweep gives back."""

import html
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from distsim.errors import InputError, suggest
from distsim.runs.storage import files
from distsim.runs.storage.lazy_table import LazyTable, ReadOnUse
from distsim.runs.storage.snapshots import read_snapshots
from distsim.runs.storage.tables import data_frame

_SHOWN_ROWS = 5


def flatten_vectors(table: pa.Table) -> pa.Table:
    """Split each `Vec` column into `name_x`, `name_y` and `name_z`."""
    columns: dict[str, Any] = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_fixed_size_list(column.type):
            columns |= {f"{name}_{a}": pc.list_element(column, i) for i, a in enumerate("xyz")}
        else:
            columns[name] = column
    return pa.table(columns)


class _Tables:
    _table_names: tuple[str, ...]
    _for_snapshots = "out= and snapshot_every="
    metrics: pa.Table

    def to_pandas(self, table: str = "metrics") -> Any:
        """One of the tables as a DataFrame, with each `Vec` as three columns."""
        if table not in self._table_names:
            raise InputError(f"there is no table {table!r}. {suggest(table, self._table_names)}")
        if getattr(self, table) is None:
            need = self._for_snapshots if table == "snapshots" else "a run that has finished"
            raise InputError(f"this result has no {table}; that takes {need}")
        return data_frame(flatten_vectors(getattr(self, table)))

    def _page(self, facts: dict[str, Any]) -> str:
        def row(cells: Any, tag: str) -> str:
            texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
            return "<tr>" + "".join(f"<{tag}>{html.escape(t)}</{tag}>" for t in texts) + "</tr>"

        last = self.metrics.slice(max(0, len(self.metrics) - _SHOWN_ROWS)).to_pylist()
        return (
            f"<table>{''.join(row(fact, 'td') for fact in facts.items())}</table>"
            f"<p>The last of {len(self.metrics):,} rows of metrics:</p>"
            f"<table>{row(self.metrics.column_names, 'th')}"
            f"{''.join(row(values.values(), 'td') for values in last)}</table>"
        )


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result(_Tables):
    """A run. `players` and `digest` are None in a folder whose run has not finished."""

    model: str
    parameters: dict[str, Any]
    seed: int
    turns: int  # The turns that were run.
    digest: str | None
    players: ReadOnUse = ReadOnUse()  # noqa: RUF009  # An Arrow table.
    metrics: pa.Table
    commands: dict[str, int] = field(default_factory=dict)  # Sent, applied, dropped, in flight.
    timing: dict[str, float] = field(default_factory=dict)  # Seconds a turn, by phase.
    path: Path | None = None

    _table_names = ("metrics", "players", "snapshots")

    @property
    def snapshots(self) -> pa.Table | None:
        """The players of each recorded turn, read from the folder; None if there are none."""
        return read_snapshots(self.path) if self.path else None

    def __repr__(self) -> str:
        return (
            f"<Result of {self.model}: {self.turns} turns, seed {self.seed}, digest {self.digest}>"
        )

    def _repr_html_(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in self.parameters.items())
        players = "not finished" if (count := count_players(self)) is None else count
        facts = {"model": f"{self.model}({settings})", "turns": self.turns, "players": players}
        return self._page(facts | {"seed": self.seed, "digest": self.digest})


def load_run(folder: Path) -> Result:
    manifest = files.read_manifest(folder)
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
        players=LazyTable.open(folder / "players.parquet") if is_finished else None,
        metrics=metrics,
        commands=manifest.get("commands", {}),
        timing=manifest.get("timing", {}),
        path=folder,
    )


def column_in_runs(parameter: str) -> str:
    """A varied parameter's column in `SweepResult.runs`, where three names are taken."""
    return f"{parameter}_parameter" if parameter in ("status", "digest", "error") else parameter


def count_players(result: Result) -> int | None:
    """Without reading them."""
    players = vars(result)["players"]
    return (
        players.rows
        if isinstance(players, LazyTable)
        else None
        if players is None
        else len(players)
    )


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SweepResult(_Tables):
    """A sweep. `runs` has a row for each run, with its `status`, `digest` and any `error`."""

    model: str
    varied: list[str]
    metrics: pa.Table
    runs: pa.Table
    snapshots: ReadOnUse = ReadOnUse(is_optional=True)  # noqa: RUF009  # An Arrow table.
    path: Path | None = None

    _table_names = ("metrics", "runs", "snapshots")
    _for_snapshots = "snapshot_every= and a run that has finished"

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The rows of `runs` that failed."""
        return list(self.runs.filter(pc.field("status") == "failed").to_pylist())

    def __repr__(self) -> str:
        return f"<SweepResult of {self.model}: {len(self.runs)} runs, {len(self.failures)} failed>"

    def _repr_html_(self) -> str:
        facts = {"model": self.model, "varied": ", ".join(self.varied), "runs": len(self.runs)}
        return self._page(facts | {"failed": len(self.failures)})
