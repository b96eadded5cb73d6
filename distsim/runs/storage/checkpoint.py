"""Checkpoints: zip files of arrays and pickles. The zip's checksums reveal any damage."""

import io
import json
import logging
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distsim.engine.chunk import Blueprint
from distsim.engine.commands.queue import BOXED, Envelope, envelope
from distsim.engine.driver.initial_state import Piece, State
from distsim.engine.state.records import Batch
from distsim.errors import InputError
from distsim.runs.storage.files import FORMAT, atomic

_KEPT = 2


def _layout(blueprint: Blueprint) -> dict[str, Any]:
    """What stored arrays depend on."""
    plan = blueprint.plan
    return {
        "player fields": plan.schema.describe(),
        "globals": plan.globals.describe(),
        "measures": plan.measures.describe() if plan.defines("update_globals") else [],
    }


def checkpoints_in(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted((folder / "checkpoints").glob("turn-*.zip"))


def save_checkpoint(folder: Path, blueprint: Blueprint, state: State, metrics: pa.Table) -> None:
    """Write a checkpoint, and only then let go of all but the one before it. Raises RunError."""
    pack, pieces = blueprint.plan.code.pack, 0
    file = folder / "checkpoints" / f"turn-{state.time:012}.zip"
    with atomic(file) as stream, zipfile.ZipFile(stream, "w") as archive:
        for pieces, piece in enumerate(state.pieces, 1):
            for name, array in (("records", piece.players.words), ("envelopes", piece.envelopes)):
                with archive.open(f"{pieces}/{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
            rich = None if piece.players.rich is None else piece.players.rich.tolist()
            archive.writestr(f"{pieces}/objects.pickle", pack((rich, piece.boxed)))
        old_totals = [(time, count, tally.tolist()) for time, count, tally in state.old_totals]
        archive.writestr("globals.pickle", pack((state.globals, old_totals)))
        pq.write_table(metrics, buffer := io.BytesIO())
        archive.writestr("metrics.parquet", buffer.getvalue())
        counts = {"sent": state.commands_sent, "applied": state.commands_applied}
        summary = {"format": FORMAT, "turn": state.time, "pieces": pieces, "commands": counts}
        archive.writestr("state.json", json.dumps(summary | {"layout": _layout(blueprint)}))
    for old in checkpoints_in(folder)[:-_KEPT]:
        old.unlink()


def load_checkpoint(folder: Path, blueprint: Blueprint) -> tuple[State, pa.Table] | None:
    """The newest sound checkpoint, with its metrics. A damaged one is named and set aside."""
    for file in reversed(checkpoints_in(folder)):
        try:
            with zipfile.ZipFile(file) as archive:
                members = {name: archive.read(name) for name in archive.namelist()}
            summary = json.loads(members["state.json"])
        except (MemoryError, PermissionError):
            raise
        except Exception as error:  # Damage can surface as nearly any exception.
            message = f"The checkpoint {file} is damaged ({error}); going back to the one before."
            logging.getLogger("distsim").warning(message)
            file.replace(file.with_suffix(".damaged"))
            continue
        for part, now in _layout(blueprint).items():
            if now != summary["layout"][part]:
                raise InputError(f"{file} no longer fits the model, whose {part} have changed")
        return _state(blueprint, summary, members), pq.read_table(
            io.BytesIO(members["metrics.parquet"])
        )
    return None


def _state(blueprint: Blueprint, summary: dict[str, Any], members: dict[str, bytes]) -> State:
    unpack, pieces = blueprint.plan.code.unpack, []
    for number in range(1, summary["pieces"] + 1):
        words, envelopes = (
            np.load(io.BytesIO(members.pop(f"{number}/{name}.npy")))
            for name in ("records", "envelopes")
        )
        rows, boxed = unpack(members[f"{number}/objects.pickle"])
        rich = None if rows is None else np.stack([np.fromiter(row, object) for row in rows])
        pieces.append(Piece(Batch(words, rich), _fitted(blueprint, envelopes), boxed))
    globals, old_totals = unpack(members["globals.pickle"])
    totals = [(time, count, np.array(tally, np.int64)) for time, count, tally in old_totals]
    counts = summary["commands"]
    return State(summary["turn"], pieces, globals, totals, counts["sent"], counts["applied"])


def _fitted(blueprint: Blueprint, envelopes: Any) -> Any:
    """Envelopes as wide as the model needs now, which an edit to its commands may have changed."""
    bindings = blueprint.bindings
    known = [BOXED, *(bindings.kinds if bindings else ())]
    if not np.isin(envelope.column(envelopes, "kind"), known).all():
        raise InputError("the checkpoint has commands in flight whose class or fields have changed")
    width = Envelope.words + max(bindings.content_words if bindings else 0, 1)
    return np.pad(envelopes, ((0, 0), (0, max(0, width - envelopes.shape[1]))))[:, :width]
