"""The first and last things that happen to a player in a turn: dilation and moving."""

import math

from distsim.engine.state.history import History, extend_trail
from distsim.engine.state.records import Record
from distsim.native import copy_words, inline, kernel
from distsim.spacetime.space import Space
from distsim.vec import Vec


@inline
def _ageing(space: Space, velocity: Vec) -> float:
    """The proper time that passes in one turn: 1 / gamma."""
    return math.sqrt(max(0.0, 1.0 - velocity.dot(velocity) / (space.c * space.c)))


@inline
def open_draft(history: History, row: int) -> None:
    """Start a player's next record and count its dilation (algorithm 1)."""
    draft = history.draft(row)
    copy_words(draft, history.record(row, 0), history.width)
    if draft.alive:
        clock = draft._clock + _ageing(history.space, draft.velocity)
        draft._clock = clock - 1.0 if clock >= 1.0 else clock


@inline
def is_dilated_turn(history: History, row: int) -> bool:
    """The paper's nu: whether this turn completes one of the player's own."""
    record = history.record(row, 0)
    return record._clock + _ageing(history.space, record.velocity) >= 1.0


@kernel
def count_dilation(history: History) -> None:
    for i in range(history.roster.owned_count):
        open_draft(history, history.roster.owned[i])


@inline
def _move(space: Space, player: Record) -> None:
    at, velocity, size = player.position, player.velocity, space.size
    x, vx = space.step(at.x, velocity.x, size.x)
    y, vy = space.step(at.y, velocity.y, size.y)
    z, vz = space.step(at.z, velocity.z, size.z)
    player.position, player.velocity = Vec(x, y, z), Vec(vx, vy, vz)
    player.group = space.group_of(player.position)


@kernel
def move(history: History) -> bool:
    """Finish the drafts and make them the newest records. Returns whether any is a tombstone."""
    any_dead = False
    for i in range(history.roster.owned_count):
        row = history.roster.owned[i]
        before, draft = history.record(row, 0), history.draft(row)
        if before.alive:  # Not so for a child, which starts to age with its first record.
            draft.proper_time += _ageing(history.space, before.velocity)
        if before.alive or draft.alive:  # A tombstone keeps the time of its first appearance.
            draft.time = history.time + 1
        if draft.alive:
            _move(history.space, draft)
        any_dead |= not draft.alive
        extend_trail(history, row, draft)
    history.advance()
    return any_dead


def free_dead_rows(history: History) -> None:
    """Free the rows that hold nothing but tombstones."""
    owned = history.roster.owned_rows()
    dead = owned[history.column("alive")[owned] == 0]
    died = history.column("time")[dead]
    history.roster.remove(dead[history.time - died >= history.depth - 1])
