"""Finds all that is seen within some reach. The results are those of `sight.seen_record`.

The sightings of the observer's cube that are within its reach are amended for its group
(algorithm 3). A record is read only where single precision cannot decide.
"""

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.views.neighbour_list import (
    NeighbourList,
    lanes_near,
    list_everyone,
    narrow_to_cell,
    select_near,
)
from distsim.engine.views.observers import gather
from distsim.engine.views.scanner import Scanner, prepare_scans, scan_trails
from distsim.engine.views.sight import UNSEEN, is_within, lag_in_group
from distsim.engine.views.sightings import ALL_LANES, Sightings
from distsim.engine.views.summaries import UNKNOWN
from distsim.engine.views.visits import MOST_VISITS
from distsim.engine.views.z_order import ZOrder
from distsim.native import Indices, Ints, Struct, inline, kernel, prefetch, skip
from distsim.native.lanes import (
    LANES,
    append,
    first_lane,
    first_lanes,
    have_bits,
    lane_numbers,
    load,
    save,
    shift_down,
)


class ViewFinder(Struct):
    history: History
    z_order: ZOrder
    reach: float  # Negative until it is set for this turn.
    place: int  # The observer that the view is for, or -1.
    lane: int  # Its cube's.
    neighbours: NeighbourList
    scanner: Scanner
    sightings: Sightings
    masks: Indices  # By block: the sightings that are in the view.
    amended_count: int
    amended: Ints  # [amendment, 3]: a place among the sightings, and its index and lag before.
    count: int
    seen: Indices  # The view itself, as places among the sightings.

    def __init__(self, history: History, z_order: ZOrder) -> None:
        self.history, self.z_order = history, z_order
        self.neighbours, self.scanner = NeighbourList(history, z_order), Scanner(history)
        self.sightings = self.scanner.sightings
        self.masks = np.zeros(history.capacity // LANES + LANES, np.int32)
        self.amended = np.empty((MOST_VISITS * history.capacity, 3), np.int64)
        self.seen = np.empty(history.capacity + 2 * LANES, np.int32)

    def index(self, i: int) -> int:
        """Of the view's `i`th record."""
        return self.sightings.indices[self.seen[i]]

    def time(self, i: int) -> int:
        """That it is seen at."""
        return self.history.time - self.sightings.lags[self.seen[i]]

    def found(self) -> tuple[list[int], list[int]]:
        """Both for the whole view, from Python."""
        places, now = self.seen[: self.count].tolist(), self.history.time
        indices, lags = self.sightings.indices.data, self.sightings.lags.data
        return [indices[i] for i in places], [now - lags[i] for i in places]


@inline
def _sight_from(finder: ViewFinder, place: int) -> None:
    """For the observer at this place and the next ones."""
    history, neighbours, observers = finder.history, finder.neighbours, finder.scanner.observers
    reach, rows, kept = finder.reach, finder.sightings.rows, finder.seen
    narrow_to_cell(neighbours, place, history.present[finder.z_order.rows[place]].position, reach)
    gather(observers, history, finder.z_order, place, neighbours.level)
    near_count, count = select_near(neighbours, observers.centre, observers.half, reach), 0
    in_use, near = first_lanes(observers.count), neighbours.near
    for i in range(near_count):
        place = near[i]
        kept[i] = lanes_near(neighbours, place, observers.boxes, reach)
        near[i] = neighbours.rows[place]
    for i in range(0, near_count, LANES):
        lanes = have_bits(load(kept, i), in_use) & first_lanes(near_count - i)
        count = append(rows, count, load(near, i), lanes)
    finder.sightings.set_count(count)
    scan_trails(finder.scanner)
    finder.lane = finder.amended_count = 0


@inline
def _doubtful(finder: ViewFinder, block: int, masks: int) -> int:
    """The lanes whose records must be found, or read to tell whether they are within reach."""
    indices = load(finder.sightings.indices, finder.sightings.place(finder.lane, block * LANES))
    return masks >> LANES & (~masks | (indices <= UNKNOWN)) & ALL_LANES


@inline
def _settle(finder: ViewFinder, observer: Record, masks: Indices) -> None:
    """Find the records of doubtful sightings, and keep those that are within reach."""
    history, sightings = finder.history, finder.sightings
    first = sightings.place(finder.lane, 0)
    indices, lags = skip(sightings.indices, first), skip(sightings.lags, first)
    numbers, count = finder.seen, 0
    for block in range(sightings.blocks):
        doubtful = _doubtful(finder, block, masks[block])
        count = append(numbers, count, lane_numbers() + block * LANES, doubtful)
    for i in range(count):
        prefetch(history.records.entries[indices[numbers[i]]], 0)
        prefetch(history.records.entries[indices[numbers[i]]], 6)
    for i in range(count):
        number = numbers[i]
        if indices[number] == UNKNOWN:
            lag = int(np.int64(lags[number]))
            indices[number] = history.index(sightings.row(number), lag)
        if not masks[number // LANES] >> number % LANES & 1:
            other = history.records.entries[indices[number]]
            is_seen = is_within(history.space, observer, other, finder.reach)
            finder.masks[number // LANES] |= is_seen << number % LANES


@inline
def _take_masks(finder: ViewFinder, observer: Record, number: int) -> None:
    """Those of the observer with this number."""
    sightings, doubts = finder.sightings, 0
    masks, blocks = skip(sightings.masks, number * sightings.stride), sightings.blocks
    for i in range(0, blocks, LANES):
        both = load(masks, i)
        save(finder.masks, i, both)
        doubts |= have_bits(shift_down(both, LANES) - both, ALL_LANES) & first_lanes(blocks - i)
    if doubts or sightings.has_unknown:
        _settle(finder, observer, masks)


@inline
def _amend(finder: ViewFinder, observer_row: int, number: int) -> None:
    """Show a player's newest record in the observer's group, if light is not as quick."""
    history, sightings = finder.history, finder.sightings
    row, observer = sightings.row(number), history.present[observer_row]
    block, bit = number // LANES, 1 << number % LANES
    lag = lag_in_group(history, row, observer)
    if lag != UNSEEN:
        index, place = history.index(row, lag), sightings.place(finder.lane, number)
        is_seen = is_within(history.space, observer, history.records.entries[index], finder.reach)
        finder.masks[block] = finder.masks[block] & ~bit | bit * is_seen
        to = skip(finder.amended, 3 * finder.amended_count)
        finder.amended_count += 1
        to[0], to[1], to[2] = place, sightings.indices[place], sightings.lags[place]
        sightings.indices[place], sightings.lags[place] = index, lag


@inline
def _amend_for_group(finder: ViewFinder, observer_row: int) -> None:
    visits, last = finder.scanner.visits, np.int32(-1)
    at = finder.history.present[observer_row].position
    for i in range(0, visits.count, LANES):
        x, y, z = load(visits.x, i) - at.x, load(visits.y, i) - at.y, load(visits.z, i) - at.z
        near = x * x + y * y + z * z <= load(visits.limits, i)
        near &= (load(visits.rows, i) != observer_row) & first_lanes(visits.count - i)
        while near:
            number, near = visits.numbers[i + first_lane(near)], near & (near - 1)
            if number != last:
                _amend(finder, observer_row, number)
            last = number


@inline
def _list_view(finder: ViewFinder) -> None:
    places, count = lane_numbers() + finder.sightings.place(finder.lane, 0), 0
    for block in range(finder.sightings.blocks):
        count = append(finder.seen, count, places, finder.masks[block] & ALL_LANES)
        places = places + LANES
    finder.count = count


@kernel
def look(finder: ViewFinder, place: int) -> None:
    """Find the view of the observer at this place in the Z-order. Places must not go backwards."""
    observers, sightings = finder.scanner.observers, finder.sightings
    row = finder.z_order.rows[place]
    if finder.place < 0:
        list_everyone(finder.neighbours, finder.reach)
        prepare_scans(finder.scanner, finder.reach)
    if finder.place < 0 or place - observers.start >= observers.firsts[observers.count]:
        _sight_from(finder, place)
    number = place - observers.start
    observers.served += not observers.served or number >= observers.firsts[finder.lane + 1]
    while number >= observers.firsts[finder.lane + 1]:
        finder.lane += 1
    for at in range(3 * finder.amended_count - 3, -1, -3):
        sightings.indices[finder.amended[at]] = finder.amended[at + 1]
        sightings.lags[finder.amended[at]] = finder.amended[at + 2]
    finder.amended_count, finder.place = 0, place
    _take_masks(finder, finder.history.present[row], number)
    _amend_for_group(finder, row)
    _list_view(finder)
    finder.z_order.work[place] += 2.0 * sightings.count + 3.0 * finder.count
