"""Rule 5: which record of a player an observer sees."""

from distsim.engine.state.history import History
from distsim.engine.state.records import Record
from distsim.native import Rows, inline, kernel, native
from distsim.spacetime.space import Space, cube_of
from distsim.vec import Vec

UNSEEN = -1


@native
def delayed_lag(history: History, row: int, cube: Vec) -> int:
    """The lag of the newest record whose light has reached a cube, or `depth` if none has."""
    space, lag = history.space, history.least_delay
    while lag < history.depth:
        skip = space.turns_short(cube, cube_of(history.record(row, lag).position), lag)
        if not skip:
            return lag
        lag += skip
    return history.depth


@inline
def in_same_group(a: Record, b: Record) -> bool:
    return a.group == b.group and cube_of(a.position) == cube_of(b.position)


@inline
def in_sight(space: Space, observer: Record, other: Record) -> bool:
    return other.alive and space.offset(observer.position, other.position).length() <= space.sight


@kernel
def seen_record(history: History, observer_row: int, id: int) -> int:
    """The index of the record of player `id` that is in an observer's view, or UNSEEN."""
    row = history.roster.row_of(id)
    if row < 0 or row == observer_row:
        return UNSEEN
    observer = history.record(observer_row, 0)
    lag = 0
    # Light reaches the observer's own cube by `least_delay`, so only newer records need this test.
    while lag < history.least_delay and not in_same_group(observer, history.record(row, lag)):
        lag += 1
    if lag == history.least_delay:
        lag = delayed_lag(history, row, cube_of(observer.position))
    if lag == history.depth:
        return UNSEEN
    visible = in_sight(history.space, observer, history.record(row, lag))
    return history.index(row, lag) if visible else UNSEEN


@kernel
def seen_records(history: History, observer_row: int, indices: Rows) -> None:
    """`seen_record` for every player held, in order of id."""
    for i in range(history.roster.count):
        indices[i] = seen_record(history, observer_row, history.roster.ids[i])
