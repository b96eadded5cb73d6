"""A cursor over a chunk's players and arrived commands, which the model's code reads through.

Compiled code cannot enlarge an array. When a player sends or spawns more than there is room for,
the loop stops, room is made, and that player starts again from its record, with the same draws.
So does a command whose replies do not fit.
"""

import math

import numpy as np
from numpy.typing import NDArray

from distsim.engine.commands.envelopes import Envelope
from distsim.engine.commands.queue import CommandQueue
from distsim.engine.plan import Plan
from distsim.engine.state.blob_list import BlobList
from distsim.engine.state.history import History
from distsim.engine.state.motion import reopen_draft
from distsim.engine.state.records import Record, Records
from distsim.engine.state.roster import resized
from distsim.engine.views.finder import look
from distsim.engine.views.reaches import Reaches, forget_views
from distsim.engine.views.z_order import ZOrder, sort_players
from distsim.interface.model import is_flat
from distsim.interface.random import LOW_63_BITS, Random, mix
from distsim.native import Ints, Struct, address_of, copy_words, floats_of, inline, kernel, prefetch

_BASE_WORK = 200.0  # What a player costs without looking, in the units of `ZOrder.work`.
_UNCACHED = 2000  # From this many players on, their histories outgrow the processor's cache.
_DEFRAGMENT_TURNS = 12
_AHEAD = 4  # How many players ahead memory is fetched.


class Cursor(Struct):
    time: int
    random: Random
    globals: Ints
    seed: int
    id_salt: int
    history: History
    blobs: BlobList  # Only in a compiled model with rich fields.
    z_order: ZOrder
    reaches: Reaches
    look: int  # The address of that kernel.
    queue: CommandQueue
    place: int  # Among the players in Z-order, or among the arrived commands.
    row: int
    me: Record  # The draft of `row`.
    mechanism: int
    returner: int  # The stream or kind of compiled code that returned a command, or 0.
    command: Envelope
    backup: Records  # `me` as it was before the present command.
    received: Ints  # By row: how many commands have reached the player in this turn.
    births: int
    newborn_room: int  # One more record is allocated, to take the writes that do not fit.
    newborns: Records
    births_before: int  # The counts when the present player or command began.
    sent_before: int
    float_count: int
    float_words: Ints

    def __init__(self, plan: Plan, seed: int, history: History, queue: CommandQueue) -> None:
        self.seed, self.history, self.queue, self.random = seed, history, queue, Random()
        self.random._is_flat = is_flat(plan.model)
        self.look = address_of(look)
        self.globals = np.zeros(plan.globals.width, np.int64)
        self.backup, self.newborns = np.zeros((2, 1, history.width), np.int64)
        floats = [word for word, is_float in plan.schema.scalars(plan.own_numbers) if is_float]
        self.float_words, self.float_count = np.array(floats, np.int64), len(floats)
        self.received = np.empty(0, np.int64)
        self._capacity = 0
        self._disorder = math.inf  # The turns that the mean player has acted in since `defragment`.

    def fit(self) -> None:
        """Make working space for as many rows as the history has."""
        if self._capacity != self.history.capacity:
            self._capacity = self.history.capacity
            self.z_order = ZOrder(self.history)
            self.reaches = Reaches(self.history, self.z_order)

    def defragment(self) -> None:
        """Now and then, store the rows in Z-order again, so that views miss the cache less."""
        history = self.history
        if (count := history.roster.count) < _UNCACHED:
            return
        self._disorder += self.z_order.count / max(history.roster.owned_count, 1)
        if self._disorder >= _DEFRAGMENT_TURNS:
            self._disorder = 0.0
            sort_players(self.z_order, history, True)
            self.queue.renumber(history.reorder(self.z_order.rows[:count]))

    def turn_to(self, row: int) -> None:
        self.row, self.me = row, self.history.present[row]

    def is_out_of_room(self) -> bool:
        return self.queue.count > self.queue.room or self.births > self.newborn_room

    def redo_player(self) -> None:
        """Undo what the present player did, leave room for it, and step back to it."""
        sent, births = self.queue.count - self.sent_before, self.births - self.births_before
        self.queue.count, self.births = self.sent_before, self.births_before
        self.queue.make_room(sent)
        self.make_newborn_room(births)
        _step_back(self)

    def start_commands(self) -> None:
        if len(self.received) < self.history.capacity:
            self.received = np.empty(self.history.capacity, np.int64)
        self.received.fill(0)
        self.place = -1

    def redo_command(self) -> None:
        """Undo what the present command did, leave room for its replies, and step back to it."""
        queue = self.queue
        replies, queue.count = queue.count - self.sent_before, self.sent_before
        queue.make_room(replies)
        self.history.present[self.row] = self.backup[0]
        self.received[self.row] -= 1
        queue.applied, self.place = queue.applied - 1, self.place - 1

    def make_newborn_room(self, extra: int) -> None:
        if self.births + extra > self.newborn_room:
            self.newborn_room = 2 * (self.births + extra)
            self.newborns = resized(self.newborns[: self.births], self.newborn_room + 1)

    def take_newborns(self) -> NDArray[np.int64]:
        births, self.births = self.births, 0
        return self.newborns[:births]

    def add_child(self) -> Record:
        """A child of the present player (rule 12), with all but its velocity and fields set."""
        parent, child = self.me, self.newborns[min(self.births, self.newborn_room)]
        ordinal = self.births - self.births_before
        self.births += 1
        child.id = mix(mix(mix(self.id_salt, parent.id), self.time), ordinal) & LOW_63_BITS
        child.position, child.group, child.time = parent.position, parent.group, self.time
        child.alive, child.proper_time, child._clock = True, 0.0, 0.0
        return child


@kernel
def start_mechanisms(cursor: Cursor) -> None:
    sort_players(cursor.z_order, cursor.history, False)
    forget_views(cursor.reaches)
    cursor.time, cursor.place = cursor.history.time, -1


@kernel
def next_player(cursor: Cursor) -> bool:
    """Step to the next player. False after the last, or when out of room."""
    z_order, history = cursor.z_order, cursor.history
    if cursor.is_out_of_room() or cursor.place + 1 == z_order.count:
        return False
    cursor.place += 1
    cursor.turn_to(z_order.rows[cursor.place])
    cursor.sent_before, cursor.births_before = cursor.queue.count, cursor.births
    z_order.work[cursor.place] = _BASE_WORK
    soon = z_order.rows[min(cursor.place + _AHEAD, z_order.count - 1)]
    prefetch(history.present[soon], 0)
    prefetch(history.present[soon], history.width - 1)
    return True


@kernel
def begin_mechanism(cursor: Cursor, number: int, stream: int, is_dilated: bool) -> bool:
    """Whether a mechanism runs for the present player. If so, its random stream is set."""
    if not cursor.me.alive or (is_dilated and not cursor.history.is_dilated[cursor.row]):
        return False
    cursor.mechanism = number
    cursor.random._key = mix(mix(mix(mix(cursor.seed, 0), cursor.me.id), cursor.time), stream)
    cursor.random._draws = 0
    return True


@kernel
def add_child(cursor: Cursor) -> int:
    return cursor.add_child().id


@kernel
def _step_back(cursor: Cursor) -> None:
    reopen_draft(cursor.history, cursor.row)
    cursor.place -= 1


@kernel
def next_command(cursor: Cursor) -> bool:
    """Step to the next arrived command whose target still lives, and set its random stream.

    False after the last, or when out of room.
    """
    queue = cursor.queue
    while cursor.place + 1 < queue.arrived_count and queue.count <= queue.room:
        cursor.place += 1
        prefetch(
            queue.arrived[queue.order[min(cursor.place + 2 * _AHEAD, queue.arrived_count - 1)]], 1
        )
        soon = queue.arrived[queue.order[min(cursor.place + _AHEAD, queue.arrived_count - 1)]]
        prefetch(cursor.history.present[soon.row], 0)
        prefetch(cursor.history.present[soon.row], cursor.history.width - 1)
        cursor.command = queue.arrived[queue.order[cursor.place]]
        cursor.turn_to(cursor.command.row)
        if cursor.me.alive:
            copy_words(cursor.backup[0], cursor.me, cursor.history.width)
            occasion = mix(mix(mix(cursor.seed, 1), cursor.me.id), cursor.time)
            cursor.random._key, cursor.random._draws = mix(occasion, cursor.received[cursor.row]), 0
            cursor.received[cursor.row] += 1
            cursor.history.is_asleep[cursor.row] = False
            cursor.sent_before = queue.count
            queue.applied += 1
            return True
    return False


@inline
def _is_valid(cursor: Cursor, record: Record) -> bool:
    valid = record.velocity.length() < cursor.history.space.c
    for i in range(cursor.float_count):
        valid &= not math.isnan(floats_of(record)[cursor.float_words[i]])
    return valid


@kernel
def all_valid(cursor: Cursor) -> bool:
    """Whether the present player and its children are slower than light and free of NaN."""
    valid = _is_valid(cursor, cursor.me)
    for child in range(cursor.births_before, min(cursor.births, cursor.newborn_room)):
        valid &= _is_valid(cursor, cursor.newborns[child])
    return valid
