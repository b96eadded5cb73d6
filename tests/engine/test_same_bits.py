"""The first promise: the same seed gives the same bits, wherever and however a model runs."""

import functools
import gc
import weakref

import numpy as np
import pytest

import distsim as ds
from distsim.models import Alliances, Colonies, Flocking
from partitions import balance
from tests.support.faults import assert_same_run
from tests.support.processes import descendants

MODELS = {
    "flock": Flocking(players=300, size=(13, 9, 7)),
    "rockets": Flocking(fuel=2.0, boundary="wrap"),
    "colonies": Colonies(players=12, growth=0.4, ship_cost=4.0, size=(9, 9, 9)),
    "alliances": Alliances(players=15, size=(5, 5, 5), initiative=0.5, patience=8),
}


@functools.cache
def inline(name):
    return ds.run(MODELS[name], 40, seed=7)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    "options",
    [
        {"workers": 4, "backend": "inline"},
        {"workers": 1, "backend": "process"},
        {"workers": 2},
        {"workers": 4, "chunks": (3, 1, 2)},
        {"compiled": False},
    ],
    ids=str,
)
def test_placement_and_compiling_change_nothing(name, options):
    assert_same_run(ds.run(MODELS[name], 40, seed=7, **options), inline(name))


def test_another_seed_gives_another_run():
    assert ds.run(MODELS["flock"], 40, seed=8).digest != inline("flock").digest


def test_a_run_without_a_seed_records_the_one_it_used():
    first = ds.run(Flocking(), 5)
    assert ds.run(Flocking(), 5, seed=first.seed).digest == first.digest


@pytest.mark.parametrize("name", ["colonies", "alliances"])
def test_recording_changes_no_result(name, tmp_path):
    recorded = ds.run(MODELS[name], 40, seed=7, out=tmp_path, snapshot_every=1, checkpoint_every=7)
    assert_same_run(recorded, inline(name))


def test_reordering_rows_in_a_large_chunk_changes_nothing():
    """One chunk of 3,000 has its rows tidied, with commands in flight; 8 small chunks never do."""
    model = Colonies(players=3000, size=(60, 60, 60), growth=0.5, ship_cost=8.0)
    whole = ds.run(model, 27, seed=1)
    assert whole.commands["in_flight"] > 0
    assert_same_run(ds.run(model, 27, seed=1, chunks=(2, 2, 2)), whole)


class Drifting(ds.Model):
    """Everyone starts spread along x and piles up at its low end."""

    size: tuple[int, int, int] = (40, 4, 4)
    c: float = 5.0
    sight: float | None = 1.0

    def setup(self, world):
        world.add(position=world.random.uniform(0, self.size, (200, 3)))

    @ds.regular
    def drift(self, me, turn):
        me.velocity = ds.Vec(
            -me.position.x / 10 + turn.random.uniform() / (1 + len(turn.view)), 0, 0
        )


def test_chunks_follow_the_load_without_changing_a_bit(monkeypatch):
    monkeypatch.setattr(balance, "_LEAST_SECONDS", 0.0)
    with ds.Simulation(Drifting(), seed=1, workers=2, backend="inline") as simulation:
        partition = simulation._runner.universe.partition
        first_cut = partition.layout.high[0, 0]
        simulation.step(15)
        assert np.any(partition.layout.high[0] < (first_cut / 2, 4, 4))
        assert_same_run(simulation.result(), ds.run(Drifting(), 15, seed=1))


def test_a_model_and_a_lambda_from_a_script_run_on_two_workers(write, python):
    script = """
        from collections.abc import Callable
        from dataclasses import dataclass
        import distsim as ds

        @dataclass
        class Note:
            size: float

        class Pot(ds.Player):
            level: float = 1.0
            notes: list = []

        class Pour(ds.Command):
            note: Note
            def apply(self, me, sent):
                assert isinstance(self.note, Note)
                me.notes.append(self.note)

        halve = lambda x: x / 2

        class Pots(ds.Model):
            player = Pot
            grow: Callable = lambda x: x
            def setup(self, world):
                world.add(position=world.random.uniform(0, 10, (6, 3)))
            @ds.regular
            def fill(self, me, turn):
                me.level = halve(self.grow(me.level))
                turn.send((me.id + 1) % 6, Pour(Note(me.level)))

        runs = [ds.run(Pots(grow=lambda x: x + 3), 20, seed=1, workers=n) for n in (1, 2)]
        print(runs[0].digest == runs[1].digest, round(runs[1].players["level"][0].as_py()))
        """
    assert python(write("script.py", script)).stdout == "True 3\n"


@pytest.mark.slow
def test_a_compiled_model_with_no_source_file_runs_on_two_workers(python):
    """As in a notebook."""
    cell = """if True:
        import distsim as ds
        class Counter(ds.Player):
            count: int = 0
        class Counting(ds.Model):
            player, compiled = Counter, True
            def setup(self, world):
                world.add(position=[(1, 1, 1), (9, 9, 9)])
            @ds.regular
            def tick(self, me, turn):
                me.count += len(turn.view)
        print(ds.run(Counting(), 4, workers=2).players["count"].to_pylist())
        """
    assert python("-c", cell).stdout == "[4, 4]\n"


@pytest.mark.slow
def test_fifty_runs_leave_no_process_or_model_alive():
    before, models = descendants(), weakref.WeakSet()
    for run in range(50):
        model = Flocking(players=10)
        models.add(model)
        ds.run(model, 2, seed=run, workers=2, backend="inline" if run % 5 else "process")
        assert descendants() <= before
    del model
    gc.collect()
    assert not models
