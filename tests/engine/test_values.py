"""`totals.values`, measures in snapshots, and globals that `setup` sets."""

import os
import signal

import numpy as np
import pytest

import distsim as ds
from distsim.engine import pieces
from distsim.engine.plan import Plan
from distsim.models import Wolves
from distsim.models.wolves import Sheep


class Walker(ds.Player):
    wealth: int = 0


class Weather(ds.Globals):
    gift: int = 0
    days: list = []


class Walk(ds.Model):
    player = Walker
    globals = Weather
    size = (6, 2)
    sight = 0.0

    def setup(self, world):
        world.globals.gift = 3
        world.globals.days.append("first")
        world.add(position=world.random.uniform(0, self.size, (12, 2)), wealth=np.arange(12))

    @ds.regular
    def walk(self, me, turn):
        me.velocity = turn.random.direction() * 0.9
        me.wealth += turn.globals.gift * len(turn.globals.days)

    @ds.measure
    def east(self, me):
        return me.position.x

    def report(self, totals):
        if totals.time < 3:
            return {}
        ids, wealth = totals.values("id"), totals.values("wealth")
        assert ids.tolist() == list(range(12))
        assert totals.values("east").tolist() == totals.values("position")[:, 0].tolist()
        return {"gains": float(np.median(wealth - ids))}


@pytest.mark.parametrize("options", [{}, {"chunks": (3, 2)}])
def test_values_are_those_of_the_turn_in_order_of_id(options):
    gains = ds.run(Walk(), 6, **options).metrics["gains"].to_pylist()
    assert gains == [None, None, None, 9, 12, 15, 18]
    assert Weather.days == []


@pytest.mark.slow
def test_a_worker_that_dies_before_it_is_asked_for_values_is_replaced(tmp_path, caplog):
    class Fragile(Walk):
        def report(self, totals):
            if totals.time == 4 and not (tmp_path / "killed").exists():
                (tmp_path / "killed").touch()
                os.kill(int(totals.max("process")), signal.SIGKILL)
            return super().report(totals)

        @ds.measure
        def process(self, me) -> int:
            return os.getpid()

    assert ds.run(Fragile(), 6, workers=2).metrics["gains"].to_pylist()[3:] == [9, 12, 15, 18]
    assert "Lost a worker" in caplog.text


def test_update_globals_cannot_have_values():
    class Nosy(Walk):
        def update_globals(self, globals, totals):
            totals.values("wealth")

    with pytest.raises(ds.ModelError, match="is for report and stop"):
        ds.run(Nosy(), 1)


def test_a_call_that_cannot_be_foreseen_is_refused_and_not_answered_for_another_turn():
    class Hidden(ds.Model):
        def report(self, totals):
            return {"n": len(getattr(totals, "VALUES".lower())("id")) if totals.time else 0}

    with pytest.raises(ds.ModelError, match=r"at turn 1.*could not be foreseen"):
        ds.run(Hidden(), 9)


def test_the_values_of_a_dict_do_not_hold_the_workers_back():
    class Counting(ds.Model):
        def report(self, totals):
            return {"n": sum({1: 2}.values())}

    assert not Plan(Counting()).may_ask_for_values()


@pytest.mark.parametrize("most_players", [pieces.MOST_PLAYERS, 20])
@pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_measure_is_recorded_for_the_class_that_has_it(
    compiled, most_players, tmp_path, monkeypatch
):
    monkeypatch.setattr(pieces, "MOST_PLAYERS", most_players)
    model, fields = Wolves(size=8, sheep=30, wolves=5), ["ripe", "ripe_at"]
    options = {"snapshot_fields": fields, "chunks": (2, 1), "compiled": compiled}
    table = ds.run(model, 5, seed=1, out=tmp_path, **options).snapshots
    assert table.column_names == ["turn", "id", "player", *fields]
    for row in table.to_pylist():
        assert row["ripe"] == (row["ripe_at"] <= row["turn"] if row["player"] == "Grass" else None)


def test_values_cover_the_classes_that_have_the_name():
    class Counted(Wolves):
        def report(self, totals):
            ripe, sheep = totals.values("ripe"), totals.of(Sheep)
            assert (ripe.dtype, len(ripe), ripe.sum()) == (bool, 16, totals.sum("ripe"))
            assert sheep.values("energy").max() == sheep.max("energy")
            return {"animals": len(totals.values("energy")), "sheep": len(sheep.values("id"))}

    metrics = ds.run(Counted(size=4, sheep=5, wolves=2), 0, compiled=False).metrics
    assert metrics.to_pylist() == [{"turn": 0, "animals": 7, "sheep": 5}]
