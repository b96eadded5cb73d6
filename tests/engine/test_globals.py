"""Globals, totals, births and stopping."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds


class Reader(ds.Player):
    heard: int = -1
    weight: float = 0.0
    serial: int = 0
    child: int = 7  # A name that generated code might want for itself.


class News(ds.Globals):
    count: int = 0


class Growing(ds.Model):
    """Player 0 has two children a turn, and the global is the count of players."""

    player, globals = Reader, News
    size: tuple[int, int, int] = (4, 2, 2)
    limit: int = 1000

    def setup(self, world):
        world.add(position=(0.5, 0.5, 0.5))

    @ds.regular
    def live(self, me, turn):
        me.heard = turn.globals.count
        for serial in range(2 if me.id == 0 else 0):
            turn.spawn(velocity=ds.Vec(0.25, 0, 0), serial=serial)

    def update_globals(self, globals, totals):
        globals.count = totals.count

    def report(self, totals):
        return {"players": totals.count, "heard": totals.max("heard")}

    def stop(self, totals):
        return totals.count >= self.limit


@pytest.mark.parametrize("options", [{}, {"compiled": True, "workers": 2}], ids=str)
@pytest.mark.parametrize(("c", "tau_max"), [(1.0, 5), (math.inf, 0)])
def test_globals_come_from_totals_that_light_has_carried_everywhere(c, tau_max, options):
    heard = ds.run(Growing(c=c), 10, **options).metrics["heard"].to_pylist()[1:]
    assert heard == [1 + 2 * max(turn - tau_max, 0) for turn in range(10)]


@pytest.mark.parametrize("compiled", [False, True])
def test_a_child_starts_at_its_parent_moves_at_once_and_has_a_hashed_id(compiled):
    _, *children = ds.run(Growing(), 1, compiled=compiled).players.to_pylist()
    assert sorted(child["serial"] for child in children) == [0, 1]
    for child in children:
        assert (child["position"], child["heard"], child["proper_time"]) == (
            [0.75, 0.5, 0.5],
            -1,
            0,
        )
        assert child["child"] == 7
        assert 2**32 < child["id"] < 2**63


def test_stop_ends_the_run_with_its_last_row():
    result = ds.run(Growing(limit=7), 100)
    assert (result.turns, result.metrics["players"].to_pylist()) == (3, [1, 3, 5, 7])


class Weighed(ds.Model):
    player = Reader
    weights: list[float] = []
    serials: list[int] = []

    def setup(self, world):
        position = world.random.uniform(0, 10, (len(self.weights), 3))
        world.add(position=position, weight=self.weights, serial=np.array(self.serials, np.int64))

    def report(self, totals):
        return {
            f"{how} {name}": repr(getattr(totals, how)(name))
            for how in ("sum", "min", "max")
            for name in ("weight", "serial")
        } | {"mean": totals.mean("weight")}


@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(-1e300, 1e300), st.integers(-(2**63), 2**63 - 1)), min_size=1))
def test_totals_are_exact(pairs):
    weights, serials = ([pair[i] + 0 for pair in pairs] for i in (0, 1))
    (row,) = ds.run(
        Weighed(weights=weights, serials=serials), 0, chunks=(2, 1, 2)
    ).metrics.to_pylist()
    for name, values, add in (("weight", weights, math.fsum), ("serial", serials, sum)):
        kind = type(values[0])
        assert [kind(row[f"{how} {name}"]) for how in ("sum", "min", "max")] == [
            add(values),
            min(values),
            max(values),
        ]
    assert row["mean"] == pytest.approx(math.fsum(weights) / len(weights), rel=1e-15, abs=5e-324)


def test_totals_of_infinity_and_of_nobody():
    (row,) = ds.run(Weighed(weights=[math.inf, 1.0], serials=[0, 0]), 0).metrics.to_pylist()
    assert (row["sum weight"], row["min weight"]) == ("inf", "1.0")
    (row,) = ds.run(Weighed(), 0).metrics.to_pylist()
    assert (row["sum weight"], row["max weight"]) == ("0.0", "nan")
