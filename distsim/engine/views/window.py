"""A few legs of each of sixteen trails, with a player in each lane. It slides back along them."""

import math

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.trails import ABSENT, DRIFTS
from distsim.native import Indices, Ints, Singles, Struct, indices_of, inline, singles_of
from distsim.native.lanes import (
    LANES,
    columns,
    floor,
    have_bits,
    load,
    lower,
    save,
    shift_down,
    singles,
    spread,
    transpose,
    where,
)

LEGS = 12
GENEROUS = 1 + 2.0**-20  # Makes a test in single precision err toward "its light has come".
# What the window has of each leg, newest first. The x is negated if the player is not alive.
X, Y, Z, CUBE_X, CUBE_Y, CUBE_Z, SPAN, LEAST, GREATEST, FLAGS = range(0, 10 * LANES, LANES)
LEG = 10 * LANES


class Window(Struct):
    next_legs: Ints  # By lane: the newest leg that the window has yet to take in.
    remaining: Indices  # How many there are from that one back.
    next_lags: Indices  # The least lag of that one.
    count: int  # Of legs in the window.
    passed: int  # Of those before it.
    singles: Singles  # [leg, field, lane]. SPAN is the largest squared span that its light covers.
    integers: Indices  # The same memory.
    has_long_legs: bool  # Whether any lasts more than a turn.
    has_drifts: bool
    _squares: Singles

    def __init__(self) -> None:
        self.next_legs = np.zeros(LANES, np.int64)
        self.remaining, self.next_lags = columns(2, LANES, np.int32)
        self.singles, self._squares = columns(2, LEGS * LEG, np.float32)
        self.integers = self.singles.view(np.int32)


@inline
def slide(window: Window, history: History, deepest: int) -> None:
    """Take in the next legs, as far as any has a lag up to `deepest`."""
    legs, squares, fields = singles_of(history.trails.entries[0]), window._squares, window.singles
    remaining, least = load(window.remaining, 0), load(window.next_lags, 0)
    stamps, integers, light = (
        indices_of(squares),
        window.integers,
        np.float32(history.space.c * GENEROUS),
    )
    count = long = drifts = 0
    while count < LEGS:
        live = (remaining > count) & (least <= deepest)
        if not live:
            break
        if count % 4 == 0:  # Four legs fill the lanes, and sixteen such rows make a square.
            for lane in range(LANES):
                save(
                    squares,
                    lane * LANES,
                    load(legs, 4 * max(window.next_legs[lane] - count - 3, 0)),
                )
            transpose(squares)
        at, to = (3 - count % 4) * 4 * LANES, count * LEG
        x, y, z = load(squares, at), load(squares, at + LANES), load(squares, at + 2 * LANES)
        stamp = load(stamps, at + 3 * LANES)
        age = lower(shift_down(spread(np.int32(4 * history.time + 3)) - stamp, 2), deepest)
        age = where(remaining > count + 1, age, spread(np.int32(deepest)))
        span = singles(age) * light if history.least_delay else spread(np.float32(math.inf))
        save(fields, to + X, where(have_bits(stamp, ABSENT), x * -1.0 - 1e-30, x))
        save(fields, to + Y, y)
        save(fields, to + Z, z)
        save(fields, to + CUBE_X, floor(x))
        save(fields, to + CUBE_Y, floor(y))
        save(fields, to + CUBE_Z, floor(z))
        save(fields, to + SPAN, where(live, span * span, spread(np.float32(-1))))
        save(integers, to + LEAST, where(live, least, spread(np.int32(2**31 - 1))))
        save(integers, to + GREATEST, age)
        save(integers, to + FLAGS, stamp)
        long, drifts = long | live & (age > least), drifts | live & have_bits(stamp, DRIFTS)
        least, count = age + 1, count + 1
    window.count, window.has_long_legs, window.has_drifts = count, long != 0, drifts != 0
    save(window.remaining, 0, remaining - count)
    save(window.next_lags, 0, least)
    for lane in range(LANES if count == LEGS else 0):
        window.next_legs[lane] -= LEGS
