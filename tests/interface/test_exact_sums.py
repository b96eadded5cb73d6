"""Blocks of numbers add up as fractions do, and the quick division rounds as Python's does."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.interface.exact_sums import BINS, POINT, ROW, plain_quotient, quotients

TIE = [0, 0, 0, 0, 0, 2**10, 2**31]  # Half-way between two floats.


@settings(max_examples=1000)
@given(
    st.lists(st.integers(-(2**62), 2**62) | st.sampled_from([0, -1, 1, 2**32 - 1]), max_size=8),
    st.integers(0, BINS - 8),
    st.integers(1, 2**32) | st.sampled_from([1, 2, 3, 2**31 - 1]),
)
@example(TIE, 30, 1)
@example([1, *TIE], 30, 1)
@example([-1, *TIE], 30, 1)
@example([1, *(3 * digit for digit in TIE)], 30, 3)
def test_the_quick_quotient_is_the_plain_one(digits, first, divisor):
    row = np.zeros(ROW, np.int64)
    row[first : first + len(digits)] = digits
    rows = np.array([row, -row])
    plain = [plain_quotient(signed, divisor, True).hex() for signed in rows]
    assert [value.hex() for value in quotients(rows, divisor, True)] == plain


class Grain(ds.Player):
    weight: float = 0.0
    serial: int = 0


class Pile(ds.Model):
    player = Grain
    powers: tuple[int, int] = (0, 1)

    def setup(self, world):
        weight = np.ldexp(world.random.normal(size=300), world.random.integers(*self.powers, 300))
        serial = world.random.integers(-(2**63), 2**63, 300)
        world.add(position=np.ones((300, 3)), weight=weight, serial=serial)

    def report(self, totals):
        weights, serials = totals.values("weight").tolist(), totals.values("serial").tolist()
        assert totals.mean("weight") == float(sum(map(Fraction, weights)) / 300)
        assert (totals.min("weight"), totals.max("weight")) == (min(weights), max(weights))
        assert (totals.sum("serial"), totals.mean("serial")) == (sum(serials), sum(serials) / 300)
        return {}


@pytest.mark.parametrize(
    "powers", [(0, 1), (-40, 40), (-POINT, 1020), (-POINT, -1000), (990, 1020)]
)
def test_many_blocks_of_numbers_of_any_sizes_add_up_exactly(powers):
    ds.run(Pile(powers=powers), 0, seed=1)
