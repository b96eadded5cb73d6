"""The engine gives the oracle's bits, whatever the universe and however it is cut."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from partitions import Layout
from tests.support.society import Citizen, Society, run_oracle


def assert_matches_oracle(model, turns, before_turn=None, **options):
    with ds.Simulation(model, seed=1, **options) as simulation:
        for turn, expected in enumerate(run_oracle(model, turns)):
            if before_turn:
                before_turn(simulation)
            simulation.step()
            actual = simulation.players().drop_columns("id").sort_by("name").to_pylist()
            assert actual == expected, f"after turn {turn}"


@st.composite
def societies(draw):
    c = draw(st.floats(0.1, 20) | st.sampled_from([0.1, 0.3, 0.5, 1.0, 2.0, 3.0, math.inf]))
    size = draw(st.tuples(st.integers(1, 12 if c > 0.5 else 4), *[st.integers(1, 4)] * 2))
    size = tuple(draw(st.permutations(size)))

    def coordinate(edge):
        on_a_line = st.integers(0, 4 * edge - 1).map(lambda quarters: quarters / 4)
        return st.floats(0, edge, exclude_max=True) | on_a_line

    return Society(
        size=size,
        c=c,
        boundary=draw(st.sampled_from(["reflect", "absorb", "wrap"])),
        group_edge=draw(st.sampled_from([0.01, 0.25, 0.3, 0.5, 1.0])),
        sight=draw(st.floats(0, 6) | st.sampled_from([None, 0.0, 0.5, 1.0, 2.0, 3.0])),
        positions=draw(st.lists(st.tuples(*map(coordinate, size)), min_size=2, max_size=10)),
        top_speed=min(c, 25) * draw(st.sampled_from([0.999, 0.9, 0.5, 0.05, 0.0])),
        fertility=draw(st.sampled_from([4, 0])),
        mortality=draw(st.sampled_from([2, 0, 10])),
        activity=draw(st.sampled_from([100, 30, 10])),
        resting=draw(st.sampled_from([0, 50, 90])),
        radius=draw(st.floats(0, 3) | st.sampled_from([0.5, 1.0])),
    )


def enough_turns(model):
    return min(60, 12 + math.ceil(5 / model.c))


@settings(max_examples=120)
@given(societies(), st.booleans())
def test_one_chunk_matches_the_oracle(model, compiled):
    assert_matches_oracle(model, enough_turns(model), compiled=compiled)


@settings(max_examples=100)
@given(societies(), st.booleans(), st.data())
def test_any_grid_matches_the_oracle(model, compiled, data):
    counts = st.tuples(*(st.just(edge) | st.integers(1, edge) for edge in model.size))
    grid = data.draw(counts.filter(lambda grid: math.prod(grid) <= 12))
    assert_matches_oracle(model, enough_turns(model), compiled=compiled, chunks=grid)


@settings(max_examples=30)
@given(societies(), st.integers(2, 5), st.integers(0, 99))
def test_moving_the_cuts_every_turn_matches_the_oracle(model, workers, seed):
    random = np.random.default_rng(seed)

    def move_cuts(simulation):
        points = random.uniform(0, model.size, (3, 3))
        layout = Layout.balanced(model.size, model.boundary == "wrap", workers, points, np.ones(3))
        simulation._runner.universe.partition.change_layout(layout)

    options = {"workers": workers, "backend": "inline", "compiled": seed % 2 == 0}
    assert_matches_oracle(model, enough_turns(model), move_cuts, **options)


@pytest.mark.parametrize("boundary", ["reflect", "wrap"])
@pytest.mark.parametrize(
    ("c", "sight"), [(1.0, 1.5), pytest.param(3.0, 2.5, marks=pytest.mark.slow)]
)
def test_a_crowd_matches_the_oracle(boundary, c, sight):
    """Enough players that neighbour lists are narrowed, and that buffers overflow."""
    size = (17, 4, 3)
    positions = np.random.default_rng(0).uniform(0, size, (400, 3)).tolist()
    model = Society(
        size=size,
        c=c,
        sight=sight,
        boundary=boundary,
        group_edge=0.5,
        positions=positions,
        top_speed=0.9 * c,
    )
    assert_matches_oracle(model, 7, compiled=True, chunks=(2, 1, 1))


@pytest.mark.parametrize(
    ("c", "size", "sight", "boundary", "speed", "chunks"),
    [
        (0.2, (30, 1, 1), None, "reflect", 0.95, 1),
        (1.0, (100, 1, 1), None, "wrap", 0.9, 2),
        (1.0, (110, 1, 1), 45.0, "reflect", 0.7, 4),
        (0.03, (6, 2, 1), 1.5, "wrap", 0.9, 3),
        (0.02, (2, 1, 1), None, "absorb", 0.99, 2),
    ],
)
@pytest.mark.parametrize(("activity", "resting"), [(100, 0), (12, 50)])
def test_a_deep_history_matches_the_oracle(
    c, size, sight, boundary, speed, chunks, activity, resting
):
    """The quiet players stand, start, stop, and go unchanged for many turns."""
    model = Society(
        size=size,
        c=c,
        sight=sight,
        boundary=boundary,
        group_edge=0.5,
        positions=np.random.default_rng(0).uniform(0, size, (6, 3)).tolist(),
        top_speed=speed * c,
        fertility=1 if activity == 100 else 5,
        mortality=1 if activity == 100 else 3,
        activity=activity,
        resting=resting,
        radius=size[0] / 10,
    )
    assert_matches_oracle(model, 220, compiled=True, chunks=(chunks, 1, 1))


@pytest.mark.parametrize("group_edge", [0.01, 0.3])
def test_a_crowd_that_drifts_in_slow_light_matches_the_oracle(group_edge):
    """So many share a cube that their young records are read to find who shares a group."""
    positions = np.random.default_rng(0).uniform(0.4, 0.6, (40, 3)).tolist()
    model = Society(
        size=(2, 1, 1),
        c=0.1,
        sight=0.3,
        group_edge=group_edge,
        positions=positions,
        top_speed=0.02,
        fertility=1,
        mortality=1,
    )
    assert_matches_oracle(model, 25, compiled=True)


class Doubting(ds.Model):
    """Compares each whole view, found in single precision, with `view.get` for every player."""

    player = Citizen
    compiled = True
    size: tuple[int, int, int] = (10**6, 10**6, 10**6)
    sight: float | None = 2.0
    group_edge: float = 0.25

    def setup(self, world):
        position = 10**6 - world.random.integers(1, 97, (600, 3)) / 16
        world.add(position=position + world.random.choice([0, 1e-9], (600, 3)))

    @ds.regular
    def doubt(self, me, turn):
        whole = [(other.id, other.time) for other in turn.view]
        singly = whole[:0]
        for id in range(600):
            other = turn.view.get(id)
            if other is not None:
                singly.append((id, other.time))
        if whole != singly:
            raise ValueError("the two ways to find a view disagree")
        me.sights += len(whole)
        if turn.time > 1:
            me.velocity = turn.random.direction() * (0.99 if me.id % 2 else 0.4)


@pytest.mark.parametrize("boundary", ["reflect", "wrap"])
def test_views_stay_exact_in_the_far_corner_of_the_largest_box(boundary):
    assert (
        sum(ds.run(Doubting(boundary=boundary), 14, seed=1).players["sights"].to_pylist()) > 10**5
    )
