"""Finds all that is seen within some reach. The results are those of `sight.seen_record`.

The sightings of the observer's cube are cut to its reach in single precision, and then amended
for its group (algorithm 3). A record is read only where single precision cannot decide.
"""

from typing import Any

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.state.trails import DRIFT
from distsim.engine.views.neighbour_list import (
    NeighbourList,
    lanes_near,
    list_everyone,
    narrow_to_cell,
    select_near,
)
from distsim.engine.views.observers import gather
from distsim.engine.views.record_lanes import UNKNOWN
from distsim.engine.views.scanner import Scanner, scan_trails
from distsim.engine.views.sight import is_within, seen_lag
from distsim.engine.views.sightings import (
    BLOCK,
    INDEX,
    LAG,
    MAY_BE_UNKNOWN,
    MAY_DRIFT,
    Sightings,
    X,
    Y,
    Z,
)
from distsim.engine.views.visits import MOST_VISITS
from distsim.engine.views.z_order import ZOrder
from distsim.native import Indices, Ints, Struct, inline, kernel, prefetch, skip
from distsim.native.lanes import LANES, first_lane, have_bits, list_lanes, load, lower
from distsim.spacetime.space import CUBE_DIAGONAL
from distsim.vec import Vec


class ViewFinder(Struct):
    history: History
    z_order: ZOrder
    reach: float  # Negative until it is set for this turn.
    place: int  # The observer that the view is for, or -1.
    lane: int  # Its cube's.
    neighbours: NeighbourList
    scanner: Scanner
    sightings: Sightings
    masks: Ints  # By block: the sightings that are in the view.
    amended_count: int
    amended: Ints  # [amendment, 3]: a place among the sightings, and its index and lag before.
    count: int
    seen: Indices  # The view itself, as places among the sightings.

    def __init__(self, history: History, z_order: ZOrder) -> None:
        self.history, self.z_order = history, z_order
        self.neighbours, self.scanner = NeighbourList(history, z_order), Scanner(history)
        self.sightings, self.masks = self.scanner.sightings, self.neighbours.masks
        self.amended = np.empty((MOST_VISITS * history.capacity, 3), np.int64)
        self.seen = np.empty(history.capacity + 2 * LANES, np.int32)

    def index(self, i: int) -> int:
        """Of the view's `i`th record."""
        return self.sightings.integers[self.seen[i] + INDEX]

    def time(self, i: int) -> int:
        """That it is seen at."""
        return self.history.time - self.sightings.integers[self.seen[i] + LAG]

    def found(self) -> tuple[list[int], list[int]]:
        """Both for the whole view, from Python."""
        places, numbers = self.seen[: self.count].tolist(), self.sightings.integers.data
        now = self.history.time
        return [numbers[i + INDEX] for i in places], [now - numbers[i + LAG] for i in places]


@inline
def _sight_from(finder: ViewFinder, place: int) -> None:
    """For the observer at this place and the next ones."""
    history, neighbours, observers = finder.history, finder.neighbours, finder.scanner.observers
    reach, rows, masks, kept = finder.reach, finder.sightings.rows, finder.masks, finder.seen
    narrow_to_cell(neighbours, place, history.present[finder.z_order.rows[place]].position, reach)
    gather(observers, history, finder.z_order, place, neighbours.level)
    select_near(neighbours, observers.centre, observers.half, reach)
    in_use, listed, near = (1 << observers.count) - 1, neighbours.rows, neighbours.near
    for i in range(neighbours.near_count):
        kept[i] = lanes_near(neighbours, near[i], observers.boxes, reach)
    for i in range(0, neighbours.near_count, LANES):
        masks[i // LANES] = have_bits(load(kept, i), in_use)
    finder.sightings.count = list_lanes(masks, neighbours.near_count, 0, LANES, kept)
    for i in range(finder.sightings.count):
        rows[i] = listed[near[kept[i]]]
        prefetch(history.trails.blocks[rows[i]], 2)
        prefetch(history.records.blocks[rows[i]], 2)
        prefetch(history.runs, 2 * rows[i])
    scan_trails(finder.scanner, reach)
    finder.lane = finder.amended_count = 0


@inline
def _squares(x: Any, y: Any, z: Any, at: Vec, size: Vec, wraps: bool) -> Any:
    x, y, z = x - at.x, y - at.y, z - at.z
    if wraps:
        x, y, z = abs(x), abs(y), abs(z)
        x, y, z = lower(x, abs(x - size.x)), lower(y, abs(y - size.y)), lower(z, abs(z - size.z))
    return x * x + y * y + z * z


@inline
def _squares_around(reach: float, doubt: float) -> tuple[Any, Any]:
    """A squared distance up to the first is surely within reach, and one over the second is not."""
    surely = (reach - doubt) * (reach - doubt) * (1 - 2.0**-18) if reach > doubt else -1.0
    return np.float32(surely), np.float32((reach + doubt) * (reach + doubt) * (1 + 2.0**-18))


@inline
def _settle(finder: ViewFinder, observer: Record, block: int, kept: int, doubtful: int) -> int:
    """Find the records of some of a block's sightings, and keep those that are within reach."""
    history, sightings = finder.history, finder.sightings
    numbers = skip(sightings.integers, sightings.place(block, finder.lane))
    ahead = doubtful | kept
    while ahead:
        prefetch(history.records.entries[numbers[INDEX + first_lane(ahead)]], 2)
        ahead &= ahead - 1
    while doubtful:
        lane, doubtful = first_lane(doubtful), doubtful & (doubtful - 1)
        if numbers[INDEX + lane] == UNKNOWN:
            row = sightings.rows[block * LANES + lane]
            numbers[INDEX + lane] = history.index(row, numbers[LAG + lane])
        if not kept >> lane & 1:
            other = history.records.entries[numbers[INDEX + lane]]
            kept |= is_within(history.space, observer, other, finder.reach) << lane
    return kept


@inline
def _cut_to_reach(finder: ViewFinder, observer: Record) -> None:
    space, sightings, masks = finder.history.space, finder.sightings, finder.masks
    numbers, flags, size, wraps = sightings.singles, sightings.flags, space.size, space.wraps
    still = _squares_around(finder.reach, 2 * space.slack)
    drifting = _squares_around(finder.reach, 2 * space.slack + DRIFT * CUBE_DIAGONAL)
    at, lane = observer.position, finder.lane
    for block in range((sightings.count + LANES - 1) // LANES):
        surely, maybe = drifting if flags[block] & MAY_DRIFT else still
        i = sightings.place(block, lane)
        x, y, z = load(numbers, i + X), load(numbers, i + Y), load(numbers, i + Z)
        squares = _squares(x, y, z, at, size, wraps)
        kept, possible = squares <= surely, squares <= maybe
        if kept != possible or flags[block] & MAY_BE_UNKNOWN:
            unknown = possible & (load(sightings.integers, i + INDEX) <= UNKNOWN)
            kept = _settle(finder, observer, block, kept, kept ^ possible | unknown)
        masks[block] = kept


@inline
def _amend(finder: ViewFinder, observer_row: int, number: int) -> None:
    """Make one sighting what the plain rule gives."""
    history, integers = finder.history, finder.sightings.integers
    row = finder.sightings.rows[number]
    lag = seen_lag(history, observer_row, row)
    place = finder.sightings.place(number // LANES, finder.lane) + number % LANES
    finder.masks[number // LANES] &= ~(1 << number % LANES)
    if lag < history.depth:
        index, observer = history.index(row, lag), history.present[observer_row]
        is_seen = is_within(history.space, observer, history.records.entries[index], finder.reach)
        finder.masks[number // LANES] |= is_seen << number % LANES
        at, finder.amended_count = 3 * finder.amended_count, finder.amended_count + 1
        finder.amended[at], finder.amended[at + 1] = place, integers[place + INDEX]
        finder.amended[at + 2] = integers[place + LAG]
        integers[place + INDEX], integers[place + LAG] = index, lag


@inline
def _amend_for_group(finder: ViewFinder, observer_row: int) -> None:
    """That also takes the observer out of its own view."""
    visits, space, last = finder.scanner.visits, finder.history.space, np.int32(-1)
    at = finder.history.present[observer_row].position
    for i in range(0, visits.count, LANES):
        x, y, z = load(visits.x, i), load(visits.y, i), load(visits.z, i)
        near = _squares(x, y, z, at, space.size, False) <= load(visits.limits, i)
        near &= (1 << min(visits.count - i, LANES)) - 1
        while near:
            number, near = visits.numbers[i + first_lane(near)], near & (near - 1)
            if number != last:
                _amend(finder, observer_row, number)
            last = number


@kernel
def look(finder: ViewFinder, place: int) -> None:
    """Find the view of the observer at this place in the Z-order. Places must not go backwards."""
    observers, sightings = finder.scanner.observers, finder.sightings
    row = finder.z_order.rows[place]
    if finder.place < 0:
        list_everyone(finder.neighbours, finder.reach)
    if finder.place < 0 or place >= observers.stops[observers.count - 1]:
        _sight_from(finder, place)
    observers.served += not observers.served or place >= observers.stops[finder.lane]
    while place >= observers.stops[finder.lane]:
        finder.lane += 1
    for at in range(3 * finder.amended_count - 3, -1, -3):
        sightings.integers[finder.amended[at] + INDEX] = finder.amended[at + 1]
        sightings.integers[finder.amended[at] + LAG] = finder.amended[at + 2]
    finder.amended_count, finder.place = 0, place
    _cut_to_reach(finder, finder.history.present[row])
    _amend_for_group(finder, row)
    first = sightings.place(0, finder.lane)
    finder.count = list_lanes(finder.masks, sightings.count, first, BLOCK, finder.seen)
    finder.z_order.work[place] += 2.0 * sightings.count + 3.0 * finder.count
