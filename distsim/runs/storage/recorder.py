"""Writes a run's folder as the run goes."""

import json
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from distsim.engine.plan import Plan
from distsim.engine.state.records import Batch
from distsim.errors import InputError, suggest
from distsim.interface.player import values_of
from distsim.runs.storage import files
from distsim.runs.storage.metrics import Metrics
from distsim.runs.storage.tables import plain, player_columns, player_table

_FLUSH_SECONDS = 2.0
_FLUSH_SHARE = 0.02  # The metrics file is rewritten whole, so a long run flushes less often.
_PART_ROWS = 500_000


def snapshot_columns(plan: Plan, fields: Sequence[str] | None) -> list[str]:
    """The columns of a snapshot after `turn`. Raises InputError for an unknown field."""
    known = player_columns(plan)
    chosen = [fields] if isinstance(fields, str) else known if fields is None else fields
    for name in chosen:
        if name not in known:
            raise InputError(f"there is no field {name!r} to record. {suggest(name, known)}")
    return list(dict.fromkeys(["id", *chosen]))


class Recorder:
    """Holds the folder's lock until it is closed."""

    def __init__(self, folder: Path, lock: IO[bytes], manifest: dict[str, Any]) -> None:
        self.folder, self._lock, self.manifest = folder, lock, manifest
        self._snapshots: list[tuple[int, pa.Table]] = []
        self._rows = 0
        self._next_flush = time.monotonic() + _FLUSH_SECONDS

    def update(self, **changes: Any) -> None:
        self.manifest |= changes
        files.write_manifest(self.folder, self.manifest)

    def rewind(self, turn: int) -> None:
        """Drop the snapshots after `turn`. A checkpoint ends a part, so no part spans it."""
        self._snapshots, self._rows = [], 0
        self.update(status="running", digest=None, error=None)
        (self.folder / "players.parquet").unlink(missing_ok=True)
        for part in sorted((self.folder / "snapshots").glob("from-*.parquet"), reverse=True):
            if int(part.stem.removeprefix("from-")) > turn:
                part.unlink()

    def wants_snapshot(self, turn: int) -> bool:
        every = self.manifest["snapshot_every"]
        return bool(every) and turn % every == 0

    def snapshot(self, plan: Plan, turn: int, players: Batch) -> None:
        table = player_table(plan.schema, players, self.manifest["snapshot_fields"], stable=True)
        self._snapshots.append(
            (turn, table.add_column(0, "turn", pa.array(np.full(len(players), turn))))
        )
        self._rows += len(players)

    def is_due(self) -> bool:
        return self._rows >= _PART_ROWS or time.monotonic() >= self._next_flush

    def flush(self, metrics: Metrics) -> None:
        if self._snapshots:
            part = self.folder / "snapshots" / f"from-{self._snapshots[0][0]:012}.parquet"
            files.write_table(part, pa.concat_tables(table for _, table in self._snapshots))
            self._snapshots, self._rows = [], 0
        began = time.monotonic()
        files.write_table(self.folder / "metrics.parquet", metrics.table())
        now = time.monotonic()
        self._next_flush = now + max(_FLUSH_SECONDS, (now - began) / _FLUSH_SHARE)

    def write_interventions(self, plan: Plan, interventions: Iterable[Any]) -> None:
        """Once to be replayed, and once to be read."""
        rows = [tuple(row) for row in interventions]
        files.write_bytes(self.folder / "restart" / "interventions.pickle", plan.code.pack(rows))
        readable = [
            {"turn": turn, "sender": sender, "target": target, "command": type(command).__name__}
            | {"fields": json.dumps(plain(values_of(command)))}
            for turn, sender, target, command in rows
        ]
        files.write_table(self.folder / "interventions.parquet", pa.Table.from_pylist(readable))

    def close(self) -> None:
        self._lock.close()


def read_interventions(folder: Path, plan: Plan) -> list[Any]:
    files.read_manifest(folder)
    file = folder / "restart" / "interventions.pickle"
    return list(plan.code.unpack(file.read_bytes())) if file.exists() else []
