"""The present and the recent records of every player that a chunk holds.

A record's lag is its age in turns. Old records are the paper's afterimages: nothing is copied to
keep a player visible. A record is stored only if more than its clocks changed. It then stands for
each turn up to the next one's, a turn of proper time older in each, and the oldest stands for all
the turns before it too (rule 4).
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.state.logs import Logs, append, drop_oldest, release
from distsim.engine.state.records import Batch, Record, Records, Schema, header
from distsim.engine.state.roster import Roster, resized
from distsim.engine.state.trails import BOX, LEG_WORDS, extend_trail, fit_box, shorten_trail
from distsim.engine.state.values import Values
from distsim.native import (
    Flags,
    Floats,
    Ints,
    Singles,
    Struct,
    copy_words,
    inline,
    kernel,
    native,
    prefetch,
    skip,
    words_of,
)
from distsim.native.lanes import LANES
from distsim.spacetime.space import Space
from distsim.vec import Vec

_TIME, _PROPER_TIME = Record.offsets["time"], Record.offsets["proper_time"]
AHEAD = 6  # How many players ahead to call `prefetch_ends`.


class History(Struct):
    space: Space
    roster: Roster
    time: int
    depth: int  # Lags 0 to depth - 1 are kept.
    least_delay: int
    longest_step: float  # Squared: the furthest that any player held here has moved in a turn.
    deepest: int  # The greatest lag that can be in sight, given that.
    capacity: int
    width: int  # Of a record here: the schema's words, then a handle for each rich field.
    class_word: int  # The word of a record that numbers the player's class, or -1.
    present: Records  # By row. During a turn these are drafts, which no view can reach.
    records: Logs
    runs: Ints  # [row, 2]: the newest record's time, and how many up to it are a turn apart.
    trails: Logs
    boxes: Singles  # [row, BOX]: whoever sees the player is within sight of its box.
    boxes_before: Singles  # Last turn's, which tell who else holds the player.
    is_news: Flags  # By row: the last turn gave it a record or another box.
    ageing: Floats  # By row: this turn's proper time, or -1 for a tombstone.
    is_dilated: Flags  # By row: the paper's nu.
    passive: int  # The mask of the classes that have no mechanism.
    is_asleep: Flags  # By row: until a command or a record reaches it, only its clocks change.
    incoming: Records
    incoming_rows: Ints
    place: int  # How far a kernel got before it ran out of room.

    def __init__(self, space: Space, schema: Schema, values: Values, class_word: int) -> None:
        self.space, self.roster, self.values, self._numeric = space, Roster(), values, schema.width
        self.width, self.class_word = schema.width + len(schema.rich), class_word
        self.depth = space.deepest_lag() + 1
        self.least_delay = space.delay(Vec(0, 0, 0), Vec(0, 0, 0))
        self.deepest = self.deepest_within(space.sight)
        self.records = Logs(self.width, self.depth, is_ring=True)
        self.trails = Logs(LEG_WORDS, self.depth, is_ring=False)
        self.present, self.runs = np.empty((0, self.width), np.int64), np.empty((0, 2), np.int64)
        self.boxes = self.boxes_before = np.empty((0, BOX), np.float32)
        self.is_news = self.is_dilated = self.is_asleep = np.empty(0, np.bool_)
        self.ageing = np.empty(0)
        self._grow(LANES)

    def index(self, row: int, lag: int) -> int:
        """Where in `records.entries` the record is that stands for this lag."""
        back = max(self.runs[2 * row] - (self.time - lag), 0)
        if back >= self.runs[2 * row + 1]:
            back = _search(self, row, self.time - lag)
        return self.records.at(row, back)

    def record(self, row: int, lag: int) -> Record:
        """Its `time` and `proper_time` are those of the first turn that it stands for."""
        return self.records.entries[self.index(row, lag)]

    def newest(self, row: int) -> Record:
        return self.records.entries[self.records.blocks[row].newest]

    def deepest_within(self, reach: float) -> int:
        """The greatest lag that can be seen this near."""
        step = math.sqrt(self.longest_step)
        return min(self.space.deepest_lag_within(reach, step), self.depth - 1)

    def is_full(self) -> bool:
        return self.records.is_full() or self.trails.is_full()

    def run(self, resumable: Any, *args: Any) -> None:
        """Call a kernel that goes on from `place`, and returns False when `is_full`."""
        self.place = 0
        while not resumable(self, *args):
            self._make_log_room()

    def column(self, name: str) -> NDArray[Any]:
        """One header field of each row's present. A ghost's clocks may be behind."""
        return header.column(self.present, name)

    def owns_living(self, id: int) -> bool:
        row = self.roster.row_of(id)
        return bool(row >= 0 and self.roster.mine[row] and self.column("alive")[row])

    def read(self, rows: NDArray[np.int64]) -> Batch:
        """A copy of the present of some rows."""
        return self.to_batch(self.present.take(rows, 0))

    def to_batch(self, records: NDArray[np.int64]) -> Batch:
        """Records from here, with objects in place of their handles."""
        rich = self.objects_of(records)
        words = np.ascontiguousarray(records[None, :, : self._numeric])
        return Batch(words, None if rich is None else rich[None])

    def objects_of(self, records: NDArray[np.int64]) -> NDArray[np.object_] | None:
        """A tuple of the values of each record's rich fields, if there are any such fields."""
        if self.width == self._numeric:
            return None
        columns = enumerate(records[:, self._numeric : self.width].T)
        rows = zip(*(self.values.objects(*column) for column in columns), strict=True)
        return np.fromiter(rows, object)

    def from_batch(self, batch: Batch) -> NDArray[np.int64]:
        records = np.empty((len(batch), self.width), np.int64)
        records[:, : self._numeric] = batch.words[0]
        if batch.rich is not None:
            self.give_handles(records, batch.rich[0])
        return records

    def give_handles(self, records: NDArray[np.int64], rich: Any) -> None:
        """Store a tuple of values for each record."""
        for field, objects in enumerate(zip(*rich, strict=True)):
            records[:, self._numeric + field] = self.values.handles(field, objects)

    def collect_garbage(self) -> None:
        """Between turns, let go of the values that no record holds."""
        if self.values.has_much_garbage():
            held = self.records.indices(self.roster.rows[: self.roster.count])
            self.values.keep_only(self.records.entries[held, self._numeric :])

    def make_room(self, players: int) -> None:
        """For this many more, and then some."""
        if players > self.roster.free_count:
            self._grow((self.roster.count + players) * 5 // 4 + LANES)

    def admit(self, records: NDArray[np.int64], fit_boxes: bool = True) -> NDArray[np.int64]:
        """Store records, player by player and oldest first. Returns the row of each.

        A player that is not held yet gets a row.
        """
        self.incoming, self.incoming_rows = records, np.empty(len(records), np.int64)
        if count := _find_rows(self, len(records)):
            self.make_room(count)
            self.roster.add(np.unique(header.column(records, "id")[self.incoming_rows < 0]))
            _find_rows(self, len(records))
        self.run(_store_incoming, len(records), fit_boxes)
        self.incoming = records[:0].copy()
        return self.incoming_rows

    def admit_newborns(self, records: NDArray[np.int64]) -> NDArray[np.int64]:
        """Give children rows and drafts. Their earlier record is not alive, so is never seen."""
        self.make_room(len(records))
        self.incoming_rows = rows = self.roster.add(header.column(records, "id"))
        self.incoming = unborn = records.copy()
        header.column(unborn, "alive").fill(False)
        self.run(_store_incoming, len(records), False)
        self.present[rows], self.ageing[rows] = records, 0.0
        self.boxes[rows] = np.nan  # Touches no chunk: nobody holds a child yet.
        return rows

    def reorder(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """Between turns, store the rows in this order. Returns each old row's new number."""
        for by_row in (self.present, self.runs, self.boxes):
            by_row[: len(rows)] = by_row.take(rows, 0)
        self.is_asleep.fill(False)
        self.records.reorder(rows)
        self.trails.reorder(rows)
        return self.roster.reorder(rows)

    def _grow(self, capacity: int) -> None:
        flags = ("is_news", "is_dilated", "is_asleep")
        for name in ("present", "runs", "boxes", "boxes_before", "ageing", *flags):
            setattr(self, name, resized(getattr(self, name), capacity))
        self.capacity = capacity
        self.roster.grow(capacity)
        self._make_log_room()

    def _make_log_room(self) -> None:
        self.records.make_room(self.capacity)
        self.trails.make_room(self.capacity)


@native
def _search(history: History, row: int, time: int) -> int:
    """How far before a row's newest record the one is that stands for a time."""
    records, low = history.records, history.runs[2 * row + 1]
    high = min(history.runs[2 * row] - time, records.blocks[row].count - 1)
    while low < high:
        middle = (low + high) >> 1
        is_later = records.entries[records.at(row, middle)].time > time
        low, high = (middle + 1, high) if is_later else (low, middle)
    return high


@inline
def _repeats(history: History, record: Record, earlier: Record) -> bool:
    """Whether the earlier record can stand for this one, to the bit."""
    new, old = words_of(record), words_of(earlier)
    differences = record.proper_time != earlier.proper_time + (record.time - earlier.time)
    for word in range(_TIME):
        differences |= new[word] ^ old[word]
    for word in range(_PROPER_TIME + 1, history.width):  # The group follows from the position.
        differences |= new[word] ^ old[word]
    return differences == 0


@native
def store(history: History, row: int, record: Record, has_moved: bool) -> bool:
    """Make a record a row's newest, unless the last one can stand for it. True if it did."""
    records, block, runs = history.records, history.records.blocks[row], history.runs
    before = history.newest(row) if block.count else record
    may_repeat = block.count > 0 and not has_moved
    if may_repeat and (record.time <= runs[2 * row] or _repeats(history, record, before)):
        return False
    if history.time - record.time >= history.depth - 1:
        block.count = history.trails.blocks[row].count = 0
    step = history.space.offset(before.position, record.position)
    if step.dot(step) > history.longest_step:
        history.longest_step = step.dot(step)
        history.deepest = history.deepest_within(history.space.sight)
    extend_trail(history.trails, row, record, before, history.space)
    at = append(records, row)
    copy_words(records.entries[at], record, history.width)
    is_next = record.time == runs[2 * row] + 1
    runs[2 * row + 1] = min(runs[2 * row + 1] + 1, block.count) if is_next else 1
    runs[2 * row] = record.time
    return True


@inline
def forget_old(history: History, row: int) -> None:
    """Drop what stands for no lag under `depth`."""
    records, block, runs = history.records, history.records.blocks[row], history.runs
    if block.count > 1:
        back = block.count - 2
        is_in_run = back < runs[2 * row + 1]
        time = runs[2 * row] - back if is_in_run else records.entries[records.at(row, back)].time
        if history.time - time >= history.depth - 1:
            drop_oldest(records, row)
            runs[2 * row + 1] = min(runs[2 * row + 1], block.count)
        shorten_trail(history.trails, row, history.time, history.depth)


@inline
def let_go(history: History, row: int) -> None:
    """Give up a row. The roster's lists must then be brought into line."""
    release(history.records, row)
    release(history.trails, row)
    history.roster.held[row] = history.roster.mine[row] = False


@inline
def refit_box(history: History, row: int) -> None:
    box, space = skip(history.boxes, row * BOX), history.space
    if space.sight < math.inf:
        fit_box(history.trails, row, history.time, space, space.sight, history.deepest, box)
    else:
        for k in range(BOX):
            box[k] = 0.0


@inline
def catch_up(history: History, row: int) -> None:
    """Bring the clocks of a row's present up to date."""
    present = history.present[row]
    if present.alive:
        present.proper_time += history.time - present.time
        present.time = history.time


@inline
def prefetch_ends(history: History, row: int) -> None:
    """Start fetching what `store` will need."""
    record = history.records.entries[history.records.blocks[row].newest + 1]
    prefetch(record, -history.width)
    prefetch(record, 0)
    prefetch(record, 7)
    prefetch(record, history.width - 1)
    leg = history.trails.entries[history.trails.blocks[row].newest]
    prefetch(leg, 2)
    prefetch(leg, -6)
    prefetch(leg, -14)


@kernel
def _find_rows(history: History, count: int) -> int:
    """Returns how many players have none."""
    incoming, rows, missing = history.incoming, history.incoming_rows, 0
    for i in range(count):
        is_same = i > 0 and incoming[i].id == incoming[i - 1].id
        rows[i] = rows[i - 1] if is_same else history.roster.row_of(incoming[i].id)
        missing += rows[i] < 0 and not is_same
    return missing


@kernel
def _store_incoming(history: History, count: int, fit_boxes: bool) -> bool:
    rows = history.incoming_rows
    for i in range(history.place, count):
        if history.is_full():
            history.place = i
            return False
        row = rows[i]
        prefetch_ends(history, rows[min(i + AHEAD, count - 1)])
        store(history, row, history.incoming[i], False)
        history.is_asleep[row] = False
        if i + 1 == count or rows[i + 1] != row:
            copy_words(history.present[row], history.newest(row), history.width)
            if fit_boxes:
                catch_up(history, row)
                refit_box(history, row)
    return True
