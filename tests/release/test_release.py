"""What a release offered keeps working with the same bits, and what it stored still resumes."""

import json
import pickle
import shutil
import sys
from pathlib import Path

import pytest

import distsim as ds
from distsim.models import Flocking

from .record import CELL, MODELS, SEED, STORED_TURNS, SWEEP, SWEEP_FILE, TURNS, outcome
from .surface import surface

RELEASE = Path(__file__).parent / "da4856f"
RESULTS = json.loads((RELEASE / "results.json").read_text())
same_python = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="pickled code needs the Python that stored it"
)


@pytest.fixture
def stored(tmp_path):
    return lambda name: shutil.copytree(RELEASE / name, tmp_path / name)


def breaks(released, now):
    """What a caller of the released surface would trip over."""
    for name, before in released.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        gained_defaults = {" ".join(p.split()[:2]) for p in now[name] if p not in before}
        before = [
            next(q for q in now[name] if q.split()[:2] == p.split()[:2])
            if p.removesuffix(" required") in gained_defaults
            else p
            for p in before
        ]
        yield from (f"{name} lost {p}" for p in before if p not in now[name])
        old, new = ([p for p in each if " POSITIONAL" in p] for each in (before, now[name]))
        if new[: len(old)] != old:
            yield f"{name} has its arguments in another order"
        for added in set(now[name]) - set(before):
            if added.endswith(" required") and " VAR_" not in added:
                yield f"{name} now needs {added}"


def test_every_name_signature_command_and_flag_is_kept():
    assert list(breaks(json.loads((RELEASE / "surface.json").read_text()), surface())) == []


@pytest.mark.parametrize(
    "now",
    [
        {},
        {"f": ["a POSITIONAL_ONLY 1"]},
        {"f": ["a POSITIONAL_ONLY 1", "b POSITIONAL_ONLY required"]},
        {"f": ["b POSITIONAL_ONLY 2", "a POSITIONAL_ONLY 1"]},
        {"f": ["a POSITIONAL_ONLY 1", "b POSITIONAL_ONLY 3"]},
        {"f": ["a POSITIONAL_ONLY 1", "b POSITIONAL_ONLY 2", "c KEYWORD_ONLY required"]},
    ],
)
def test_a_change_to_the_surface_is_noticed(now):
    assert list(breaks({"f": ["a POSITIONAL_ONLY 1", "b POSITIONAL_ONLY 2"]}, now))


def test_a_required_argument_may_gain_a_default_in_its_place():
    released = {"f": ["a POSITIONAL_ONLY required", "b POSITIONAL_ONLY required"]}
    assert not list(breaks(released, {"f": ["a POSITIONAL_ONLY required", "b POSITIONAL_ONLY 0"]}))
    assert list(breaks(released, {"f": ["b POSITIONAL_ONLY required", "a POSITIONAL_ONLY 0"]}))


@pytest.mark.parametrize("name", MODELS)
def test_a_bundled_model_gives_the_released_bits(name):
    assert outcome(ds.run(MODELS[name], TURNS, seed=SEED)) == RESULTS[name]
    assert outcome(ds.run(type(MODELS[name]), TURNS, seed=SEED)) == RESULTS[f"{name} as it comes"]


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_run_opens_whole_and_resumes_from_its_checkpoint(name, stored, monkeypatch):
    folder = stored(name)
    opened, fresh = ds.load(folder), ds.run(MODELS[name], STORED_TURNS, seed=SEED)
    assert outcome(opened) == outcome(fresh)
    assert opened.players.equals(fresh.players)
    monkeypatch.delattr(type(MODELS[name]), "setup")  # Starting over would now give nobody.
    resumed = ds.resume(folder, TURNS, chunks=(2, 1, 1))
    assert outcome(resumed) == RESULTS[name]
    assert resumed.snapshots["turn"].unique().to_pylist() == [0, 10, 20, 30, 40]


def test_a_half_done_sweep_opens_and_only_its_other_half_is_run(stored):
    folder = stored("sweep")
    assert ds.load(folder).runs["status"].to_pylist().count("finished") == 4
    parts = {part: part.stat().st_ino for part in folder.glob("parts/*")}
    finished = ds.sweep(Flocking, folder, backend="inline", **SWEEP)
    assert finished.runs["digest"].to_pylist() == RESULTS["sweep"]
    assert {part: part.stat().st_ino for part in parts} == parts
    assert len(list(folder.glob("parts/*"))) == 8


@same_python
def test_a_model_that_was_stored_as_a_pickle_resumes(stored, cli):
    done = cli("resume", stored("notebook"), "--turns", TURNS, "--workers", 2)
    assert RESULTS["notebook"].strip() in done.stdout
    assert "damaged" not in done.stderr


@same_python
def test_a_sweep_over_functions_from_a_notebook_goes_on(stored, python):
    folder = stored("notebook-sweep")
    parts = {part: part.stat().st_ino for part in folder.glob("parts/*")}
    python("-c", f"{CELL}\nsweep('notebook-sweep', 2)")
    assert ds.load(folder).runs["status"].to_pylist() == ["finished"] * 4
    assert {part: part.stat().st_ino for part in parts} == parts
    assert len(list(folder.glob("parts/*"))) == 4


def test_objects_that_a_user_pickled_still_load():
    result, (intervention,), report = pickle.loads((RELEASE / "objects.pickle").read_bytes())
    assert (type(result), len(result.players), result.turns) == (ds.Result, 2, 0)
    assert (intervention.sender, intervention.target) == (0, 1)
    assert report.passed and report.findings[0].name == "state"


def test_a_sweep_file_whose_lists_are_now_converted_goes_on(stored):
    folder = stored("from-file")
    parts = {part: part.stat().st_ino for part in folder.glob("out/parts/*")}
    (folder / "scan.toml").write_text(SWEEP_FILE.replace("seeds = 1", "seeds = 2"))
    result = ds.sweep(folder / "scan.toml", folder / "out", backend="inline")
    assert result.metrics["total"].to_pylist() == [8.5, 8.5, 11, 11]
    assert {part: part.stat().st_ino for part in parts} == parts
    assert len(list(folder.glob("out/parts/*"))) == 4


class Heavy(ds.Player):
    mass: float = 1.0


def test_a_compiled_model_may_still_give_spawn_its_velocity_by_position():
    class Splitting(ds.Model):
        player, compiled = Heavy, True

        def setup(self, world):
            world.add(position=(5, 5, 5))

        @ds.regular
        def split(self, me, turn):
            turn.spawn(ds.Vec(0.5, 0, 0), mass=2.0)

    child = ds.run(Splitting(), 1).players.to_pylist()[1]
    assert (child["velocity"], child["mass"]) == ([0.5, 0, 0], 2.0)
