"""A folder's `snapshots`: the players of every recorded turn.

A small run's go through the driver, many turns to a file. In a large run each chunk has a file for
each turn, which its worker writes if it can see the folder.
"""

import contextlib
import secrets
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distsim.engine import contents
from distsim.engine.chunk import Chunk
from distsim.engine.driver.universe import Universe
from distsim.engine.plan import Plan
from distsim.engine.state.records import Batch
from distsim.errors import InputError, RunError, suggest
from distsim.runs.storage import files
from distsim.runs.storage.tables import player_columns, player_table


def snapshot_columns(plan: Plan, fields: Sequence[str] | None) -> list[str]:
    """The columns of a snapshot after `turn`. Raises InputError for an unknown field."""
    usual = player_columns(plan)
    chosen = [fields] if isinstance(fields, str) else usual if fields is None else fields
    known = [*usual, *plan.measures.fields]
    for name in chosen:
        if name not in known:
            raise InputError(f"there is no field {name!r} to record. {suggest(name, known)}")
    return list(dict.fromkeys([*usual[: usual.index("position")], *chosen]))


def take_snapshot(universe: Universe, fields: list[str]) -> pa.Table:
    """Of the present turn, through the driver."""
    players = universe.players(measured=_has_measures(universe.plan, fields))
    return _table(universe.plan, universe.time, players, fields)


def _has_measures(plan: Plan, fields: list[str]) -> bool:
    return not plan.measures.fields.keys().isdisjoint(fields)


def snapshot_files(folder: Path) -> list[Path]:
    return sorted((folder / "snapshots").glob("from-*.parquet"), key=first_turn)


def first_turn(file: Path) -> int:
    return int(file.stem.split("-")[1])


def read_snapshots(folder: Path) -> pa.Table | None:
    """By turn, then id."""
    if not (found := snapshot_files(folder)):
        return None
    table = pa.concat_tables(map(files.read_table, found), promote_options="default")
    is_in_order = len(set(map(first_turn, found))) == len(found)
    return table if is_in_order else table.sort_by([("turn", "ascending"), ("id", "ascending")])


class Snapshots:
    """When a run goes back, the files of later turns stay until new ones take their place."""

    def __init__(self, folder: Path, fields: list[str]) -> None:
        self._folder, self._fields = folder, fields
        self._waiting: dict[int, pa.Table] = {}
        self._outdated: set[Path] = set()
        self.rows_waiting = 0

    def rewind(self, turn: int) -> None:
        """The turns after this one will be recorded again. No file spans a checkpoint."""
        self._waiting, self.rows_waiting = {}, 0
        self._outdated = {file for file in snapshot_files(self._folder) if first_turn(file) > turn}
        for unfinished in (self._folder / "snapshots").glob(".*"):
            files.remove(unfinished)

    def add(self, universe: Universe) -> None:
        if universe.is_large:
            self.flush()
            self._add_by_chunk(universe)
        else:
            self._waiting[universe.time] = table = take_snapshot(universe, self._fields)
            self.rows_waiting += len(table)

    def flush(self) -> None:
        if self._waiting:
            file = self._file(min(self._waiting))
            with self._replacing(max(self._waiting), [file]):
                files.write_table(file, pa.concat_tables(self._waiting.values()))
            self._waiting, self.rows_waiting = {}, 0

    def finish(self) -> None:
        self.flush()
        while self._outdated:  # A changed model may have stopped earlier than before.
            self._outdated.pop().unlink(missing_ok=True)

    def _file(self, turn: int, suffix: str = "") -> Path:
        return self._folder / "snapshots" / f"from-{turn:012}{suffix}.parquet"

    def _add_by_chunk(self, universe: Universe) -> None:
        """Only the driver moves files into place, so a worker that was given up cannot."""
        turn, plan = universe.time, universe.plan
        staging = self._folder / "snapshots" / f".{secrets.token_hex(6)}"
        with files.writing(staging):
            staging.mkdir(parents=True)
        done = universe.partition.call(_write_own, staging, turn, self._fields)
        if rest := [chunk for chunk, is_done in enumerate(done) if not is_done]:
            blocks = universe.player_blocks(rest, _has_measures(plan, self._fields))
            tables = _tables(plan, turn, blocks, self._fields)
            files.write_tables(staging / f"{rest[0]:05}", tables)
        names = [f"{chunk:05}" for chunk, is_done in enumerate(done) if is_done or chunk == rest[0]]
        moves = {staging / name: self._file(turn, f"-{name}") for name in names}
        with self._replacing(turn, moves.values()), files.writing(staging.parent):
            for staged, file in moves.items():
                staged.replace(file)
        files.remove(staging)

    @contextlib.contextmanager
    def _replacing(self, last_turn: int, new: Iterable[Path]) -> Iterator[None]:
        """Around the writing of files that reach up to this turn."""
        old = {file for file in self._outdated if first_turn(file) <= last_turn}
        for file in (file for file in old if file.stem.count("-") == 1):
            with contextlib.suppress(InputError):  # Nothing can be kept of a damaged one.
                later = files.read_table(file).filter(pc.field("turn") > last_turn)
                if len(later):
                    files.write_table(kept := self._file(later["turn"][0].as_py()), later)
                    self._outdated.add(kept)
        yield
        self._outdated -= old
        for file in old.difference(new):
            file.unlink(missing_ok=True)


def _write_own(chunk: Chunk, staging: Path, turn: int, fields: list[str]) -> bool:
    if files.is_visible(staging):
        with contextlib.suppress(RunError):
            blocks = contents.player_blocks(chunk, _has_measures(chunk.plan, fields))
            tables = _tables(chunk.plan, turn, blocks, fields)
            files.write_tables(staging / f"{chunk.index:05}", tables)
            return True
    return False


def _tables(
    plan: Plan, turn: int, blocks: Iterable[Batch], fields: list[str]
) -> Iterator[pa.Table]:
    return (_table(plan, turn, block, fields) for block in blocks)


def _table(plan: Plan, turn: int, players: Batch, fields: list[str]) -> pa.Table:
    table = player_table(plan, players, fields, stable=True)
    return table.add_column(0, "turn", pa.array(np.full(len(players), turn)))
