"""A run's folder: what is in it, who can read it, and what it refuses to lose."""

import json
import pickle
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pytest

import distsim as ds
from distsim.models import Alliances, Flocking
from distsim.runs.storage import recorder
from tests.support.faults import Faulty, assert_same_run

FORMAT_1 = Path(__file__).parents[1] / "release" / "format-1"


def test_other_tools_open_a_folder_directly(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_PART_ROWS", 10)
    ds.run(Alliances(players=5), 20, seed=1, out=tmp_path, snapshot_every=5)
    assert len(list((tmp_path / "snapshots").iterdir())) > 1
    for name, rows in (("metrics.parquet", 21), ("players.parquet", 5), ("snapshots", 25)):
        path = tmp_path / name
        pattern = str(path / "*.parquet" if path.is_dir() else path)
        assert len(pd.read_parquet(path)) == len(pl.read_parquet(pattern)) == rows
        assert len(duckdb.read_parquet(pattern).fetchall()) == rows


def test_load_gives_the_run_back_without_unpickling(tmp_path, monkeypatch):
    result = ds.run(
        Flocking(c=float("inf")), 6, out=tmp_path, snapshot_every=3, snapshot_fields=["velocity"]
    )
    shutil.rmtree(tmp_path / "restart")
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(pickle, name)
    loaded = ds.load(tmp_path)
    assert_same_run(loaded, result)
    assert (loaded.seed, loaded.parameters) == (result.seed, result.parameters)
    assert loaded.snapshots.column_names == ["turn", "id", "velocity"]
    assert set(loaded.to_pandas("snapshots")["turn"]) == {0, 3, 6}
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["model"]["source"] == "distsim.models.flocking:Flocking"
    assert {"distsim", "numba", "python"} <= manifest["versions"].keys()


def test_results_are_written_as_the_run_goes(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder.Recorder, "is_flush_due", lambda self: True)
    with ds.Simulation(Flocking(), out=tmp_path) as simulation:
        simulation.step(3)
        so_far = ds.load(tmp_path)
        assert (so_far.turns, so_far.digest, len(so_far.snapshots)) == (3, None, 200)
        with pytest.raises(ds.InputError, match="another run is writing"):
            ds.resume(tmp_path, 9)


def test_a_failed_run_keeps_what_it_had(tmp_path):
    with pytest.raises(ds.ModelError):
        ds.run(Faulty(), 10, out=tmp_path)
    assert ds.load(tmp_path).turns == 3
    assert "ZeroDivisionError" in json.loads((tmp_path / "manifest.json").read_text())["error"]


def test_a_folder_is_never_overwritten_unasked(tmp_path):
    first = ds.run(Flocking(), 2, seed=1, out=tmp_path / "run")
    (tmp_path / "run" / "notes.txt").write_text("mine")
    with pytest.raises(ds.InputError, match="already holds results"):
        ds.run(Flocking(), 2, out=tmp_path / "run")
    with pytest.raises(ds.InputError, match="below c"):
        ds.run(Flocking(speed=2), 2, out=tmp_path / "run", overwrite=True)
    with pytest.raises(ds.InputError, match="holds no distsim results"):
        ds.run(Flocking(), 2, out=tmp_path, overwrite=True)
    assert ds.load(tmp_path / "run").digest == first.digest
    ds.run(Flocking(), 1, seed=2, out=tmp_path / "run", overwrite=True)
    assert len(ds.load(tmp_path / "run").snapshots) == 100
    assert (tmp_path / "run" / "notes.txt").read_text() == "mine"


def test_a_folder_from_a_later_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text('{"format": 99, "kind": "run"}')
    with pytest.raises(ds.InputError, match="upgrade distsim"):
        ds.load(tmp_path)


@pytest.mark.parametrize("name", ["Compiled", "Rich"])
def test_a_run_and_checkpoint_of_format_1_still_open_and_resume(name, tmp_path, caplog):
    from distsim.inputs.model_spec import find_model

    folder = shutil.copytree(FORMAT_1, tmp_path / "copy") / name.lower()
    model = find_model(f"{folder.parent / 'models.py'}:{name}")
    replay = {"seed": 1, "replay": folder}
    stored = ds.load(folder)
    assert stored.commands["in_flight"] > 0
    assert len(set(stored.snapshots["turn"].to_pylist())) == 3
    assert_same_run(stored, ds.run(model, 8, **replay))
    expected = ds.run(model, 20, **replay)
    assert_same_run(ds.resume(folder, 20, chunks=(2, 1, 1)), expected)
    assert "damaged" not in caplog.text


def test_a_sweep_of_format_1_still_opens():
    stored = ds.load(FORMAT_1 / "sweep")
    assert stored.metrics.column_names == ["c", "seed", "turn", "mass"]
    assert stored.runs["status"].to_pylist() == ["failed", "finished"]
