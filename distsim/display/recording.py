"""Reads a run's snapshots for drawing, thinned to what a picture can hold."""

import collections
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsim.errors import InputError
from distsim.runs.load import load
from distsim.runs.result import Result, SweepResult
from distsim.runs.storage import files
from distsim.runs.storage.snapshots import first_turn, snapshot_files

Source = Result | SweepResult | str | os.PathLike[str]


def as_result(source: Source) -> Any:
    return source if isinstance(source, Result | SweepResult) else load(source)


@dataclass
class Recording:
    rows: pa.Table  # By id, then turn. A player that is kept is kept in every turn.
    turns: list[int]
    last_recorded: int
    players_kept: float  # As a share of all.


def read_recording(
    result: Any, most_rows: int, most_at_once: int, most_turns: int, keep: int | None = None
) -> Recording:
    """Raises InputError, saying how to record, if the run has no positions."""
    if not isinstance(result, Result):
        raise InputError("this is a sweep, which records no players; use `distsim plot` on it")
    parts = snapshot_files(result.path) if result.path else []
    if not parts or "position" not in files.column_names(parts[0]):
        raise InputError(
            "this run did not record its players' positions. Run it again with "
            "--snapshot-every 1 (out=FOLDER, snapshot_every=1), keeping position among the fields"
        )
    manifest = files.read_manifest(parts[0].parents[1])
    counts = collections.Counter[int]()
    for part in parts:
        turn, count = np.unique(files.read_table(part, ["turn"])["turn"], return_counts=True)
        counts.update(dict(zip(turn.tolist(), count.tolist(), strict=True)))
    last = max(result.turns if result.digest else 0, *counts, 0)
    turns = list(range(0, last + 1, manifest["snapshot_every"]))[:most_turns]
    sizes = [counts[turn] for turn in turns]
    share = min(1.0, most_rows / max(sum(sizes), 1), most_at_once / max(*sizes, 1))
    tables: list[pa.Table] = []
    for part in parts:
        if tables and first_turn(part) > turns[-1]:
            break
        table = files.read_table(part).filter(pc.field("turn") <= turns[-1])
        ids = table["id"].to_numpy()
        tables.append(table.filter(are_drawn(ids, share) | (ids == keep)))
    rows = pa.concat_tables(tables).sort_by([("id", "ascending"), ("turn", "ascending")])
    return Recording(rows, turns, last, share)


def are_drawn(ids: NDArray[np.int64], share: float) -> NDArray[np.bool_]:
    """Picks about this share of any ids, and the same ones in every turn."""
    # Multiplying by 2**64 over the golden ratio spreads them evenly over [0, 1).
    return (ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(11)) / 2**53 < share


def positions_of(rows: pa.Table) -> Any:
    return rows["position"].combine_chunks().flatten().to_numpy().reshape(-1, 3)
