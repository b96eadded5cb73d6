"""`grabby` against a direct calculation, with and without whole cubes and turns."""

import numpy as np
import pytest

import distsim as ds
from distsim.models import Grabby


def calculate(model, sites, is_seen):
    """Each civilisation's id, and how many earlier ones it sees at birth."""
    position, origin = np.array(sites["position"].to_pylist()), sites["origin"].to_numpy()
    loud, sees = [], {}
    for site in np.argsort(origin):
        seen = [other for other in loud if is_seen(position, origin, site, other)]
        distances = np.linalg.norm(apart(model, position[seen], position[site]), axis=1)
        if (distances > model.speed * model.c * (origin[site] - origin[seen])).all():
            loud.append(site)
            sees[int(site)] = len(seen)
    return sees


def apart(model, a, b):
    return np.minimum(abs(a - b), model.size - abs(a - b))


def run(model, seed):
    with ds.Simulation(model, seed=seed) as simulation:
        sites = simulation.players()
        simulation.step(10**6)
        result = simulation.result()
    sees = dict(zip(*(result.players[name].to_pylist() for name in ("id", "sees")), strict=True))
    assert result.metrics["civilisations"][-1].as_py() == len(sees)
    assert result.metrics["seen_at_birth"][-1].as_py() == pytest.approx(np.mean([*sees.values()]))
    return sites, sees


@pytest.mark.parametrize("speed", [0.3, 0.9])
def test_it_equals_a_calculation_in_whole_cubes_and_turns(speed):
    model = Grabby(sites=600, size=100, c=1.0, speed=speed)

    def is_seen(position, origin, site, other):
        span = np.linalg.norm(apart(model, np.floor(position[site]), np.floor(position[other])) + 1)
        return np.ceil(origin[other]) + 1 + np.ceil(span / model.c) <= np.ceil(origin[site])

    sites, sees = run(model, 1)
    assert 20 < len(sees) < 500 and sees == calculate(model, sites, is_seen)


def test_it_nears_the_continuous_model_when_cubes_and_turns_are_small():
    model = Grabby(sites=600, size=4000, c=4.0, deadline=960.0)

    def is_seen(position, origin, site, other):
        distance = np.linalg.norm(apart(model, position[site], position[other]))
        return distance <= model.c * (origin[site] - origin[other])

    sites, sees = run(model, 2)
    exact = calculate(model, sites, is_seen)
    assert sees.keys() == exact.keys()
    assert 0.95 * sum(exact.values()) < sum(sees.values()) <= sum(exact.values())
    assert np.mean((sites["origin"].to_numpy() / 960) ** 6) == pytest.approx(0.5, abs=0.04)
