"""The rules of the bundled game."""

import math

import pytest

import distsim as ds
from distsim.models.empire import Empire, Launch, SendTribute


def test_rivals_settle_score_and_lose_their_far_colonies_first():
    result = ds.run(Empire(), 1000, seed=1, compiled=False)
    players = {player["id"]: player for player in result.players.to_pylist()}
    scores = result.metrics.drop_columns("turn").to_pylist()[-1]
    assert scores.pop("leader") == max(scores, key=scores.get)
    assert result.turns == 250 and scores.pop("Avalon") == 0 and min(scores.values()) > 1000

    def distances(realms):
        stars = (star for star in players.values() if star["realm"] in realms)
        return [
            min(math.dist(s["position"], players[i]["position"]) for i in (1, 2, 3)) for s in stars
        ]

    lost, kept = distances(["independent"]), distances(scores)
    assert min(lost) > sum(kept) / len(kept)


def test_a_star_obeys_only_its_own_capital():
    orders = [(0, 1, 0, SendTribute()), (0, 1, 0, Launch()), (0, 1, 1, SendTribute())]
    result = ds.run(Empire(humans=4, stars=5), 60, seed=1, compiled=False, replay=orders)
    assert result.players["task"].to_pylist()[:2] == ["building", "tribute"]
    assert result.players["realm"].to_pylist()[4:] == [None] * 5


@pytest.mark.slow
@pytest.mark.parametrize("model", [Empire(humans=0), Empire(humans=0, size=(12, 12, 12), c=3.0)])
def test_it_passes_its_check(model):
    assert ds.check(model, 60).passed
