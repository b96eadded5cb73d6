"""Players travel to and from the chunks in pieces of bounded size, as for a checkpoint."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.engine.commands.envelopes import Commands, no_commands
from distsim.engine.state.records import Batch, header
from distsim.objects.code import Code
from partitions import Layout

MOST_PLAYERS = 50_000
_MOST_BYTES = 16_000_000


class PackedPiece(NamedTuple):
    """Its Python objects are pickled, with the model's classes by name."""

    records: NDArray[np.int64]
    envelopes: NDArray[np.int64]
    objects: bytes

    def unpack(self, code: Code) -> "Piece":
        rows, boxed = code.unpack(self.objects)
        rich = None if rows is None else np.stack([np.fromiter(row, object) for row in rows])
        return Piece(Batch(self.records, rich), Commands.of(self.envelopes, boxed))


@dataclass
class Piece:
    """Some players' records, each one's together and oldest first, and the commands for them."""

    players: Batch
    commands: Commands = field(default_factory=no_commands)

    def pack(self, code: Code) -> PackedPiece:
        rich = None if self.players.rich is None else self.players.rich.tolist()
        objects = code.pack((rich, self.commands.boxed()))
        return PackedPiece(self.players.words, self.commands.envelopes, objects)

    def within(self, layout: Layout, chunk: int) -> "Piece":
        """The part that belongs to a chunk."""
        last = newest_of_each(self.players.words[0])
        is_held = layout.holds(chunk, self.players.newest("position")[last])
        inside = np.repeat(is_held, np.diff(last, prepend=-1))
        if inside.all():
            return self
        players = self.players[inside]
        return Piece(players, self.commands[np.isin(self.commands.targets, players.newest("id"))])


def newest_of_each(records: NDArray[np.int64]) -> NDArray[np.int64]:
    """The place of each player's last record."""
    return np.flatnonzero(np.diff(header.column(records, "id"), append=-1))


def players_in_a_piece(words_each: int) -> int:
    return max(1, min(MOST_PLAYERS, _MOST_BYTES // (8 * words_each)))
