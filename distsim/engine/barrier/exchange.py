"""One chunk's side of a barrier: its parcels, and the route of each command that leaves it.

A command for a ghost or a migrant is offered to the neighbours that the target may have reached,
and the one that owns the target keeps it. Any other is relayed through the directory.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.barrier.directory import Directory
from distsim.engine.barrier.halo import Halo
from distsim.engine.commands.envelopes import Commands, PackedCommands
from distsim.engine.commands.queue import CommandQueue
from distsim.engine.state.history import History
from distsim.engine.state.trails import widening
from distsim.objects.code import Code
from distsim.spacetime.space import WALL_GAP, Space
from partitions import Neighbourhood

# Records with their boxes, their packed objects, and any commands. A plain tuple pickles fastest.
Parcel = tuple[NDArray[np.int64] | None, bytes | None, PackedCommands | None]
_EMPTY: Parcel = (None, None, None)


def reach_of(space: Space) -> float:
    """How far apart two chunks can be and still have parcels for each other.

    A player's box lies within a trail's length of where it is, which is one move from its chunk.
    The box of a trail that was sampled is wider.
    """
    trail = (space.deepest_lag() + 1) * _longest_move(space)
    return space.sight + trail + widening(space) + max(space.size) * 2.0**-18


def _longest_move(space: Space) -> float:
    return space.c + 2 * WALL_GAP


class Exchange:
    def __init__(self, index: int, code: Code, history: History, queue: CommandQueue) -> None:
        self._index, self._code, self._history, self._queue = index, code, history, queue
        self._halo, self._directory = Halo(index, history), Directory(index, code, queue.width)
        self._distant = self._no_commands = Commands(queue.flying[:0].copy())
        self._chunks = 1

    def collect(self, around: Neighbourhood) -> tuple[dict[int, Parcel], bool]:
        """The parcels for the neighbours, and whether any command needs to be relayed."""
        history = self._history
        parcels: dict[int, Parcel] = {
            chunk: (records, history.values.pack(records, history, self._code), None)
            for chunk, records in self._halo.shares(around).items()
        }
        self._chunks, self._distant = len(around.after), self._no_commands
        if self._queue.count and len(leaving := self._queue.take_outgoing(history.roster)):
            for chunk, offered in self._route(leaving, around).items():
                parcels[chunk] = (*parcels.get(chunk, _EMPTY)[:2], offered.pack(self._code))
        return parcels, bool(len(self._distant))

    def receive(self, parcels: list[Parcel]) -> None:
        shares = [records for records, _, _ in parcels if records is not None]
        records = np.concatenate([self._halo.nothing, *shares])
        if objects := [packed for _, packed, _ in parcels if packed]:
            self._history.values.unpack(objects, records, self._history, self._code)
        self._halo.take_in(records)
        self._accept([commands for _, _, commands in parcels if commands])

    def relay(self, round: int, parcels: list[Any]) -> dict[int, Any]:
        if round == 0:
            owned, _ = self._history.roster.owned_by_id()
            return self._directory.to_homes(owned, self._distant, self._chunks)
        if round == 1:
            return self._directory.to_owners(parcels)
        self._accept(parcels)
        return {}

    def _accept(self, offers: list[PackedCommands]) -> None:
        if offers:
            self._queue.accept(
                self._history, Commands.unpack(offers, self._code, self._queue.width)
            )

    def _route(self, leaving: Commands, around: Neighbourhood) -> dict[int, Commands]:
        """Which neighbour is offered which commands. The rest are kept for the relay."""
        history, move = self._history, _longest_move(self._history.space)
        rows = history.roster.rows_of(leaving.targets)
        # A ghost's newest record here may be a turn old, and the target has made one move since.
        seen_at = history.column("position")[rows]
        boxes = np.column_stack([seen_at, np.full((len(rows), 3), move)])
        is_near = (rows >= 0) & (move < math.inf)
        if is_near.any():  # A ghost is far off only just after the cuts have moved.
            reach = reach_of(history.space) - 2 * move
            is_near &= (around.before or around.after).touches(self._index, boxes, reach)
        self._distant, near, boxes = leaving[~is_near], leaving[is_near], boxes[is_near]
        chunks = around.chunks if len(near) else ()
        reached = {chunk: around.after.touches(chunk, boxes, 0.0) for chunk in chunks}
        return {chunk: near[which] for chunk, which in reached.items() if which.any()}
