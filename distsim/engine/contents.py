"""Puts players into a chunk and gets them out, between turns. These run on the chunk's worker."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.chunk import Chunk
from distsim.engine.commands.envelopes import envelope, places_by_key
from distsim.engine.pieces import PackedPiece, Piece, players_in_a_piece
from distsim.engine.state.records import Batch, header
from distsim.engine.views.sight import UNSEEN, seen_record

PackedPlayers = tuple[NDArray[np.int64], bytes]


def prepare(chunk: Chunk, time: int, expected_players: int) -> None:
    chunk.history.time = time
    chunk.make_room(expected_players)


def load(chunk: Chunk, piece: Piece | PackedPiece) -> None:
    """Take ownership of some players and the commands on the way to them."""
    piece = piece.unpack(chunk.plan.code) if isinstance(piece, PackedPiece) else piece
    chunk.history.roster.own(chunk.history.admit(chunk.history.from_batch(piece.players)))
    chunk.queue.accept(chunk.history, piece.commands)


def pieces(chunk: Chunk) -> Iterator[PackedPiece]:
    """Everything that the chunk owns."""
    history, owned = chunk.history, chunk.history.roster.owned_rows()
    records = history.records.counts(owned)
    numbers = (records.cumsum() - records) // players_in_a_piece(history.width)
    awaited, rows = _awaited(chunk)
    commands = places_by_key(numbers[np.searchsorted(owned, rows)])
    for number, places in places_by_key(numbers).items():
        envelopes = chunk.queue.flying[awaited[commands.get(number, [])]]
        players = history.to_batch(history.records.entries[history.records.indices(owned[places])])
        yield Piece(players, chunk.queue.with_objects(envelopes)).pack(chunk.plan.code)


def begin_dump(chunk: Chunk) -> None:
    """For the driver, which then takes `pieces` one at a time."""
    chunk.dump = pieces(chunk)


def next_piece(chunk: Chunk) -> PackedPiece | None:
    return next(chunk.dump, None)


def living_rows(chunk: Chunk, low: int = 0, high: int = 2**63 - 1) -> NDArray[np.int64]:
    """Those of the owned, living players from id `low` to `high`, in order of id."""
    _, rows = chunk.history.roster.owned_by_id(low, high)
    return np.asarray(rows[chunk.history.column("alive")[rows] != 0])


def players(chunk: Chunk, low: int, high: int, measured: bool) -> PackedPlayers:
    return _packed(chunk, _read(chunk, living_rows(chunk, low, high), measured))


def player_blocks(chunk: Chunk, measured: bool) -> Iterator[Batch]:
    """The newest records of the owned, living players. There is at least one block."""
    rows, size = living_rows(chunk), players_in_a_piece(chunk.history.width)
    return (_read(chunk, rows[at : at + size], measured) for at in range(0, len(rows) or 1, size))


def _read(chunk: Chunk, rows: NDArray[np.int64], measured: bool) -> Batch:
    """If `measured`, each record is followed by the words of its measures."""
    batch = chunk.history.read(rows)
    if measured:
        batch.words = np.concatenate([batch.words, chunk.measures()[rows][None]], axis=2)
    return batch


def values(chunk: Chunk, name: str, classes: int) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """The ids of the living players in a mask of classes, and one field or measure of each."""
    plan, records, rows = chunk.plan, chunk.history.present, living_rows(chunk)
    if plan.classes.are_several:
        rows = rows[classes >> records[rows, plan.class_word] & 1 == 1]
    is_measure = name in plan.measures.fields
    schema, words = (plan.measures, chunk.measures()) if is_measure else (plan.schema, records)
    found = schema.column(words, name)[rows]
    is_bool = schema.fields[name].kind is bool
    return header.column(records, "id")[rows], found != 0 if is_bool else found


def sample(chunk: Chunk, name: str, every: int) -> NDArray[np.float64]:
    """One header field of every so many living players, in order of id."""
    return chunk.history.column(name)[living_rows(chunk)[::every]]


def has_player(chunk: Chunk, id: int) -> bool:
    return chunk.history.owns_living(id)


def view(chunk: Chunk, id: int) -> PackedPlayers | None:
    """A player's own record and then its view, if the chunk owns it."""
    history = chunk.history
    if not history.owns_living(id):
        return None
    row, ids = history.roster.row_of(id), history.roster.ids[: history.roster.count].tolist()
    indices, times = np.array([seen_record(history, row, other) for other in ids]).T
    seen, times = history.records.entries[indices[indices != UNSEEN]], times[indices != UNSEEN]
    header.column(seen, "proper_time")[:] += np.maximum(times - header.column(seen, "time"), 0)
    header.column(seen, "time")[:] = times
    return _packed(chunk, history.to_batch(np.vstack([history.present[row], seen])))


def command_counts(chunk: Chunk) -> tuple[int, int, int]:
    """The commands sent here, applied here, and in flight to a living player here."""
    return chunk.queue.sent, chunk.queue.applied, len(_awaited(chunk)[0])


def _awaited(chunk: Chunk) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The places in the queue of the commands for living players, and their targets' rows."""
    targets = envelope.column(chunk.queue.flying[: chunk.queue.count], "target")
    rows = chunk.history.roster.rows_of(targets)
    places = np.flatnonzero((rows >= 0) & (chunk.history.column("alive")[rows] != 0))
    return places, rows[places]


def _packed(chunk: Chunk, batch: Batch) -> PackedPlayers:
    return batch.words, chunk.plan.code.pack(batch.rich)
