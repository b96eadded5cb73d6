"""A checkpoint's head, `turn-N.zip`. It is written last, and lists all that belongs to it."""

import io
import itertools
import json
import logging
import secrets
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distsim.engine import contents
from distsim.engine.blueprint import Blueprint
from distsim.engine.driver.initial_state import LAYOUT_SAMPLE, State
from distsim.engine.driver.universe import Universe
from distsim.engine.plan import Plan
from distsim.engine.state.records import header
from distsim.errors import InputError
from distsim.runs.storage import files
from distsim.runs.storage.checkpoints.archives import (
    Damaged,
    Entry,
    describe_piece,
    read_piece,
    reading,
)
from distsim.runs.storage.checkpoints.parts import StoredPlayers, save_pieces

_KEPT = 2


class Checkpoint(NamedTuple):
    file: Path
    state: State
    players: StoredPlayers
    metrics: pa.Table


def checkpoints_in(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted((folder / "checkpoints").glob("turn-*.zip"))


def save_checkpoint(folder: Path, universe: Universe, metrics: pa.Table) -> None:
    """Write a checkpoint, and only then let go of all but the one before it. Raises RunError."""
    state, partition = universe.state(), universe.partition
    file = folder / "checkpoints" / f"turn-{state.time:012}.zip"
    parts = file.with_name(f"{file.stem}-{secrets.token_hex(6)}") if universe.is_large else None
    every = universe.totals.count // LAYOUT_SAMPLE + 1
    sample = np.concatenate(partition.call(contents.sample, "position", every))
    with files.atomic(file) as stream, zipfile.ZipFile(stream, "w") as archive:
        if parts:
            parts.mkdir()
        entries = save_pieces(partition, archive, parts)
        old_totals = [(time, count, tally.tolist()) for time, count, tally in state.old_totals]
        archive.writestr("globals.pickle", universe.plan.code.pack((state.globals, old_totals)))
        pq.write_table(metrics, buffer := io.BytesIO())
        archive.writestr("metrics.parquet", buffer.getvalue())
        np.save(buffer := io.BytesIO(), sample)
        archive.writestr("sample.npy", buffer.getvalue())
        counts = {"sent": state.commands_sent, "applied": state.commands_applied}
        summary = {"format": files.FORMAT, "turn": state.time, "commands": counts}
        summary |= {"layout": _layout(universe.plan), "pieces": entries}
        archive.writestr("state.json", json.dumps(summary))
    _remove_old(folder, file, parts)


def latest_checkpoint(folder: Path, blueprint: Blueprint) -> Checkpoint | None:
    """The newest whose head is sound. Damage to its players shows when they are loaded."""
    for file in reversed(checkpoints_in(folder)):
        try:
            return _open(file, blueprint)
        except Damaged as damage:
            set_aside(file, damage)
    return None


def set_aside(file: Path, damage: Damaged) -> None:
    message = f"The checkpoint {file} is damaged ({damage}); going back to the one before."
    logging.getLogger("distsim").warning(message)
    file.replace(file.with_suffix(".damaged"))


def _layout(plan: Plan) -> dict[str, Any]:
    """What stored arrays depend on."""
    return {
        "player fields": plan.schema.describe(),
        "classes of player": plan.classes.names if plan.classes.are_several else None,
        "globals": plan.globals.describe(),
        "measures": plan.measures.describe() if plan.defines("update_globals") else [],
        "totals of each class": (
            [list(itertools.chain(*plan.tallied(i))) for i in range(len(plan.classes.members))]
            if plan.classes.are_several and plan.defines("update_globals")
            else None
        ),
    }


def _open(file: Path, blueprint: Blueprint) -> Checkpoint:
    with reading(file) as archive:
        summary = json.loads(archive.read("state.json"))
        pickled, metrics = archive.read("globals.pickle"), archive.read("metrics.parquet")
        sample = np.load(io.BytesIO(archive.read("sample.npy"))) if summary["format"] > 1 else None
    for part, now in _layout(blueprint.plan).items():
        if now != summary["layout"].get(part):
            raise InputError(f"{file} no longer fits the model, whose {part} have changed")
    entries = summary["pieces"]
    if sample is None:
        entries, sample = _index_format_1(file, entries)
    globals, old_totals = blueprint.plan.code.unpack(pickled)
    totals = [(time, count, np.array(tally, np.int64)) for time, count, tally in old_totals]
    counts = summary["commands"]
    state = State(summary["turn"], globals, totals, counts["sent"], counts["applied"])
    players = StoredPlayers(file, entries, sample, blueprint)
    return Checkpoint(file, state, players, files.Parquet(io.BytesIO(metrics)).read())


def _index_format_1(file: Path, pieces: int) -> tuple[list[Entry], Any]:
    """That format tells only how many pieces there are, so each is read to describe it."""
    entries, positions = [], [np.empty((0, 3))]
    for number in range(1, pieces + 1):
        newest = read_piece(file, number).records[0]
        entries += [describe_piece(number, newest)] if len(newest) else []
        positions.append(header.column(newest, "position").copy())
    everyone = np.concatenate(positions)
    return entries, everyone[:: len(everyone) // LAYOUT_SAMPLE + 1].copy()


def _remove_old(folder: Path, newest: Path, its_parts: Path | None) -> None:
    """That includes what a killed run or a lost worker left half written."""
    for old in checkpoints_in(folder)[:-_KEPT]:
        old.unlink()
    kept = {head.stem for head in newest.parent.glob("turn-*.*")} - {newest.stem}
    for entry in (*newest.parent.glob("turn-*-*"), *newest.parent.glob(".turn-*.partial")):
        if entry != its_parts and entry.name.rpartition("-")[0] not in kept:
            files.remove(entry)
