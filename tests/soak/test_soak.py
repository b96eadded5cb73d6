"""A few strikes of `make soak`, so that it keeps working."""

import pytest

from .strikes import soak


@pytest.mark.slow
@pytest.mark.parametrize("on_ray", [False, True])
def test_struck_runs_end_as_an_undisturbed_one(on_ray):
    strikes, _ = soak(3, seed=2, on_ray=on_ray, turns=200)
    assert strikes.total() == 3
