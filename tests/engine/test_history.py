"""What is stored follows what changed, in a chunk, a checkpoint and a halo alike."""

import math

import numpy as np
import pytest

import distsim as ds
from benchmarks.models import Stars
from distsim.engine.barrier.halo import Halo
from distsim.engine.blueprint import Blueprint
from distsim.engine.driver.memory import warn_of_unlimited_sight
from distsim.models import Flocking


class Walker(ds.Player):
    steps: int = 0
    notes: list[int] = [1, 2]


class Walk(ds.Model):
    """Player 0 walks from turn 5 to turn 45. The others stand, and only read their notes."""

    player = Walker
    size: tuple[int, int, int] = (60, 2, 2)

    def setup(self, world):
        world.add(position=world.random.uniform(0, self.size, (20, 3)))

    @ds.regular
    def walk(self, me, turn):
        if sum(me.notes) and me.id == 0 and 5 <= turn.time <= 45:
            me.velocity = ds.Vec(0, 0.5 * (turn.time < 45), 0)
            me.notes = [turn.time]


def histories(simulation):
    return simulation._runner.universe.partition.call(lambda chunk: chunk.history)


def record_counts(history):
    return history.records.counts(history.roster.rows[: history.roster.count]).tolist()


def test_only_changes_are_kept_and_only_while_they_can_be_seen():
    with ds.Simulation(Walk(), seed=1) as simulation:
        (history,) = histories(simulation)
        assert history.depth > 60 and record_counts(history) == [1] * 20
        simulation.step(50)
        assert record_counts(history) == [42] + [1] * 19
        simulation.step(60)
        assert record_counts(history) == [1] * 20
        assert simulation.view(1).get(0).proper_time < simulation.view(1).get(0).time


def test_values_that_no_record_holds_are_let_go():
    class Scribbling(Walk):
        sight = 1.0

        @ds.regular
        def walk(self, me, turn):
            me.notes.append(turn.time)

    with ds.Simulation(Scribbling(), seed=1) as simulation:
        simulation.step(200)
        (history,) = histories(simulation)
        assert len(history.values.by_handle) < 3 * 20 * history.depth
        assert simulation.players()["notes"][3].as_py() == [1, 2, *range(200)]


def test_a_halo_carries_only_those_that_changed(monkeypatch):
    sent, take_in = [], Halo.take_in
    monkeypatch.setattr(Halo, "take_in", lambda h, r: sent.append(len(r)) or take_in(h, r))
    with ds.Simulation(Walk(), seed=1, chunks=(2, 1, 1)) as simulation:
        simulation.step(60)
        assert [history.roster.count for history in histories(simulation)] == [20, 20]
    assert sum(sent) == 20 + 41


def test_a_checkpoint_of_a_deep_history_is_small_and_resumes(tmp_path):
    model = Walk(size=(5000, 2, 2))
    ds.run(model, 30, seed=1, out=tmp_path, checkpoint_every=30)
    (checkpoint,) = (tmp_path / "checkpoints").iterdir()
    assert checkpoint.stat().st_size < 20_000  # Every lag of every player would take 10 MB.
    assert ds.resume(tmp_path, turns=70).digest == ds.run(model, 70, seed=1).digest


def test_a_short_look_lists_only_those_nearby():
    model = Stars(players=3000, size=200, radius=8.0, speed=0.5)
    with ds.Simulation(model, seed=1, compiled=False) as simulation:
        simulation.step(2)
        (reaches,) = simulation._runner.universe.partition.call(lambda c: c._cursor.reaches)
    (used,) = [finder for finder in reaches.finders if finder.place >= 0]
    assert used.reach == 8.0 and used.sightings.count < 100


class Far(ds.Player):
    age: int = 0


class FarApart(ds.Model):
    player = Far
    size: tuple[int, int, int] = (10**6, 10**6, 10**6)
    c: float = 0.01

    def setup(self, world):
        world.add(position=world.random.uniform(0, self.size, (40, 3)))

    @ds.regular
    def look(self, me, turn):
        me.age = sum(turn.time - other.time for other in turn.view)


def test_the_time_before_turn_0_costs_nothing_however_long_it_is():
    players = ds.run(FarApart(), 2, seed=1).players
    cubes = np.floor(players["position"].to_pylist())
    spans = np.sqrt(((abs(cubes[:, None] - cubes) + 1) ** 2).sum(axis=2))
    delays = np.ceil(spans / 0.01) * ~np.eye(40, dtype=bool)
    assert players["age"].to_pylist() == delays.sum(axis=1).tolist()
    with pytest.raises(ds.InputError, match=r"light would take .* Set a shorter sight"):
        ds.run(FarApart(c=1e-4), 2)


@pytest.mark.parametrize(
    ("model", "moving", "available", "expected"),
    [
        (Flocking(sight=None, size=1000), 20_000, math.inf, ["will grow to", "go through"]),
        (Flocking(size=1000), 20_000, math.inf, []),
        (Stars(size=1000), 0, math.inf, []),
        (Stars(size=1000), 0, 1e9, ["If all its players change"]),
    ],
)
def test_a_run_that_unlimited_sight_makes_large_or_slow_says_so(
    model, moving, available, expected, monkeypatch
):
    said = []
    monkeypatch.setattr("distsim.engine.driver.memory.warn_once", said.append)
    warn_of_unlimited_sight(Blueprint(model, 1, False).plan, 20_000, moving, 1, available)
    assert len(said) == len(expected)
    assert all(
        part in text and "set sight" in text for part, text in zip(expected, said, strict=True)
    )


def test_it_says_so_before_the_first_turn(caplog):
    ds.Simulation(Flocking(players=15_000, size=30, sight=None), seed=1).close()
    assert "set sight" in caplog.text
