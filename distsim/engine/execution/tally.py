"""Adds up a chunk's living players exactly, in the form that `Totals` reads."""

import numpy as np
from numpy.typing import NDArray

from distsim.engine.plan import Plan
from distsim.engine.state.history import History
from distsim.engine.state.records import Record, Records
from distsim.interface.totals import BINS, GREATEST, LEAST, POINT
from distsim.native import Flags, Ints, Struct, copy_words, inline, kernel, words_of

_ROW = BINS + 2
_DIGIT = 2**32 - 1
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
        self.sums = np.zeros((len(columns), _ROW), np.int64)

    def result(self) -> tuple[int, NDArray[np.int64]]:
        return self.count, self.sums.copy()


@kernel
def start_tally(tally: Tally) -> None:
    tally.count, tally.place = 0, -1
    for first in range(0, tally.column_count * _ROW, _ROW):
        for digit in range(BINS):
            tally.sums[first + digit] = 0
        tally.sums[first + LEAST], tally.sums[first + GREATEST] = _MAGNITUDE, ~_MAGNITUDE


@kernel
def next_living(tally: Tally) -> bool:
    """Step to the next living player that the chunk owns. False after the last."""
    roster = tally.history.roster
    while tally.place + 1 < roster.owned_count:
        tally.place += 1
        tally.row = roster.owned[tally.place]
        tally.me = tally.history.present[tally.row]
        if tally.me.alive:
            return True
    return False


@inline
def _add(sums: Ints, first: int, word: int, is_float: bool) -> None:
    """Add one value as `whole * 2 ** (power - POINT)`, spread over three 32-bit digits."""
    whole, power, key = word, POINT, word
    if is_float:
        exponent, sign = word >> 52 & 0x7FF, word >> 63
        whole = (word & (2**52 - 1)) | (2**52 if exponent else 0)
        whole, power = (whole ^ sign) - sign, max(exponent - 1, 0)
        key = word ^ (sign & _MAGNITUDE)
    digit, shift = first + (power >> 5), power & 31
    upper = whole >> (32 - shift)
    sums[digit] += whole << shift & _DIGIT
    sums[digit + 1] += upper & _DIGIT
    sums[digit + 2] += upper >> 32
    sums[first + LEAST] = min(sums[first + LEAST], key)
    sums[first + GREATEST] = max(sums[first + GREATEST], key)


@kernel
def add_player(tally: Tally) -> bool:
    """Add the present player and its measures. False if a measure is NaN."""
    sums, words, is_float, valid = tally.sums, tally.column_words, tally.is_float, True
    fields, measures = words_of(tally.me), words_of(tally.measures[0])
    class_word = tally.history.class_word
    at = 2 * fields[class_word] if class_word >= 0 else 0
    for column in range(tally.starts[at], tally.starts[at + 1]):
        _add(sums, column * _ROW, fields[words[column]], is_float[column])
    for column in range(tally.starts[at + 1], tally.starts[at + 2]):
        word = measures[words[column]]
        valid &= not is_float[column] or word & _MAGNITUDE <= 0x7FF << 52
        _add(sums, column * _ROW, word, is_float[column])
    if tally.is_keeping:
        copy_words(tally.kept[tally.row], tally.measures[0], tally.measure_words)
    tally.count += 1
    return valid


@kernel
def add_everyone(tally: Tally) -> None:
    """The whole tally of a model that has no measures."""
    while next_living(tally):
        add_player(tally)
