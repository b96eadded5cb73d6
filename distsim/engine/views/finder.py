"""Finds all that is seen within some reach. The results are those of `sight.seen_record`.

As in the paper, the view is found once for a cube (algorithm 2) and then amended for the
observer's group (algorithm 3). Last, it is cut to the reach, in single precision, with a look at
a record only where that cannot decide.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.engine.state.trails import BOX, fit_young_box
from distsim.engine.views.boxes import Boxes, select_near
from distsim.engine.views.neighbour_list import NeighbourList, list_everyone, narrow_to_cell
from distsim.engine.views.sight import UNSEEN, is_within, lag_in_group
from distsim.engine.views.sightings import Sightings, enter, sight_from
from distsim.engine.views.z_order import ZOrder
from distsim.native import Indices, Ints, Singles, Struct, inline, kernel
from distsim.native.lanes import BLOCK, LANES, append_block, first_lane, load, lower
from distsim.spacetime.space import CUBE_DIAGONAL, cube_of
from distsim.vec import Vec


class ViewFinder(Struct):
    history: History
    z_order: ZOrder
    reach: float  # Negative until it is set for this turn.
    place: int  # The observer that `seen` is for, or -1.
    neighbours: NeighbourList
    sightings: Sightings
    visitors: Boxes  # Where each has been too lately for light. Only kept for a crowd.
    amended_count: int
    amended: Ints  # The sightings that differ from the cube's.
    count: int
    seen: Indices  # The view itself: the sightings within reach.
    _box: Singles

    def __init__(self, history: History, z_order: ZOrder, delays: NDArray[np.int64]) -> None:
        self.history, self.z_order = history, z_order
        self.neighbours = NeighbourList(history, z_order)
        self.sightings = Sightings(history, delays)
        self.visitors = Boxes(history.space, history.capacity)
        self.amended = np.empty(history.capacity, np.int64)
        self.seen = np.empty(history.capacity + LANES, np.int32)
        self._box = np.empty(BOX, np.float32)


@inline
def _observers_box(finder: ViewFinder, place: int) -> tuple[Vec, Vec]:
    """The centre and half-widths of a box around this cube's observers, from `place` on."""
    z_order, present = finder.z_order, finder.history.present
    low = high = present[z_order.rows[place]].position
    for later in range(place + 1, z_order.count):
        if z_order.keys[later] != z_order.keys[place]:
            break
        at = present[z_order.rows[later]].position
        low = Vec(min(low.x, at.x), min(low.y, at.y), min(low.z, at.z))
        high = Vec(max(high.x, at.x), max(high.y, at.y), max(high.z, at.z))
    return (low + high) * 0.5, (high - low) * 0.5


@inline
def _view_at_cube(finder: ViewFinder, place: int, position: Vec) -> None:
    history, sightings, boxes = finder.history, finder.sightings, finder.neighbours.boxes
    narrow_to_cell(finder.neighbours, place, position, finder.reach)
    centre, half = _observers_box(finder, place)
    select_near(boxes, centre, half, finder.reach)
    rows, labels, near = sightings.rows, boxes.labels, boxes.near
    for i in range(boxes.near_count):
        rows[i] = labels[near[i]]
    sightings.count, finder.amended_count = boxes.near_count, 0
    sight_from(sightings, cube_of(position))
    visitors = finder.visitors
    visitors.stop = sightings.visitor_count if sightings.visitor_count > LANES else 0
    for v in range(visitors.stop):
        i, young = sightings.visitors[v], history.least_delay
        fit_young_box(history.trails, rows[i], history.time, history.space, young, finder._box)
        visitors.put(v, i, finder._box)
    finder.z_order.work[place] += 6.0 * sightings.count


@inline
def _view_at_group(finder: ViewFinder, observer_row: int) -> None:
    """That also takes the observer out of its own view."""
    history, sightings, visitors = finder.history, finder.sightings, finder.visitors
    for k in range(finder.amended_count):
        enter(sightings, finder.amended[k], sightings.lags[finder.amended[k]])
    observer, count, finder.amended_count = (
        history.present[observer_row],
        sightings.visitor_count,
        0,
    )
    if visitors.stop:
        reach = CUBE_DIAGONAL * history.space.group_edge
        select_near(visitors, observer.position, Vec(0, 0, 0), reach)
        count = visitors.near_count
    for k in range(count):
        i = sightings.visitors[visitors.near[k] if visitors.stop else k]
        row = sightings.rows[i]
        lag = history.depth if row == observer_row else lag_in_group(history, row, observer)
        if lag != UNSEEN:
            enter(sightings, i, lag)
            finder.amended[finder.amended_count] = i
            finder.amended_count += 1


@inline
def _apart(coordinates: Any, at: float, size: float, wraps: bool) -> Any:
    apart = coordinates - at
    return lower(abs(apart), abs(abs(apart) - size)) if wraps else apart


@inline
def _confirmed(finder: ViewFinder, observer: Record, first: int, doubtful: int) -> int:
    """Those of the `doubtful` sightings from `first` on whose records are within reach."""
    history, confirmed = finder.history, 0
    while doubtful:
        lane = first_lane(doubtful)
        doubtful &= doubtful - 1
        other = history.records.entries[finder.sightings.indices[first + lane]]
        if is_within(history.space, observer, other, finder.reach):
            confirmed |= 1 << lane
    return confirmed


@inline
def _cut_to_reach(finder: ViewFinder, observer: Record) -> None:
    space, sightings, reach, count = finder.history.space, finder.sightings, finder.reach, 0
    size, wraps, doubt = space.size, space.wraps, 2 * space.slack
    surely = (reach - doubt) * (reach - doubt) * (1 - 2.0**-18) if reach > doubt else -1.0
    maybe = (reach + doubt) * (reach + doubt) * (1 + 2.0**-18)
    xs, ys, zs, seen, at = sightings.x, sightings.y, sightings.z, finder.seen, observer.position
    for first in range(0, sightings.count, BLOCK):
        inside, possible, present, length = 0, 0, 0, min(sightings.count - first, BLOCK)
        for i in range(0, length, LANES):
            x = _apart(load(xs, first + i), at.x, size.x, wraps)
            y = _apart(load(ys, first + i), at.y, size.y, wraps)
            z = _apart(load(zs, first + i), at.z, size.z, wraps)
            square = x * x + y * y + z * z
            inside |= (square <= surely) << i
            possible |= (square <= maybe) << i
            present |= (load(xs, first + i) >= 0.0) << i
        present &= (1 << length) - 1
        inside |= _confirmed(finder, observer, first, (possible ^ inside) & present)
        count = append_block(seen, count, first, inside & present)
    finder.count = count


@kernel
def look(finder: ViewFinder, place: int) -> None:
    """Find the view of the observer at this place in the Z-order. Places must not go backwards."""
    z_order = finder.z_order
    observer = finder.history.present[z_order.rows[place]]
    if finder.place < 0:
        list_everyone(finder.neighbours, finder.reach)
    if finder.place < 0 or z_order.keys[finder.place] != z_order.keys[place]:
        _view_at_cube(finder, place, observer.position)
    _view_at_group(finder, z_order.rows[place])
    _cut_to_reach(finder, observer)
    finder.place = place
    z_order.work[place] += 0.5 * finder.sightings.count + 2.0 * finder.count
