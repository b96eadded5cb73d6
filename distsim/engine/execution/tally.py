"""Adds up a chunk's living players exactly, in the form that `Totals` reads."""

import numpy as np
from numpy.typing import NDArray

from distsim.engine.plan import Plan
from distsim.engine.state.history import History
from distsim.engine.state.records import Record, Records
from distsim.interface.exact_sums import ROW, add_words, clear
from distsim.native import (
    Flags,
    Ints,
    Struct,
    address_of,
    call_at,
    copy_words,
    kernel,
    skip,
    words_of,
)

_BLOCK = 64  # The players of a class that are added at once, a column at a time.
_MAGNITUDE = 2**63 - 1


class Tally(Struct):
    history: History
    count: int
    place: int
    row: int
    me: Record
    measures: Records  # One row: the present player's measures.
    measure_words: int
    is_keeping: bool
    kept: Records  # By row: each player's measures, filled in while `is_keeping`.
    # For each class, where its columns of the record start, and its columns of `measures`.
    starts: Ints
    column_count: int
    column_words: Ints
    is_float: Flags
    sums: Ints
    class_count: int
    waiting: Ints  # By class: the players that are in `block`.
    block: Ints  # [column, _BLOCK]
    add_block: int  # The address of that kernel.

    def __init__(self, plan: Plan, history: History) -> None:
        columns, starts = [], [0]
        for number in range(len(plan.classes.members)):
            for schema, names in zip(
                (plan.schema, plan.measures), plan.tallied(number), strict=True
            ):
                columns += schema.scalars(names)
                starts.append(len(columns))
        self.history, self.starts = history, np.array(starts, np.int64)
        self.column_count, self.measure_words = len(columns), plan.measures.width
        self.column_words = np.array([word for word, _ in columns], np.int64)
        self.is_float = np.array([is_float for _, is_float in columns])
        self.measures = np.zeros((1, plan.measures.width), np.int64)
        self.sums = np.zeros((len(columns), ROW), np.int64)
        self.class_count, self.add_block = len(plan.classes.members), address_of(_add_block)
        self.waiting = np.zeros(self.class_count, np.int64)
        self.block = np.empty((len(columns), _BLOCK), np.int64)

    def result(self) -> tuple[int, NDArray[np.int64]]:
        return self.count, self.sums.copy()


@kernel
def start_tally(tally: Tally) -> None:
    tally.count, tally.place = 0, -1
    for column in range(tally.column_count):
        clear(skip(tally.sums, column * ROW))


@kernel
def _add_block(tally: Tally, number: int) -> None:
    """Of the class with this number."""
    count, tally.waiting[number] = tally.waiting[number], 0
    for column in range(tally.starts[2 * number], tally.starts[2 * number + 2]):
        words = skip(tally.block, column * _BLOCK)
        add_words(skip(tally.sums, column * ROW), words, count, tally.is_float[column])


@kernel
def next_living(tally: Tally) -> bool:
    """Step to the next living player that the chunk owns. False after the last, with all added."""
    roster = tally.history.roster
    while tally.place + 1 < roster.owned_count:
        tally.place += 1
        tally.row = roster.owned[tally.place]
        tally.me = tally.history.present[tally.row]
        if tally.me.alive:
            return True
    for number in range(tally.class_count):
        call_at(tally.add_block, tally, number)
    return False


@kernel
def add_player(tally: Tally) -> bool:
    """Add the present player and its measures. False if a measure is NaN."""
    words, is_float, valid = tally.column_words, tally.is_float, True
    fields, measures = words_of(tally.me), words_of(tally.measures[0])
    number = fields[tally.history.class_word] if tally.history.class_word >= 0 else 0
    block, starts = skip(tally.block, tally.waiting[number]), skip(tally.starts, 2 * number)
    for column in range(starts[0], starts[1]):
        block[column * _BLOCK] = fields[words[column]]
    for column in range(starts[1], starts[2]):
        block[column * _BLOCK] = word = measures[words[column]]
        valid &= not is_float[column] or word & _MAGNITUDE <= 0x7FF << 52
    tally.waiting[number] += 1
    if tally.waiting[number] == _BLOCK:
        call_at(tally.add_block, tally, number)
    if tally.is_keeping:
        copy_words(tally.kept[tally.row], tally.measures[0], tally.measure_words)
    tally.count += 1
    return valid


@kernel
def add_everyone(tally: Tally) -> None:
    """The whole tally of a model that has no measures."""
    while next_living(tally):
        add_player(tally)
