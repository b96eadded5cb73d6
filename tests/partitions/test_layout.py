"""Layouts."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from partitions import Layout


@given(st.tuples(*[st.integers(1, 7)] * 3), st.integers(1, 9), st.integers(0, 30), st.booleans())
def test_every_cube_has_one_owner_and_halos_reach_it(size, count, points, wraps):
    random = np.random.default_rng(points)
    layout = Layout.balanced(
        size, wraps, count, random.uniform(0, size, (points, 3)), np.ones(points)
    )
    centres = np.array(list(itertools.product(*map(range, size)))) + 0.5
    held = np.array([layout.holds(chunk, centres) for chunk in range(count)])
    assert (held.sum(axis=0) == 1).all()
    apart = np.abs(centres - centres[0])
    near = (np.minimum(apart, size - apart) if wraps else apart).max(axis=1) <= 1
    region = np.array([[*centres[0], 0, 0, 0]])
    touched = [chunk for chunk in range(count) if layout.touches(chunk, region, 0.75)[0]]
    assert set(touched) == set(np.flatnonzero(held[:, near].any(axis=1)))


def test_bisection_shares_a_clump_evenly():
    points = np.random.default_rng(0).uniform(0, 1000, (9000, 3))
    points[1000:] /= 5
    layout = Layout.balanced((1000,) * 3, False, 6, points, np.ones(9000))
    assert [layout.holds(chunk, points).sum() for chunk in range(6)] == pytest.approx(
        [1500] * 6, rel=0.05
    )
