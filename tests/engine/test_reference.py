"""Results of the original Kotlin program: see reference/README.md."""

import csv
import gzip
import json
import math
from pathlib import Path

import numpy as np
import pytest

import distsim as ds
from distsim.models import Flocking

REFERENCE = Path(__file__).parent / "reference"


def read_json(name):
    return json.loads(gzip.decompress((REFERENCE / f"{name}.json.gz").read_bytes()))


def read_csv(name):
    rows = csv.DictReader((REFERENCE / name).read_text().splitlines())
    return [{key: float(value) for key, value in row.items()} for row in rows]


class Diarist(ds.Player):
    seen: list = []
    dilated: list = []
    arrived: list = []


class Ping(ds.Command):
    def apply(self, me, sent):
        me.arrived.append([me.time, sent.time, sent.sender, me.id])


class Scripted(ds.Model):
    player = Diarist
    script: dict

    def setup(self, world):
        world.add(position=self.script["position"], velocity=self.script["velocity"])

    @ds.regular
    def follow(self, me, turn):
        times = {other.id: other.time for other in turn.view} | {me.id: turn.time}
        me.seen.append([times[id] for id in range(len(self.script["position"]))])
        for time, player, velocity in self.script["steer"]:
            if (time, player) == (turn.time, me.id):
                me.velocity = velocity
        for time, sender, target in self.script["send"]:
            if (time, sender) == (turn.time, me.id):
                turn.send(target, Ping())

    @ds.dilated
    def note(self, me, turn):
        me.dilated.append([turn.time, me.id])


def follow_path(simulation, run, tolerance):
    for turn in range(run["turns"] + 1):
        simulation.step(min(turn, 1))
        for name in ("position", "velocity"):
            actual = simulation.players()[name].to_pylist()
            np.testing.assert_allclose(actual, run["expected"][name][turn], rtol=0, atol=tolerance)


def settings_of(run):
    return {name: run[name] for name in ("size", "c", "group_edge", "boundary")}


@pytest.mark.parametrize("chunks", [None, (2, 2, 1)])
@pytest.mark.parametrize("name", ["open_space", "crowded_groups", "slow_light", "fast_light"])
def test_scripted_run_matches(name, chunks):
    run = read_json(name)
    script = {key: value for key, value in run.items() if key != "expected"}
    with ds.Simulation(Scripted(script=script, **settings_of(run)), chunks=chunks) as simulation:
        follow_path(simulation, run, 1e-12)
        players = simulation.players().to_pydict()
    expected = run["expected"]
    assert np.swapaxes(players["seen"], 0, 1).tolist() == expected["seen"]
    for log in ("dilated", "arrived"):
        assert sorted(row for rows in players[log] for row in rows) == sorted(expected[log])


@pytest.mark.parametrize("compiled", [True, False])
def test_flock_path_matches(compiled):
    run = read_json("flock")
    model = Flocking(noise=0.0, speed=run["speed"], sight=run["sight"], **settings_of(run))
    start = {"position": run["position"], "velocity": run["velocity"]}
    with ds.Simulation(model, players=start, compiled=compiled) as simulation:
        follow_path(simulation, run, 1e-9)


@pytest.mark.parametrize(
    "row", read_csv("flock_order.csv"), ids=lambda r: f"{r['speed']}-{r['noise']}"
)
def test_flock_order_matches(row):
    model = Flocking(speed=row["speed"], noise=row["noise"])
    means = [ds.run(model, 300, seed=s).metrics["order"].to_numpy()[101:].mean() for s in range(48)]
    error = math.sqrt(row["order_sd"] ** 2 / row["runs"] + np.var(means, ddof=1) / len(means))
    assert abs(np.mean(means) - row["order_mean"]) <= 4 * error


def test_photon_rocket_matches():
    rows = read_csv("photon_rocket.csv")
    assert len(rows) > 100
    for row in rows:
        before, after = (ds.Vec(*(row[f"v{axis}{i}"] for axis in "xyz")) for i in (0, 1))
        spent = ds.rocket_cost(row["rest_mass"], before, after, row["c"])
        assert spent == pytest.approx(row["mass_spent"], rel=0, abs=1e-9)
