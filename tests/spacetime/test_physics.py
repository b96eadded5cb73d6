"""Random draws, relativity, and the bundled models."""

import math

import numpy as np
import pytest

import distsim as ds
from distsim.interface.random import Random
from distsim.models import Alliances, Colonies, Flocking, Twins

DRAWS = 20_000


def sample(draw):
    random = Random()
    return np.array([draw(random) for _ in range(DRAWS)])


def assert_uniform(values, low, high):
    """Kolmogorov's test, at about one false alarm in a thousand."""
    ranks = (np.arange(len(values)) + 0.5) / len(values)
    assert np.abs((np.sort(values) - low) / (high - low) - ranks).max() < 1.95 / len(values) ** 0.5


def test_uniform_normal_and_integers_have_their_distributions():
    assert_uniform(sample(lambda random: random.uniform(2, 5)), 2, 5)
    assert_uniform(
        [math.erf((x - 1) / 3 / 2**0.5) for x in sample(lambda r: r.normal(1, 3))], -1, 1
    )
    values, counts = np.unique(sample(lambda random: random.integers(-2, 3)), return_counts=True)
    assert values.tolist() == [-2, -1, 0, 1, 2]
    assert counts == pytest.approx([DRAWS / 5] * 5, rel=0.06)


@pytest.mark.parametrize("angle", [0.3, 2.0, math.pi])
def test_a_cone_is_uniform_over_its_cap_and_keeps_the_length(angle):
    axis = ds.Vec(1, -2, -2)
    turned = sample(lambda random: random.cone(axis, angle))
    assert np.linalg.norm(turned, axis=1) == pytest.approx(3)
    assert_uniform(turned @ axis / 9, math.cos(angle), 1)
    assert_uniform(np.arctan2(turned @ (2, 2, -1), turned @ (2, -1, 2)), -math.pi, math.pi)


def test_a_direction_is_uniform_over_the_sphere():
    for component in sample(Random.direction).T:
        assert_uniform(component, -1, 1)


class Gambler(ds.Player):
    first: float = 0.0
    second: float = 0.0


class Gambling(ds.Model):
    player = Gambler
    sight: float | None = 0.0
    extra: int = 0

    def setup(self, world):
        world.add(position=[(1, 1, 1)] * 20_000)

    @ds.regular
    def one(self, me, turn):
        me.first = [turn.random.uniform() for _ in range(1 + self.extra)][-1]

    @ds.regular
    def two(self, me, turn):
        me.second = turn.random.uniform()


def test_each_player_turn_and_mechanism_has_its_own_stream():
    runs = [ds.run(Gambling(), turns, seed=1).players for turns in (1, 2)]
    draws = np.array([run[name] for run in runs for name in ("first", "second")])
    assert_uniform(draws.ravel(), 0, 1)
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.03
    assert ds.run(Gambling(extra=3), 1, seed=1).players["second"] == runs[0]["second"]


def test_velocities_add_as_einstein_says():
    assert ds.lorentz_factor(ds.Vec(0, 1.2, 0), 2.0) == pytest.approx(1.25)
    frame = ds.Vec(0.6, 0, 0)
    assert ds.add_velocities(frame, frame, 1.0) == pytest.approx((1.2 / 1.36, 0, 0))
    assert ds.add_velocities(frame, ds.Vec(0, 0.5, 0), 1.0) == pytest.approx((0.6, 0.4, 0))
    assert ds.add_velocities(frame, frame, math.inf) == (1.2, 0, 0)


def test_a_rocket_spends_its_budget_on_the_straightest_way_to_the_target():
    start, target = ds.Vec(0.5, 0.1, 0), ds.Vec(-0.2, 0.7, 0.3)
    whole = ds.rocket_cost(2.0, start, target, 1.0)
    reached = ds.rocket_steer(2.0, start, target, 0.4, 1.0)
    assert ds.rocket_cost(2.0, start, reached, 1.0) == pytest.approx(0.4)
    assert 0.4 + ds.rocket_cost(1.6, reached, target, 1.0) == pytest.approx(whole)
    assert ds.rocket_steer(2.0, start, target, whole, 1.0) == target
    assert ds.rocket_steer(2.0, start, target, 0.0, 1.0) == start


@pytest.mark.parametrize(("speed", "c"), [(0.8, 1.0), (0.5, 0.6), (0.9, 3.0)])
def test_the_twins_meet_again_at_their_analytic_ages(speed, c):
    home, traveller = ds.run(Twins(speed=speed, c=c), 999).players.to_pylist()
    age = 50 * math.sqrt(1 - (speed / c) ** 2)
    assert (home["proper_time"], home["birthdays"]) == (50, 50)
    assert traveller["proper_time"] == pytest.approx(age, abs=1e-12)
    assert age - 1.001 < traveller["birthdays"] <= age + 1e-9
    assert traveller["position"] == pytest.approx(home["position"])


def test_rocket_ships_coast_once_their_fuel_is_spent():
    with ds.Simulation(Flocking(fuel=0.5, boundary="wrap"), seed=1) as simulation:
        simulation.step(60)
        before = simulation.players()
        simulation.step(5)
        assert max(before["fuel"].to_pylist()) < 1e-9
        np.testing.assert_allclose(
            *(t["velocity"].to_pylist() for t in (before, simulation.players())), atol=1e-9
        )


def test_colonies_spread_trade_invent_and_lose_ships():
    result = ds.run(Colonies(), 200, seed=1)
    last = result.metrics.to_pylist()[-1]
    assert last["colonies"] > 40
    assert 1 < last["canon"] < last["technology"]
    assert min(result.commands.values()) > 0


def test_allied_firms_learn_faster_than_lone_ones():
    allied, lone = (ds.run(Alliances(players=15, initiative=i), 80, seed=1) for i in (0.2, 0.0))
    assert allied.metrics["knowledge"][-1].as_py() > 3 * lone.metrics["knowledge"][-1].as_py()
