"""The players of a checkpoint. Each worker writes and reads its own, if it can see the folder.

Whatever a worker cannot write or read, for any reason, goes through the driver a piece at a time.
The folder of parts has a random name, so a worker that finds it has found the driver's.
"""

import contextlib
import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine import contents
from distsim.engine.blueprint import Blueprint
from distsim.engine.chunk import Chunk
from distsim.engine.commands.envelopes import BOXED, Envelope, envelope
from distsim.engine.driver.initial_state import send_piece
from distsim.engine.pieces import PackedPiece, Piece
from distsim.engine.state.records import Batch
from distsim.errors import InputError, RunError
from distsim.objects.code import Code
from distsim.runs.storage.checkpoints.archives import Damaged, Entry, read_piece, write_piece
from distsim.runs.storage.files import atomic, is_visible
from partitions import Layout, Partition


def save_pieces(partition: Partition, head: zipfile.ZipFile, parts: Path | None) -> list[Entry]:
    """Into the folder `parts`, if there is one, or else into the head."""
    chunks = len(partition.layout)
    written = partition.call(_write_part, parts) if parts else [None] * chunks
    entries = [entry for own in written if own for entry in own]
    for chunk in (chunk for chunk, own in enumerate(written) if own is None):
        partition.call_each(contents.begin_dump, {chunk: ()})
        while piece := partition.call_each(contents.next_piece, {chunk: ()})[0]:
            entries.append(write_piece(head, len(entries) + 1, piece))
    return entries


def _write_part(chunk: Chunk, parts: Path) -> list[Entry] | None:
    file = parts / f"{chunk.index}.zip"
    if not is_visible(parts):
        return None
    try:
        with atomic(file) as stream, zipfile.ZipFile(stream, "w") as archive:
            return [
                write_piece(archive, number, piece) | {"file": f"{parts.name}/{file.name}"}
                for number, piece in enumerate(contents.pieces(chunk), 1)
            ]
    except RunError:
        return None


class StoredPlayers:
    def __init__(
        self, head: Path, entries: list[Entry], sample: NDArray[np.float64], blueprint: Blueprint
    ) -> None:
        self.count, self.sample = sum(entry["players"] for entry in entries), sample
        self.moving = sum(entry["moving"] for entry in entries)
        self._head, self._entries, self._plan = head, entries, blueprint.plan
        self._kinds = list(blueprint.bindings.kinds) if blueprint.bindings else []
        self._words = blueprint.bindings.content_words if blueprint.bindings else 0

    def load_into(self, partition: Partition) -> None:
        """Raises Damaged, RunError or InputError."""
        layout, form = partition.layout, (self._kinds, self._words)
        owners = [np.flatnonzero(_overlapping(layout, entry)).tolist() for entry in self._entries]
        files = [self._head.parent / entry.get("file", self._head.name) for entry in self._entries]
        wanted: dict[int, dict[int, tuple[Path, int]]] = {}
        for place, entry in enumerate(self._entries):
            for chunk in owners[place] if "file" in entry else ():
                wanted.setdefault(chunk, {})[place] = (files[place], entry["number"])
        each = {chunk: (own, layout, form) for chunk, own in wanted.items()}
        for chunk, places in partition.call_each(_read_parts, each):
            for place in places:
                owners[place].remove(chunk)
        for file, entry, chunks in zip(files, self._entries, owners, strict=True):
            if chunks:
                piece = _fitted(read_piece(file, entry["number"]), self._plan.code, *form)
                send_piece(partition, self._plan, piece, chunks)


def _overlapping(layout: Layout, entry: Entry) -> Any:
    return ((layout.low <= entry["high"]) & (layout.high > entry["low"])).all(axis=1)


def _read_parts(
    chunk: Chunk, wanted: dict[int, tuple[Path, int]], layout: Layout, form: Any
) -> tuple[int, list[int]]:
    """Returns those that it could read."""
    done = []
    for place, (file, number) in wanted.items():
        if is_visible(file.parent):
            with contextlib.suppress(Damaged, RunError):
                piece = _fitted(read_piece(file, number), chunk.plan.code, *form)
                contents.load(chunk, piece.within(layout, chunk.index))
                done.append(place)
    return chunk.index, done


def _fitted(piece: PackedPiece, code: Code, kinds: list[int], content_words: int) -> Piece:
    """With envelopes as wide as the model needs now, which an edit to it may have changed."""
    if not np.isin(envelope.column(piece.envelopes, "kind"), [BOXED, *kinds]).all():
        raise InputError("the checkpoint has commands in flight whose class or fields have changed")
    width = Envelope.words + max(content_words, 1)
    padded = np.pad(piece.envelopes, ((0, 0), (0, max(0, width - piece.envelopes.shape[1]))))
    try:
        fitted = piece._replace(envelopes=padded[:, :width]).unpack(code)
    except (pickle.UnpicklingError, ImportError, AttributeError) as error:
        raise InputError(f"the checkpoint no longer fits the model: {error}") from None
    return Piece(_without_lags(fitted.players), fitted.commands)


def _without_lags(batch: Batch) -> Batch:
    """Format 1 has a record for every lag, newest first, even for the turns before 0."""
    if len(batch.words) == 1:
        return batch
    words = batch.words[::-1].swapaxes(0, 1).reshape(1, -1, batch.words.shape[-1])
    flat = Batch(words, None if batch.rich is None else batch.rich[::-1].T.reshape(1, -1))
    return flat[flat.newest("time") >= 0]
