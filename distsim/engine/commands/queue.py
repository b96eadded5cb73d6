"""Commands in flight (rules 6 and 10). Each waits in the chunk that owns its target."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.commands.envelopes import (
    BOXED,
    Commands,
    Envelope,
    Envelopes,
    envelope,
    is_boxed,
)
from distsim.engine.commands.held import HeldCommands
from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.state.roster import Roster, resized
from distsim.interface.random import mix
from distsim.native import Ints, Struct, copy_words, inline, kernel, prefetch, words_of
from distsim.spacetime.space import cube_of

_CONTENT, _GROUP = Envelope.words, Record.offsets["group"]


class CommandQueue(Struct):
    seed: int
    width: int
    room: int  # One more envelope is allocated, to take the writes that do not fit.
    count: int
    flying: Envelopes
    arrived_count: int
    arrived: Envelopes
    ranks: Ints  # With `shuffles`, the sorting keys of `arrived`.
    shuffles: Ints
    order: Ints
    sent: int
    applied: int

    def __init__(self, seed: int, content_words: int) -> None:
        self.seed, self.width = seed, Envelope.words + max(content_words, 1)
        self.flying, self.arrived = np.empty((2, 0, self.width), np.int64)
        self.ranks, self.shuffles, self.order = np.empty((3, 0), np.int64)
        self.boxes: dict[int, Any] = {}
        self.held: HeldCommands | None = None
        self._handles = itertools.count()
        self.make_room(1)

    def reserve(self, sender: Record, target: int, kind: int) -> Envelope:
        """Address a new envelope. If `count` then exceeds `room`, it is lost: see `Cursor`."""
        new = self.flying[min(self.count, self.room)]
        self.count += 1
        new.target, new.kind, new.sender, new.time = target, kind, sender.id, sender.time
        new.origin, new.group = cube_of(sender.position), sender.group
        return new

    def make_room(self, extra: int) -> None:
        if self.count + extra > self.room:
            self.room = max(2 * (self.count + extra), 64)
            self.flying = resized(self.flying[: self.count], self.room + 1)
            for name in ("arrived", "ranks", "shuffles", "order"):  # In use while replies are sent.
                setattr(self, name, resized(getattr(self, name)[: self.arrived_count], self.room))

    def box(self, command: Any) -> int:
        handle = next(self._handles)
        self.boxes[handle] = command
        return handle

    def send_boxed(self, history: History, row: int, target: int, command: Any) -> None:
        self.make_room(1)
        _send_boxed(self, history, row, target, self.box(command))

    def sort_arrivals(self, history: History) -> int:
        """Take out the commands that are due this turn, in rule 10's order, and count them."""
        self.arrived_count = 0
        if self.count:
            _separate(self, history)
        if count := self.arrived_count:
            # Stable, so one sender's commands keep their order. Different targets may interleave.
            self.order[:count] = np.lexsort((self.shuffles[:count], self.ranks[:count]))
        return count

    def renumber(self, new_rows: NDArray[np.int64]) -> None:
        """Follow the targets to their new rows."""
        rows = envelope.column(self.flying[: self.count], "row")
        rows[:] = np.where(rows >= 0, new_rows[rows], -1)

    def forget_dropped(self) -> None:
        """Let go of the boxed commands that are no longer in flight."""
        if len(self.boxes) > 2 * self.count:
            handles = _handles_in(self.flying[: self.count])
            self.boxes = {handle: self.boxes[handle] for handle in handles}

    def sorting_key(self, place: int) -> tuple[int, int]:
        """Of the arrived command at this place in the order."""
        return int(self.ranks[self.order[place]]), int(self.shuffles[self.order[place]])

    def with_objects(self, envelopes: NDArray[np.int64]) -> Commands:
        """Envelopes that were copied from this queue, with what they need to leave it."""
        if self.held:
            self.held.box(envelopes, self.box)
        return Commands.of(envelopes, [self.boxes[handle] for handle in _handles_in(envelopes)])

    def take_outgoing(self, roster: Roster) -> Commands:
        """Remove and return the commands whose targets this chunk does not own."""
        return self.with_objects(self.arrived[: _set_outgoing_aside(self, roster)].copy())

    def accept(self, history: History, offered: Commands) -> None:
        """Keep those of the offered commands whose target this chunk owns."""
        if not len(offered):
            return
        rows = history.roster.rows_of(offered.targets)
        is_kept = (rows >= 0) & history.roster.mine[rows]
        kept = offered[is_kept]
        self.make_room(len(kept))
        new = self.flying[self.count : self.count + len(kept)]
        new[:] = kept.envelopes
        envelope.column(new, "row")[:] = rows[is_kept]
        new[is_boxed(new), Envelope.words] = [self.box(command) for command in kept.boxed()]
        if self.held:
            self.held.unbox(new, self.boxes)
        self.count += len(new)


def _handles_in(envelopes: NDArray[np.int64]) -> list[int]:
    return list(envelopes[is_boxed(envelopes), Envelope.words].tolist())


@kernel
def _send_boxed(queue: CommandQueue, history: History, row: int, target: int, handle: int) -> None:
    words_of(queue.reserve(history.present[row], target, BOXED))[_CONTENT] = handle


@inline
def _is_awaited(history: History, command: Envelope) -> bool:
    """Whether the target is alive and owned here. A dead target's row may have been reused."""
    if command.row < 0 or not history.roster.mine[command.row]:
        return False
    target = history.present[command.row]
    return target.id == command.target and target.alive


@inline
def _turns_to_wait(history: History, command: Envelope) -> int:
    """0 if a command is due, or else turns in which it cannot be."""
    target, age = history.present[command.row], history.time - command.time
    cube = cube_of(target.position)
    if age == 0:
        return 0 if target.group == command.group and cube == command.origin else 1
    return history.space.turns_short(command.origin, cube, age)


@inline
def _post(queue: CommandQueue, roster: Roster, command: Envelope) -> None:
    """Count a new command, and give it the row of its target."""
    row = roster.row_of(command.target)
    command.row = row if row >= 0 and roster.mine[row] else -1
    queue.sent += 1


@kernel
def post_replies(queue: CommandQueue, history: History, first: int) -> None:
    """Post the commands from place `first` on, to wait at least a turn."""
    for i in range(first, queue.count):
        _post(queue, history.roster, queue.flying[i])
        queue.flying[i].wake = history.time + 1


@inline
def _find_targets(queue: CommandQueue, history: History) -> None:
    """Post this turn's commands, which come last."""
    i = queue.count - 1
    while i >= 0 and queue.flying[i].time == history.time:
        command = queue.flying[i]
        _post(queue, history.roster, command)
        command.wake = history.time + (command.row < 0)  # Wait for the barrier to route it.
        i -= 1


@inline
def _arrive(queue: CommandQueue, command: Envelope, now: int) -> None:
    place, occasion = (
        queue.arrived_count,
        mix(mix(mix(queue.seed, -1), command.time), command.target),
    )
    copy_words(queue.arrived[place], command, queue.width)
    queue.ranks[place] = -1 if command.time == now else command.time
    queue.shuffles[place] = mix(occasion, command.sender)
    queue.arrived_count += 1


@kernel
def _separate(queue: CommandQueue, history: History) -> None:
    _find_targets(queue, history)
    kept, now = 0, history.time
    for i in range(queue.count):
        soon = queue.flying[min(i + 8, queue.count - 1)]
        if soon.wake <= now and soon.row >= 0:
            prefetch(history.present[soon.row], 0)
            prefetch(history.present[soon.row], _GROUP)
        command = queue.flying[i]
        if command.wake <= now:
            if not _is_awaited(history, command):
                continue
            command.wake = now + _turns_to_wait(history, command)
            if command.wake == now:
                _arrive(queue, command, now)
                continue
        if kept != i:
            copy_words(queue.flying[kept], command, queue.width)
        kept += 1
    queue.count = kept


@kernel
def _set_outgoing_aside(queue: CommandQueue, roster: Roster) -> int:
    """Move them to `arrived`, which is idle between turns, and count them."""
    kept = outgoing = 0
    for i in range(queue.count):
        command = queue.flying[i]
        if command.row < 0 or not roster.mine[command.row]:
            copy_words(queue.arrived[outgoing], command, queue.width)
            outgoing += 1
        else:
            if outgoing:
                copy_words(queue.flying[kept], command, queue.width)
            kept += 1
    queue.count = kept
    return outgoing
