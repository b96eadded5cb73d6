"""A few legs of each of sixteen trails, with a player in each lane. It slides back along them."""

import math
from typing import Any, Final

import numpy as np

from distsim.engine.state.history import History
from distsim.engine.state.trails import ABSENT, DRIFTS
from distsim.native import Indices, Singles, Struct, indices_of, inline, singles_of, skip
from distsim.native.lanes import (
    LANES,
    ceil,
    columns,
    doubles,
    floor,
    have_bits,
    higher,
    integers,
    load,
    lower,
    save,
    shift_down,
    singles,
    spread,
    sqrt,
    transpose,
    where,
)
from distsim.spacetime.space import Space
from distsim.vec import Vec

LEGS = 16
# What the window has of each leg. The x is negated if the player is not alive, SPAN is the largest
# squared span that the leg's light has covered, and LEAST and GREATEST are its lags.
X, Y, Z, CUBE_X, CUBE_Y, CUBE_Z, SPAN, LEAST, GREATEST, FLAGS = range(0, 10 * LANES, LANES)
LEG = 10 * LANES
_GENEROUS = 1 + 2.0**-20  # Makes a test in single precision err toward "its light has come".


class Window(Struct):
    next_legs: Indices  # By lane: the newest leg that the window has yet to take in.
    remaining: Indices  # How many there are from that one back.
    next_lags: Indices  # The least lag of that one.
    passed: int  # How many legs came before the window.
    count: int  # How many are in it.
    too_young: int  # How many of those have reached no cube, in any lane.
    singles: Singles  # [leg, field, lane], newest first.
    integers: Indices  # The same memory.
    is_exact: Final[bool]  # Whether SPAN tells just which light has come.
    has_long_legs: bool  # Whether any lasts more than a turn.
    has_drifts: bool
    _square: Singles
    _starts: Indices

    def __init__(self, space: Space) -> None:
        self.is_exact = _has_exact_spans(space)
        self.next_legs, self.remaining, self.next_lags, self._starts = columns(4, LANES, np.int32)
        self.singles, self._square = columns(2, LEGS * LEG, np.float32)
        self.integers = self.singles.view(np.int32)


def _has_exact_spans(space: Space) -> bool:
    if space.c == math.inf or max(space.c, 1) * space.deepest_lag() > 1000:
        return space.c == math.inf
    lags = np.arange(space.deepest_lag() + 1)
    squares = np.floor((lags.astype(np.float32) * np.float32(space.c * _GENEROUS)) ** 2)
    return bool((np.sqrt(squares.astype(float)) / space.c <= lags).all())


@inline
def slide(window: Window, history: History, deepest: int) -> None:
    """Take in the next legs, as far as any has a lag up to `deepest`."""
    legs, square = singles_of(history.trails.entries[0]), window._square
    remaining, least = load(window.remaining, 0), load(window.next_lags, 0)
    now, c = spread(np.int32(4 * history.time + 3)), np.float32(history.space.c * _GENEROUS)
    count = young = long = drifts = 0
    while count < LEGS:
        live = (remaining > count) & (least <= deepest)
        if not live:
            break
        if count % 4 == 0:  # Four legs fill the lanes, and sixteen such rows make a square.
            save(window._starts, 0, higher(load(window.next_legs, 0) - (count + 3), 0))
            transpose(square, legs, window._starts, 4, LANES)
        at, to = skip(square, (3 - count % 4) * 4 * LANES), skip(window.singles, count * LEG)
        x, y, z, stamp = load(at, X), load(at, Y), load(at, Z), load(indices_of(at), 3 * LANES)
        age = lower(shift_down(now - stamp, 2), deepest)
        age = where(remaining > count + 1, age, spread(np.int32(deepest)))
        span = singles(age) * c if history.least_delay else spread(np.float32(math.inf))
        save(to, X, where(have_bits(stamp, ABSENT), x * -1.0 - 1e-30, x))
        save(to, Y, y)
        save(to, Z, z)
        save(to, CUBE_X, floor(x))
        save(to, CUBE_Y, floor(y))
        save(to, CUBE_Z, floor(z))
        save(to, SPAN, where(live, span * span, spread(np.float32(-1))))
        save(indices_of(to), LEAST, where(live, least, spread(np.int32(2**31 - 1))))
        save(indices_of(to), GREATEST, age)
        save(indices_of(to), FLAGS, stamp)
        long, drifts = long | live & (age > least), drifts | live & have_bits(stamp, DRIFTS)
        young += young == count and not live & (age > history.least_delay - 1)
        least, count = age + 1, count + 1
    window.count, window.too_young = count, young
    window.has_long_legs, window.has_drifts = long != 0, drifts != 0
    save(window.next_legs, 0, load(window.next_legs, 0) - count)
    save(window.remaining, 0, remaining - count)
    save(window.next_lags, 0, least)


@inline
def _spans(x: Any, y: Any, z: Any, cube: Any, size: Vec, wraps: bool) -> Any:
    """On each axis, from sixteen cubes to one, whose x, y and z are spread over the lanes."""
    x, y, z = abs(cube[0] - x), abs(cube[1] - y), abs(cube[2] - z)
    if wraps:
        x, y, z = lower(x, abs(x - size.x)), lower(y, abs(y - size.y)), lower(z, abs(z - size.z))
    return x + 1.0, y + 1.0, z + 1.0


@inline
def newest_arrived(window: Window, cube: Any, size: Vec, wraps: bool) -> Any:
    """The x, y, z and place in the window of each lane's newest leg whose light has come, or -1."""
    x, y, z, places = cube[0], cube[1], cube[2], spread(np.int32(-1))
    for k in range(window.count - 1, window.too_young - 1, -1):
        at = skip(window.singles, k * LEG)
        a, b, c = _spans(load(at, CUBE_X), load(at, CUBE_Y), load(at, CUBE_Z), cube, size, wraps)
        arrived = a * a + b * b + c * c <= load(at, SPAN)
        x, y = where(arrived, load(at, X), x), where(arrived, load(at, Y), y)
        z, places = where(arrived, load(at, Z), z), where(arrived, spread(np.int32(k)), places)
    return x, y, z, places


@inline
def lags_seen(window: Window, space: Space, found: Any, cube: Any) -> Any:
    """Of what `newest_arrived` found. Also the lanes whose light has not come after all."""
    x, y, z, places = found
    if window.is_exact and not window.has_long_legs:
        return places + load(window.integers, LEAST), 0
    least = greatest = places
    for k in range(window.too_young, window.count):
        is_reached, numbers = places > k - 1, skip(window.integers, k * LEG)
        least = where(is_reached, load(numbers, LEAST), least)
        greatest = where(is_reached, load(numbers, GREATEST), greatest)
    x, y, z = _spans(floor(abs(x)), floor(y), floor(z), cube, space.size, space.wraps)
    a, b, c = doubles(x), doubles(y), doubles(z)
    delays = integers(ceil(sqrt(a * a + b * b + c * c) / space.c))
    return higher(delays, least), delays > greatest
