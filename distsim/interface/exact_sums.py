"""Sums in fixed point over the whole range of floats. They are exact, so order cannot matter.

A row's first BINS entries are digits, of which the ith counts 2 ** (32 * i - POINT). They are added
without carrying. Two more hold the least and the greatest value, a float as an integer that sorts
the same way.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from distsim.native import Ints, Rows, inline, kernel

BINS, POINT = 66, 1074
LEAST, GREATEST, ROW = BINS, BINS + 1, BINS + 2
_DIGIT, _MAGNITUDE = 2**32 - 1, 2**63 - 1
_INFINITY_KEY = 0x7FF << 52


@inline
def clear(row: Ints) -> None:
    for digit in range(BINS):
        row[digit] = 0
    row[LEAST], row[GREATEST] = _MAGNITUDE, ~_MAGNITUDE


@inline
def _add(row: Ints, whole: int, power: int) -> None:
    """Add `whole * 2 ** (power - POINT)`, spread over three digits."""
    digit, shift = power >> 5, power & 31
    upper = whole >> (32 - shift)
    row[digit] += whole << shift & _DIGIT
    row[digit + 1] += upper & _DIGIT
    row[digit + 2] += upper >> 32


@inline
def _parts(word: int, is_float: bool) -> tuple[int, int]:
    """A number as `_add` takes it."""
    exponent, sign = word >> 52 & 0x7FF, word >> 63
    whole = (word & (2**52 - 1)) | (2**52 if exponent else 0)
    return (whole ^ sign) - sign if is_float else word, max(exponent - 1, 0) if is_float else POINT


@inline
def add_words(row: Ints, words: Ints, count: int, is_float: bool) -> None:
    """Add up to 1,024 numbers. One pass takes all those within 2 ** 32 of the largest left."""
    least, greatest, top, flip = row[LEAST], row[GREATEST], 0, _MAGNITUDE if is_float else 0
    for i in range(count):
        key = words[i] ^ (words[i] >> 63 & flip)
        least, greatest = min(least, key), max(greatest, key)
        top = max(top, _parts(words[i], is_float)[1])
    row[LEAST], row[GREATEST] = least, greatest
    while top >= 0:
        base, below, lower, upper = max(top - 31, 0) if is_float else POINT, -1, 0, 0
        for i in range(count):
            whole, power = _parts(words[i], is_float)
            below = max(below, power if (power < base) & (whole != 0) else -1)
            whole, shift = whole if (base <= power) & (power <= top) else 0, (power - base) & 31
            lower, upper = lower + (whole << shift & _DIGIT), upper + (whole >> (32 - shift))
        _add(row, lower, base)
        _add(row, upper, base + 32)
        top = below


def merge_tallies(tallies: Sequence[NDArray[np.int64]]) -> NDArray[np.int64]:
    """A tally is an array of rows. This one covers the numbers of all the given ones."""
    if len(tallies) == 1:
        return tallies[0]
    stack = np.stack(tallies)
    merged = stack.sum(axis=0)
    merged[:, LEAST], merged[:, GREATEST] = stack[..., LEAST].min(0), stack[..., GREATEST].max(0)
    return merged


def extreme(row: NDArray[np.int64], which: int, is_whole: bool) -> float:
    """`which` is LEAST or GREATEST."""
    key: int = row.item(which)
    if is_whole:
        return key
    return float(np.int64(key ^ _MAGNITUDE if key < 0 else key).view(np.float64))


def whole_sum(row: NDArray[np.int64]) -> int:
    """Of a row of ints, which reach only a few digits."""
    a, b, c, d = row[POINT // 32 : POINT // 32 + 4].tolist()
    return int(a + (b << 32) + (c << 64) + (d << 96)) >> POINT % 32


def quotients(rows: NDArray[np.int64], divisor: int, is_whole: bool) -> tuple[float, ...]:
    """For each of up to three rows, the float that is nearest to its sum over `divisor`."""
    quick: tuple[float, ...] = _quick_quotients(rows.ravel(), divisor, is_whole)
    if math.isnan(sum(quick)):
        return tuple(plain_quotient(row, divisor, is_whole) for row in rows)
    return quick[: len(rows)]


def plain_quotient(row: NDArray[np.int64], divisor: int, is_whole: bool) -> float:
    if not is_whole and (row[GREATEST] >= _INFINITY_KEY or row[LEAST] <= ~_INFINITY_KEY):
        return extreme(row, LEAST, False) + extreme(row, GREATEST, False)
    exact: int = sum(digit << 32 * i for i, digit in enumerate(row[:BINS].tolist()))
    try:
        return exact / (divisor << POINT)
    except OverflowError:
        return math.inf if exact > 0 else -math.inf


@inline
def _leading_digits(rows: Rows, first: int, sign: int) -> tuple[tuple[int, int, int, int], int]:
    """Of the sum times `sign`: its first four digits after carrying, and the place of the last.

    The last digit is made odd if anything follows it, which keeps it off every tie in rounding.
    """
    carry = a = b = c = d = rest = place = 0
    leading = (0, 0, 0, 0)
    for i in range(BINS + 1):
        carry += sign * rows[first + i] if i < BINS else 0
        a, b, c, d, rest, carry = carry & _DIGIT, a, b, c, rest | d, carry >> 32
        if a:
            leading, place = (a, b, c, d | (rest != 0)), i - 3
    return leading, place


@inline
def _quick_quotient(rows: Rows, first: int, divisor: int, is_whole: bool) -> float:
    """`plain_quotient` by long division, or NaN near the ends of the range of floats."""
    has_infinity = rows[first + GREATEST] >= _INFINITY_KEY or rows[first + LEAST] <= ~_INFINITY_KEY
    if (has_infinity and not is_whole) or divisor >> 31:
        return math.nan
    carry = 0
    for i in range(BINS):
        carry = (carry + rows[first + i]) >> 32
    sign = -1 if carry < 0 else 1
    digits, place = _leading_digits(rows, first, sign)
    bits, lost, rest, power = 0, 0, 0, 32 * place - POINT
    for digit in digits:
        part, rest, spare = (rest << 32 | digit) // divisor, (rest << 32 | digit) % divisor, 0
        while bits >> (30 + spare):  # Keep 62 bits.
            spare += 1
        bits, lost = bits << (32 - spare) | part >> spare, lost | part & ((1 << spare) - 1)
        power += spare
    if bits and not -1000 < power < 900:
        return math.nan
    return math.ldexp(float(sign * (bits | (lost | rest != 0))), power)


@kernel
def _quick_quotients(rows: Rows, divisor: int, is_whole: bool) -> tuple[float, float, float]:
    x = y = z = 0.0
    for first in range(len(rows) - ROW, -1, -ROW):
        x, y, z = _quick_quotient(rows, first, divisor, is_whole), x, y
    return x, y, z
