"""Writes a run's folder as the run goes."""

import contextlib
import json
import math
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from distsim.engine.driver.universe import Universe
from distsim.engine.plan import Plan
from distsim.errors import InputError, RunError
from distsim.interface.player import values_of
from distsim.runs.storage import files
from distsim.runs.storage.checkpoints import save_checkpoint
from distsim.runs.storage.identity import note_state
from distsim.runs.storage.lazy_table import LazyTable
from distsim.runs.storage.metrics import Metrics
from distsim.runs.storage.snapshots import Snapshots
from distsim.runs.storage.tables import plain

_FLUSH_SECONDS = 2.0
_FLUSH_SHARE = 0.02  # The metrics file is rewritten whole, so a long run flushes less often.
_PART_ROWS = 500_000


class Recorder:
    """Holds the folder's lock until it is closed. Nothing in the folder changes before `rewind`.

    A run that goes back leaves its later results in place until it has made them again.
    """

    def __init__(self, folder: Path, lock: IO[bytes], manifest: dict[str, Any], plan: Plan) -> None:
        self.folder, self._lock, self.manifest, self._plan = folder, lock, manifest, plan
        self.snapshots = Snapshots(folder, manifest["snapshot_fields"])
        self._is_running, self._metric_rows = False, 0
        with contextlib.suppress(InputError):
            self._metric_rows = len(files.read_table(folder / "metrics.parquet", ["turn"]))
        self._next_flush, self._flush_cost = time.monotonic() + _FLUSH_SECONDS, 0.0

    def rewind(self, turn: int) -> None:
        """The turns after this one are about to be run."""
        self._update(status="running", digest=None, error=None)
        self._is_running = True
        self.snapshots.rewind(turn)

    def is_due(self, option: str, turn: int) -> bool:
        return bool(every := self.manifest[option]) and turn % every == 0

    def next_pause(self, turn: int) -> float:
        """The next turn whose players are needed, which the workers must not run past."""
        periods = filter(None, (self.manifest["snapshot_every"], self.manifest["checkpoint_every"]))
        return min((turn - turn % every + every for every in periods), default=math.inf)

    def is_flush_due(self) -> bool:
        return self.snapshots.rows_waiting >= _PART_ROWS or time.monotonic() >= self._next_flush

    def flush(self, metrics: Metrics) -> None:
        self.snapshots.flush()
        began, table = time.monotonic(), metrics.table()
        if len(table) >= max(self._metric_rows, 1):
            files.write_table(self.folder / "metrics.parquet", table)
            self._metric_rows = len(table)
        now = time.monotonic()
        usual, self._flush_cost = min(self._flush_cost, now - began), now - began
        self._next_flush = now + max(_FLUSH_SECONDS, usual / _FLUSH_SHARE)

    def checkpoint(self, universe: Universe, metrics: Metrics) -> None:
        self.flush(metrics)
        save_checkpoint(self.folder, universe, metrics.table())

    def store_players(self, tables: Iterator[pa.Table], is_final: bool) -> Any:
        """Returns the table, or a `LazyTable`. Only the final one gets a name in the folder."""
        if is_final:
            files.write_tables(self.folder / "players.parquet", tables)
            return LazyTable.open(self.folder / "players.parquet")
        with files.writing(self.folder):
            stream = tempfile.TemporaryFile(dir=self.folder)  # noqa: SIM115
            files.stream_tables(stream, tables)
            return LazyTable(stream)

    def finish(self, metrics: Metrics, turns: int, facts: dict[str, Any]) -> None:
        self._metric_rows = 0
        self.flush(metrics)
        self.snapshots.finish()
        planned = self.manifest["turns"]
        self._end(turns=turns if planned is None else planned, status="finished", **facts)

    def close(self, metrics: Metrics, error: BaseException | None) -> None:
        with self._lock:
            if error is not None and self._is_running:
                stopped = isinstance(error, KeyboardInterrupt)
                with contextlib.suppress(RunError):
                    self.flush(metrics)
                with contextlib.suppress(RunError):
                    status = "interrupted" if stopped else "failed"
                    self._end(status=status, error=None if stopped else str(error))

    def _end(self, **changes: Any) -> None:
        self._update(model=note_state(self.manifest["model"], type(self._plan.model)), **changes)
        self._is_running = False

    def _update(self, **changes: Any) -> None:
        self.manifest |= changes
        files.write_manifest(self.folder, self.manifest)

    def write_interventions(self, interventions: Iterable[Any]) -> None:
        """Once to be replayed, and once to be read."""
        rows = [tuple(row) for row in interventions]
        files.write_bytes(
            self.folder / "restart" / "interventions.pickle", self._plan.code.pack(rows)
        )
        readable = [
            {"turn": turn, "sender": sender, "target": target, "command": type(command).__name__}
            | {"fields": json.dumps(plain(values_of(command)))}
            for turn, sender, target, command in rows
        ]
        files.write_table(self.folder / "interventions.parquet", pa.Table.from_pylist(readable))


def read_interventions(folder: Path, plan: Plan) -> list[Any]:
    files.read_manifest(folder)
    file = folder / "restart" / "interventions.pickle"
    return list(plan.code.unpack(file.read_bytes())) if file.exists() else []
