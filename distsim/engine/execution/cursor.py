"""Walks through a chunk's players and commands, setting each up for the model's code.

Compiled code cannot enlarge an array. When a player sends or spawns more than there is room for,
the walk stops, room is made, and that player starts again from its record, with the same draws.
"""

import math
from typing import Any

import numpy as np

from distsim.engine.commands.queue import Envelope, Post
from distsim.engine.plan import Plan
from distsim.engine.state.history import History, resized
from distsim.engine.state.motion import is_dilated_turn, open_draft
from distsim.engine.state.records import Batch, Record, Records
from distsim.engine.views.finder import Lookout, look
from distsim.engine.views.z_order import Lineup, line_up
from distsim.interface.random import LOW_63_BITS, Random, mix
from distsim.native import Ints, Struct, address_of, copy_words, floats_of, inline, kernel, prefetch

_BASE_WORK = 200.0  # What a player costs without looking, in the units of `Lookout.work`.
_UNCACHED = 2000  # From this many players on, their histories outgrow the processor's cache.
_TIDY_TURNS = 12
_AHEAD = 4  # How many players ahead memory is fetched.


class Stage(Struct):
    time: int
    random: Random
    globals: Ints
    seed: int
    history: History
    lineup: Lineup
    lookout: Lookout
    look: int  # The address of that kernel.
    post: Post
    place: int  # In the line of players, or of commands.
    row: int
    me: Record  # The draft of `row`.
    index: int  # Of `me`, in the history's records.
    looked: bool
    mechanism: int
    command: Envelope
    backup: Records  # `me` as it was before the present command.
    births: int
    nursery_room: int  # One more record is allocated, to take the writes that do not fit.
    nursery: Records
    births_before: int  # The counts when the present player began.
    sent_before: int
    float_count: int
    float_words: Ints

    def __init__(self, plan: Plan, seed: int, history: History, post: Post) -> None:
        self.seed, self.history, self.post, self.random = seed, history, post, Random()
        self.look = address_of(look)
        self.globals = np.zeros(plan.globals.width, np.int64)
        self.backup, self.nursery = np.zeros((2, 1, history.width), np.int64)
        self.rich_nursery: list[tuple[Any, ...]] = []
        floats = [word for word, is_float in plan.schema.scalars(plan.own_numbers) if is_float]
        self.float_words, self.float_count = np.array(floats, np.int64), len(floats)
        self._capacity, self._tidied = 0, -math.inf
        self.fit()

    def fit(self) -> None:
        """Make working space for as many rows as the history has."""
        if self._capacity != self.history.capacity:
            self._capacity = self.history.capacity
            self.lineup = Lineup(self.history)
            self.lookout = Lookout(self.history, self.lineup)

    def tidy(self) -> None:
        """Now and then, store neighbours side by side again: a view is bound by cache misses."""
        history, count = self.history, self.history.roster.count
        if count >= _UNCACHED and history.time - self._tidied >= max(_TIDY_TURNS, history.depth):
            self._tidied = history.time
            line_up(self.lineup, history, True)
            self.post.renumber(history.reorder(self.lineup.rows[:count]))

    def turn_to(self, row: int) -> None:
        self.row, self.index = row, self.history.index(row, self.history.depth)
        self.me = self.history.records[self.index]

    def is_out_of_room(self) -> bool:
        return self.post.count > self.post.room or self.births > self.nursery_room

    def retake(self) -> None:
        """Undo what the present player did, leave room for it, and step back to it."""
        sent, births = self.post.count - self.sent_before, self.births - self.births_before
        self.post.count, self.births = self.sent_before, self.births_before
        self.post.make_room(sent)
        self.make_nursery_room(births)
        _step_back(self)

    def make_nursery_room(self, extra: int) -> None:
        if self.births + extra > self.nursery_room:
            self.nursery_room = 2 * (self.births + extra)
            self.nursery = resized(self.nursery[: self.births], self.nursery_room + 1)

    def take_newborns(self) -> Batch:
        rich = np.fromiter(self.rich_nursery, object)[None] if self.rich_nursery else None
        newborns = Batch(self.nursery[None, : self.births], rich)
        self.births, self.rich_nursery = 0, []
        return newborns

    def conceive(self) -> Record:
        """A child of the present player (rule 12), with all but its velocity and fields set."""
        parent, child = self.me, self.nursery[min(self.births, self.nursery_room)]
        ordinal = self.births - self.births_before
        self.births += 1
        child.id = mix(mix(mix(0, parent.id), self.time), ordinal) & LOW_63_BITS
        child.position, child.group, child.time = parent.position, parent.group, self.time
        child.alive, child.proper_time, child._clock = True, 0.0, 0.0
        return child


@kernel
def start_mechanisms(stage: Stage) -> None:
    line_up(stage.lineup, stage.history, False)
    stage.lookout.forget()
    stage.time, stage.place = stage.history.time, -1


@kernel
def next_player(stage: Stage) -> bool:
    """Step to the next player. False at the end of the line, or when out of room."""
    lineup, history = stage.lineup, stage.history
    if stage.is_out_of_room() or stage.place + 1 == lineup.count:
        return False
    stage.place += 1
    stage.turn_to(lineup.rows[stage.place])
    stage.looked = False
    stage.sent_before, stage.births_before = stage.post.count, stage.births
    stage.lookout.work[stage.place] = _BASE_WORK
    soon = lineup.rows[min(stage.place + _AHEAD, lineup.count - 1)]
    prefetch(history.record(soon, 0), 0)
    prefetch(history.record(soon, 0), 9)
    prefetch(history.draft(soon), 0)
    prefetch(history.draft(soon), 9)
    return True


@kernel
def begin_mechanism(stage: Stage, number: int, stream: int, is_dilated: bool) -> bool:
    """Whether a mechanism runs for the present player. If so, its random stream is set."""
    if not stage.me.alive or (is_dilated and not is_dilated_turn(stage.history, stage.row)):
        return False
    stage.mechanism = number
    stage.random._key = mix(mix(mix(mix(stage.seed, 0), stage.me.id), stage.time), stream)
    stage.random._draws = 0
    return True


@kernel
def conceive(stage: Stage) -> int:
    return stage.conceive().id


@kernel
def _step_back(stage: Stage) -> None:
    open_draft(stage.history, stage.row)
    stage.place -= 1


@kernel
def next_command(stage: Stage) -> bool:
    """Step to the next arrived command whose target still lives. False after the last."""
    post = stage.post
    while stage.place + 1 < post.arrived_count:
        stage.place += 1
        prefetch(post.arrived[post.order[min(stage.place + 2 * _AHEAD, post.arrived_count - 1)]], 1)
        soon = post.arrived[post.order[min(stage.place + _AHEAD, post.arrived_count - 1)]]
        prefetch(stage.history.draft(soon.row), 0)
        prefetch(stage.history.draft(soon.row), stage.history.width - 1)
        stage.command = post.arrived[post.order[stage.place]]
        stage.turn_to(stage.command.row)
        if stage.me.alive:
            copy_words(stage.backup[0], stage.me, stage.history.width)
            post.applied += 1
            return True
    return False


@inline
def _is_lawful(stage: Stage, record: Record) -> bool:
    lawful = record.velocity.length() < stage.history.space.c
    for i in range(stage.float_count):
        lawful &= not math.isnan(floats_of(record)[stage.float_words[i]])
    return lawful


@kernel
def all_lawful(stage: Stage) -> bool:
    """Whether the present player and its children are slower than light and free of NaN."""
    lawful = _is_lawful(stage, stage.me)
    for child in range(stage.births_before, min(stage.births, stage.nursery_room)):
        lawful &= _is_lawful(stage, stage.nursery[child])
    return lawful
