"""A run too large to pass through the driver at once. Here, "large" is made to mean over 40."""

import errno
import os
import pickle
import shutil
import zipfile

import duckdb
import pandas as pd
import pytest

import distsim as ds
from distsim.engine import pieces
from distsim.models import Alliances, Colonies
from distsim.runs.storage import files, lazy_table
from distsim.runs.storage.checkpoints import checkpoints_in, parts
from tests.support.faults import assert_same_run

COLONIES = Colonies(players=90, growth=0.4, ship_cost=4.0, size=(16, 9, 9))
INLINE = {"workers": 3, "backend": "inline"}


@pytest.fixture
def make_large(monkeypatch):
    def make_large():
        monkeypatch.setattr(pieces, "MOST_PLAYERS", 40)
        monkeypatch.setattr(lazy_table, "_SMALL", 40)
        monkeypatch.setattr("distsim.interface.world._SLICE", 25)

    return make_large


def only_some_see_the_folder(monkeypatch):
    calls = iter(range(10**6))
    for module in (files, parts):
        monkeypatch.setattr(module, "is_visible", lambda folder: next(calls) % 3 == 0)


@pytest.mark.parametrize(
    "model", [COLONIES, Alliances(players=90, sight=3.0)], ids=["flat", "rich"]
)
@pytest.mark.parametrize("is_shared", [True, False])
def test_parts_and_blocks_give_the_bits_and_rows_of_one_piece(
    model, is_shared, make_large, tmp_path, monkeypatch
):
    recording = {"seed": 1, "snapshot_every": 4, "checkpoint_every": 6}
    expected = ds.run(model, 18, out=tmp_path / "whole", **recording)
    make_large()
    if not is_shared:
        only_some_see_the_folder(monkeypatch)
    ds.run(model, 12, out=tmp_path / "parts", **recording, **INLINE)
    monkeypatch.delattr(type(model), "setup")
    result = ds.resume(tmp_path / "parts", 18, chunks=(1, 2, 2))
    assert_same_run(result, expected)
    assert result.snapshots.equals(expected.snapshots)
    snapshots = tmp_path / "parts" / "snapshots"
    rows = duckdb.read_parquet(str(snapshots / "*.parquet")).fetchall()
    assert len(pd.read_parquet(snapshots)) == len(rows) == len(expected.snapshots)
    assert len(list((tmp_path / "parts" / "checkpoints").iterdir())) == 2 * 2
    with zipfile.ZipFile(checkpoints_in(tmp_path / "parts")[-1]) as head:
        assert any("records" in name for name in head.namelist()) != is_shared


@pytest.mark.slow
def test_worker_processes_write_and_read_the_parts_themselves(make_large, tmp_path, monkeypatch):
    expected = ds.run(COLONIES, 12, seed=1)
    make_large()
    for name in ("read_piece", "write_piece"):
        monkeypatch.delattr(parts, name)  # In the driver alone.
    ds.run(COLONIES, 6, seed=1, workers=2, out=tmp_path, checkpoint_every=6)
    assert_same_run(ds.resume(tmp_path, 12, workers=2), expected)


@pytest.mark.parametrize("damage", [os.remove, lambda file: os.truncate(file, 900)])
def test_a_damaged_part_condemns_its_checkpoint_alone(damage, make_large, tmp_path, caplog):
    make_large()
    ds.run(COLONIES, 12, seed=1, out=tmp_path, checkpoint_every=6, **INLINE)
    damage(next(tmp_path.glob("checkpoints/turn-*12-*/1.zip")))
    assert_same_run(ds.resume(tmp_path, 14, **INLINE), ds.run(COLONIES, 14, seed=1))
    assert "12.zip is damaged" in caplog.text and "06.zip" not in caplog.text


class Holder(ds.Player):
    late: list = []
    widening: float | None = None
    clashing: object = None
    huge: object = None


class Uneven(ds.Model):
    """Each field's type changes from the first block of players to the last."""

    player = Holder

    def setup(self, world):
        world.add(position=[(1, 1, 1)] * 70, widening=1, clashing=1, huge=2**60 + 1)
        world.add(position=(2, 2, 2), late=[1], widening=0.5, clashing="a", huge=0.5)


def test_a_column_has_the_type_that_all_its_blocks_together_would(make_large):
    expected = ds.run(Uneven(), 0, seed=1)
    make_large()
    assert_same_run(ds.run(Uneven(), 0, seed=1), expected)


def test_players_are_read_when_asked_for_even_if_the_folder_has_gone(make_large, tmp_path):
    expected = ds.run(COLONIES, 2, seed=1).players
    make_large()
    with ds.Simulation(COLONIES, seed=1, out=tmp_path / "run") as simulation:
        simulation.step(2)
        results = [simulation.result()]
    results += [ds.load(tmp_path / "run"), ds.resume(tmp_path / "run")]
    results.append(ds.run(COLONIES, 2, seed=1, out=tmp_path / "run", overwrite=True))
    ds.run(COLONIES, 1, seed=2, out=tmp_path / "run", overwrite=True)
    shutil.rmtree(tmp_path / "run")
    for result in results:
        assert isinstance(vars(result)["players"], lazy_table.LazyTable)
        assert pickle.loads(pickle.dumps(result)).players.equals(expected)
        assert result.players.equals(expected)


def test_set_up_copies_what_it_is_given_and_needs_no_room_on_disk(make_large, monkeypatch):
    class Reusing(ds.Model):
        def setup(self, world):
            position = world.random.uniform(0, 5, (60, 3))
            for _ in range(2):
                world.add(position=position)
                position += 4

    def no_space(**options):
        raise OSError(errno.ENOSPC, "full")

    expected = ds.run(Reusing(), 1, seed=1)
    assert len({tuple(at) for at in expected.players["position"].to_pylist()}) == 120
    make_large()
    assert_same_run(ds.run(Reusing(), 1, seed=1, **INLINE), expected)
    monkeypatch.setattr("tempfile.TemporaryFile", no_space)
    assert_same_run(ds.run(Reusing(), 1, seed=1, **INLINE), expected)
