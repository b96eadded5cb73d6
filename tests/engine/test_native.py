"""The parts of the search and of compiling that no small model would reach."""

import numpy as np
import pytest
from numba import njit, types
from numba.core.errors import TypingError

import distsim as ds
from distsim.engine.views.observers import MOST_OBSERVERS
from distsim.native import Indices, Struct, lanes
from distsim.native.lanes import LANES, append, lane_numbers


class Holder(Struct):
    numbers: Indices


@pytest.mark.parametrize("lacking", [(), ("avx512f",), ("avx512f", "avx2")])
def test_append_keeps_the_lanes_of_a_mask_in_order_on_any_processor(lacking, monkeypatch):
    has = lanes._has
    monkeypatch.setattr(lanes, "_has", lambda feature: feature not in lacking and has(feature))
    put = njit(lambda holder, mask: append(holder.numbers, 3, lane_numbers() + 100, mask))
    put = put.compile((Holder.shape, types.int64))
    holder = Holder()
    holder.numbers = np.zeros(3 + LANES, np.int32)
    for mask in range(0, 2**LANES, 5):
        count = put(holder, mask)
        wanted = [100 + lane for lane in range(LANES) if mask >> lane & 1]
        assert holder.numbers[:count].tolist() == [0, 0, 0, *wanted]


def test_compiled_code_cannot_set_an_array():
    def replace(holder, other):
        holder.numbers = other.numbers

    with pytest.raises(TypingError, match="cannot set"):
        njit(replace).compile((Holder.shape, Holder.shape))


class Counter(ds.Player):
    whole: int = 0
    one_by_one: int = 0


class Crowd(ds.Model):
    """All in one cube."""

    player = Counter
    compiled = True
    size: tuple[int, int, int] = (1, 1, 1)
    sight: float | None = 0.4
    players: int = MOST_OBSERVERS + 100

    def setup(self, world):
        shape = (self.players, 3)
        world.add(position=world.random.random(shape), velocity=world.random.random(shape) / 9)

    @ds.regular
    def count(self, me, turn):
        for other in turn.view:
            me.whole += other.id * 7 + other.time
        for id in range(self.players):
            seen = turn.view.get(id)
            if seen is not None:
                me.one_by_one += seen.id * 7 + seen.time


def test_a_cube_with_more_observers_than_one_scan_serves_follows_the_plain_rule():
    players = ds.run(Crowd(), 4, seed=1).players.to_pydict()
    assert players["whole"] == players["one_by_one"] and min(players["whole"]) > 0


def is_even(number):
    if number == 0:
        return True
    return is_odd(number - 1)


def is_odd(number):
    if number == 0:
        return False
    return is_even(number - 1)


class Parity(Crowd):
    players: int = 6

    @ds.regular
    def count(self, me, turn):
        me.whole = 1 if is_even(me.id) else 0


@pytest.mark.slow
def test_functions_that_call_each_other_work_in_a_second_process_too():
    for workers in (1, 2):
        result = ds.run(Parity(size=(2, 1, 1)), 1, seed=1, workers=workers)
        assert result.players["whole"].to_pylist() == [1, 0] * 3
