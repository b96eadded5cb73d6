"""The first and last things that happen to a player in a turn: dilation and moving."""

import math

from distsim.engine.state.history import (
    AHEAD,
    History,
    catch_up,
    forget_old,
    let_go,
    prefetch_ends,
    refit_box,
    store,
)
from distsim.engine.state.records import Record
from distsim.engine.state.roster import free_unheld, list_owned
from distsim.engine.state.trails import BOX
from distsim.native import copy_words, inline, kernel, words_of
from distsim.spacetime.space import Space
from distsim.vec import Vec

_TOMBSTONE = -1.0


@inline
def _ageing(space: Space, velocity: Vec) -> float:
    """The proper time that passes in one turn: 1 / gamma."""
    return math.sqrt(max(0.0, 1.0 - velocity.dot(velocity) / (space.c * space.c)))


@kernel
def count_dilation(history: History) -> None:
    """Algorithm 1."""
    for i in range(history.roster.owned_count):
        row = history.roster.owned[i]
        if history.is_asleep[row]:
            continue
        draft = history.present[row]
        history.ageing[row] = _ageing(history.space, draft.velocity) if draft.alive else _TOMBSTONE
        if draft.alive:
            clock = draft._clock + history.ageing[row]
            history.is_dilated[row] = clock >= 1.0
            draft._clock = clock - 1.0 if clock >= 1.0 else clock


@inline
def reopen_draft(history: History, row: int) -> None:
    """Undo what mechanisms wrote."""
    draft = history.present[row]
    clocks = draft.time, draft.proper_time, draft._clock
    copy_words(draft, history.newest(row), history.width)
    draft.time, draft.proper_time, draft._clock = clocks


@inline
def _move(space: Space, player: Record) -> bool:
    """Returns whether its position changed."""
    at, velocity, size = player.position, player.velocity, space.size
    if velocity == Vec(0, 0, 0) and min(at.x, at.y, at.z) > 0:  # At 0 it is on a wall.
        return False
    x, vx = space.step(at.x, velocity.x, size.x)
    y, vy = space.step(at.y, velocity.y, size.y)
    z, vz = space.step(at.z, velocity.z, size.z)
    player.position, player.velocity = Vec(x, y, z), Vec(vx, vy, vz)
    player.group = space.group_of(player.position)
    return player.position != at


@inline
def _may_sleep(history: History, row: int) -> bool:
    """Whether every later turn of a player that has not changed would leave it so, to the bit."""
    draft = history.present[row]
    number = words_of(draft)[history.class_word] if history.class_word >= 0 else 0
    if not history.passive >> number & 1 or history.records.blocks[row].count > 1:
        return False
    is_still = history.ageing[row] == 1.0 and draft.velocity == Vec(0, 0, 0)
    return is_still and draft.proper_time == int(draft.proper_time)  # Or adding 1 might round.


@inline
def _finish_draft(history: History, row: int) -> None:
    draft, is_news = history.present[row], False
    if history.ageing[row] != _TOMBSTONE:
        draft.time, draft.proper_time = history.time, draft.proper_time + history.ageing[row]
        is_news = store(history, row, draft, draft.alive and _move(history.space, draft))
    boxes, before = history.boxes, history.boxes_before
    for k in range(row * BOX, (row + 1) * BOX):
        before[k] = boxes[k]
    refit_box(history, row)
    for k in range(row * BOX, (row + 1) * BOX):
        is_news |= before[k] != boxes[k]
    history.is_news[row] = is_news
    history.is_asleep[row] = not is_news and _may_sleep(history, row)


@inline
def _is_forgotten(history: History, row: int) -> bool:
    """Whether no view can show the player alive. Every chunk that holds it finds so at once."""
    is_alone = not history.present[row].alive and history.records.blocks[row].count == 1
    return is_alone and not history.newest(row).alive


@kernel
def _move_rows(history: History) -> bool:
    roster, first, any_freed = history.roster, history.place, False
    history.place = history.capacity
    for row in range(first, history.capacity):
        if history.is_asleep[row]:
            catch_up(history, row)
        elif roster.held[row]:
            if history.is_full():
                history.place = row
                break
            prefetch_ends(history, min(row + AHEAD, history.capacity - 1))
            forget_old(history, row)
            if _is_forgotten(history, row):
                let_go(history, row)
                any_freed = True
            elif roster.mine[row]:
                _finish_draft(history, row)
    if any_freed:
        free_unheld(roster)
        list_owned(roster)
    return history.place == history.capacity


def move(history: History) -> None:
    """Finish the drafts, and make them the newest records."""
    history.time += 1
    history.run(_move_rows)
