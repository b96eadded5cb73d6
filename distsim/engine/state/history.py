"""The recent records of every player that a chunk holds.

A record's lag is its age in turns. Old records are the paper's afterimages: nothing is copied to
keep a player visible. Beside its records each row has a trail, the same positions as compact
floats, and a box: whoever sees the player is within sight of that box. So most of a search never
touches a record.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.state.records import Batch, Record, Records, Schema, header
from distsim.engine.state.roster import Roster, resized
from distsim.native import Rows, Singles, Struct, inline, kernel, shift_up
from distsim.native.lanes import LANES
from distsim.spacetime.space import CUBE_DIAGONAL, Space
from distsim.vec import Vec

BOX = 6  # A centre and three half-widths.


class History(Struct):
    space: Space
    roster: Roster
    time: int
    depth: int  # Lags 0 to depth - 1 are kept. Lag `depth` is the draft of the next record.
    least_delay: int
    boxed_lags: int
    leeway: Singles  # By lag: how far a position may lie outside its box, on each axis.
    least_last_step: float  # A player whose oldest step was shorter has its oldest record unseen.
    slack: float  # Widens a box by more than single-precision arithmetic can be off.
    capacity: int
    width: int
    newest: int  # The slot of lag 0.
    records: Records  # [slot, row, word]
    trails: Singles  # [row, axis, lag]. The x of a record that is not alive is negated.
    boxes: Singles  # [row, BOX]
    boxes_before: Singles  # Last turn's, which tell who else holds the player.

    def __init__(self, space: Space, schema: Schema) -> None:
        self.space, self.roster, self.width = space, Roster(), schema.width
        self.depth = space.deepest_lag() + 1
        self.least_delay = space.delay(Vec(0, 0, 0), Vec(0, 0, 0))
        self.boxed_lags = self.depth if space.sight < math.inf else 1
        self.leeway = _leeway(space, self.boxed_lags, self.least_delay)
        self.slack = max(space.size) * 2.0**-20
        if self.boxed_lags > 2:  # The bound of `Space.deepest_lag`, solved for the step.
            light = space.c * (self.depth - 2) - 2 * CUBE_DIAGONAL
            self.least_last_step = light - space.sight - self.slack
        self.records = np.empty((self.depth + 1, 0, self.width), np.int64)
        self.rich = np.empty((self.depth + 1, 0), object) if schema.rich else None
        self.trails = np.empty(0, np.float32)
        self.boxes = self.boxes_before = np.empty((0, BOX), np.float32)
        self._grow(LANES)

    def slot(self, lag: int) -> int:
        slot = self.newest - lag
        return slot + self.depth + 1 if slot < 0 else slot

    def index(self, row: int, lag: int) -> int:
        """Where compiled code finds a record in `records`."""
        return self.slot(lag) * self.capacity + row

    def record(self, row: int, lag: int) -> Record:
        return self.records[self.index(row, lag)]

    def draft(self, row: int) -> Record:
        """The record that this turn is writing, which no view can reach."""
        return self.record(row, self.depth)

    def advance(self) -> None:
        """Make the drafts the newest records."""
        self.newest = self.slot(self.depth)
        self.time += 1

    def read(self, rows: NDArray[np.int64], lags: int = 1) -> Batch:
        """A copy of the newest `lags` records of some rows."""
        return self.read_at(self._slots(lags)[:, None] * self.capacity + rows)

    def read_at(self, at: NDArray[np.int64]) -> Batch:
        """A copy of the records at these indices."""
        words = self.records.reshape(-1, self.width).take(at, axis=0)
        return Batch(words, None if self.rich is None else self.rich.take(at))

    def column(self, name: str) -> NDArray[Any]:
        """One header field of each row's newest record."""
        return header.column(self.records[self.newest], name)

    def owns_living(self, id: int) -> bool:
        row = self.roster.row_of(id)
        return bool(row >= 0 and self.roster.mine[row] and self.column("alive")[row])

    def make_room(self, players: int) -> None:
        """For this many more, and then some."""
        if players > self.roster.free_count:
            self._grow((self.roster.count + players) * 5 // 4 + LANES)

    def admit(self, batch: Batch) -> NDArray[np.int64]:
        """Give new players rows. One with a single record has always been so (rule 4)."""
        self.make_room(len(batch))
        rows, slots = self.roster.add(batch.newest("id")), self._slots(self.depth)
        self._write(slots, rows, batch)
        if len(batch.words) < self.depth:
            times = self.time - np.arange(self.depth)
            header.column(self.records, "time")[slots[:, None], rows] = times[:, None]
        _retrace(self, rows)
        return rows

    def admit_newborns(self, batch: Batch) -> NDArray[np.int64]:
        """Give children rows and drafts. Their earlier records are not alive, so are never seen."""
        unborn = Batch(batch.words.copy(), batch.rich)
        unborn.newest("alive")[:] = False
        rows = self.admit(unborn)
        self._write(np.array([self.slot(self.depth)]), rows, batch)
        self.boxes[rows] = np.nan  # Touches no chunk: nobody holds a child yet.
        return rows

    def reorder(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """Between turns, store the rows in this order. Returns each old row's new number."""
        for lag in reversed(range(self.depth)):  # Each slot moves into the one just vacated.
            source, target = self.slot(lag), self.slot(lag + 1)
            self.records[source].take(rows, 0, self.records[target, : len(rows)], "clip")
            if self.rich is not None:
                self.rich[target, : len(rows)] = self.rich[source, rows]
        self.newest = self.slot(1)
        for by_row in (self.trails[:-LANES].reshape(self.capacity, -1), self.boxes):
            by_row[: len(rows)] = by_row.take(rows, 0)
        return self.roster.reorder(rows)

    def _slots(self, lags: int) -> NDArray[np.int64]:
        return (self.newest - np.arange(lags)) % (self.depth + 1)

    def _write(self, slots: NDArray[np.int64], rows: NDArray[np.int64], batch: Batch) -> None:
        self.records[slots[:, None], rows] = batch.words
        if self.rich is not None:
            self.rich[slots[:, None], rows] = batch.rich

    def _grow(self, capacity: int) -> None:
        records = np.zeros((self.depth + 1, capacity, self.width), np.int64)
        records[:, : self.capacity] = self.records
        if self.rich is not None:
            self.rich = np.pad(self.rich, ((0, 0), (0, capacity - self.capacity)))
        self.records, self.capacity = records, capacity
        self.trails = resized(self.trails, capacity * 3 * self.depth + LANES)
        self.boxes = resized(self.boxes, capacity)
        self.boxes_before = resized(self.boxes_before, capacity)
        self.roster.grow(capacity)


def _leeway(space: Space, lags: int, least_delay: int) -> NDArray[np.float32]:
    """By lag, how far a position may lie outside its player's box.

    The light of a young record has not gone as far as `sight` yet, so the box can stop short of it.
    """
    seen_from = np.full(lags, CUBE_DIAGONAL * space.group_edge)
    seen_from[least_delay:] = space.c * np.arange(least_delay, lags) if least_delay else math.inf
    spare = np.maximum(min(space.sight, max(space.size)) - seen_from, 0.0)
    return (spare / CUBE_DIAGONAL).astype(np.float32)


@inline
def _compact(coordinate: float) -> Any:
    """The coordinate rounded down to single precision, which keeps it in its cube.

    The factor steps down by exactly one float. Two steps could reach the cube below.
    """
    single = np.float32(coordinate)
    return single * np.float32(1 - 2.0**-24) if single > coordinate else single


@inline
def _mark(history: History, row: int, lag: int, record: Record) -> None:
    trails, depth, at = history.trails, history.depth, row * 3 * history.depth + lag
    x = _compact(record.position.x)
    trails[at] = x if record.alive else -max(x, np.float32(1e-30))
    trails[at + depth] = _compact(record.position.y)
    trails[at + 2 * depth] = _compact(record.position.z)


@inline
def _fit_box(history: History, row: int, lags: int, axis: int, size: float) -> None:
    trails, first, leeway = history.trails, (row * 3 + axis) * history.depth, history.leeway
    now, period, wraps = abs(trails[first]), np.float32(size), history.space.wraps
    low, high = now + leeway[0], now - leeway[0]
    for lag in range(1, lags):
        at = abs(trails[first + lag])
        if wraps and abs(at - now) * np.float32(2) > period:
            at += period if at < now else -period
        low, high = min(low, at + leeway[lag]), max(high, at - leeway[lag])
    history.boxes[row * BOX + axis] = (low + high) * 0.5
    history.boxes[row * BOX + 3 + axis] = max(high - low, 0.0) * 0.5 + history.slack


@inline
def _fit_boxes(history: History, row: int) -> None:
    size, lags, depth = history.space.size, history.boxed_lags, history.depth
    if history.least_last_step > 0:
        trails, oldest = history.trails, row * 3 * depth + lags - 1
        x, y, z = oldest, oldest + depth, oldest + 2 * depth
        step = Vec(trails[x] - trails[x - 1], trails[y] - trails[y - 1], trails[z] - trails[z - 1])
        if step.dot(step) < history.least_last_step**2:
            lags -= 1
    _fit_box(history, row, lags, 0, size.x)
    _fit_box(history, row, lags, 1, size.y)
    _fit_box(history, row, lags, 2, size.z)


@inline
def extend_trail(history: History, row: int, newest: Record) -> None:
    """Add a row's newest record to its trail."""
    for k in range(row * BOX, (row + 1) * BOX):
        history.boxes_before[k] = history.boxes[k]
    shift_up(history.trails, row * 3 * history.depth, 3 * history.depth - 1)
    _mark(history, row, 0, newest)
    _fit_boxes(history, row)


@kernel
def _retrace(history: History, rows: Rows) -> None:
    for row in rows:
        for lag in range(history.depth):
            _mark(history, row, lag, history.record(row, lag))
        _fit_boxes(history, row)
