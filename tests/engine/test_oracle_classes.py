"""With several classes and with replies, too, the engine gives the oracle's bits."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.interface.model import parameters_of
from tests.engine.test_oracle import societies
from tests.support.market import SEED, Market, run_oracle


def assert_matches_oracle(model, turns, **options):
    with ds.Simulation(model, seed=SEED, **options) as simulation:
        for turn, (players, metrics, counts) in enumerate(run_oracle(model, turns), 1):
            simulation.step()
            result = simulation.result()
            assert result.players.drop_columns("proper_time").to_pylist() == players, turn
            assert result.metrics.to_pylist()[-1] == {"turn": turn, **metrics}
            assert (result.commands["sent"], result.commands["applied"]) == counts, turn
    return result


@settings(max_examples=40)
@given(societies(), st.booleans(), st.data())
def test_any_market_on_any_grid_matches_the_oracle(society, compiled, data):
    model = Market(**{n: v for n, v in parameters_of(society).items() if n in Market._fields})
    counts = st.tuples(*(st.integers(1, edge) for edge in model.size))
    grid = data.draw(counts.filter(lambda grid: math.prod(grid) <= 6))
    turns = min(30, 10 + math.ceil(5 / model.c))
    assert_matches_oracle(model, turns, compiled=compiled, chunks=grid)


@pytest.mark.parametrize(("compiled", "chunks"), [(True, 1), (True, 3), (False, 2)])
def test_a_crowd_whose_replies_outgrow_the_queue_matches_the_oracle(compiled, chunks):
    positions = np.random.default_rng(0).uniform(0, (6, 1, 1), (120, 3)).tolist()
    model = Market(size=(6, 1, 1), c=2.0, sight=1.0, group_edge=1.0, positions=positions)
    result = assert_matches_oracle(model, 7, compiled=compiled, chunks=(chunks, 1, 1))
    assert min(result.commands.values()) > 50
