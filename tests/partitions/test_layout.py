"""Layouts, and traffic that does not grow."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.traffic import count_traffic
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
    touched = dict(layout.touching(np.array([[*centres[0], 0, 0, 0]]), 0.75))
    assert set(touched) == set(np.flatnonzero(held[:, near].any(axis=1)))


def test_bisection_shares_a_clump_evenly():
    points = np.random.default_rng(0).uniform(0, 1000, (9000, 3))
    points[1000:] /= 5
    layout = Layout.balanced((1000,) * 3, False, 6, points, np.ones(9000))
    assert [layout.holds(chunk, points).sum() for chunk in range(6)] == pytest.approx(
        [1500] * 6, rel=0.05
    )


def test_traffic_levels_off_for_chunks_and_ignores_players_for_the_driver():
    few, many, dense = (
        count_traffic(across, density, 10) for across, density in ((3, 0.3), (4, 0.3), (3, 3.0))
    )
    assert few["most parcels"] == many["most parcels"] == 26
    assert many["most bytes"] < 1.5 * few["most bytes"] < dense["most bytes"] / 4
    assert dense["driver bytes"] == pytest.approx(few["driver bytes"], rel=0.02)
