"""Sweeps that keep their players."""

import pyarrow.compute as pc
import pytest

import distsim as ds


class Saver(ds.Player):
    rate: float = 0.0
    savings: float = 0.0


class Saving(ds.Model):
    player = Saver
    rate: float = 1.0

    def setup(self, world):
        world.add(position=[(1, 1, 1), (5, 5, 5)], rate=[self.rate, 2 * self.rate])

    @ds.regular
    def save(self, me, turn):
        me.savings += me.rate * (1 + turn.random.random() / 100)

    def stop(self, totals):
        return totals.max("savings") >= 12


OPTIONS = {"turns": 5, "vary": {"rate": [1, 2]}, "backend": "inline", "snapshot_every": 2}


@pytest.mark.parametrize("has_folder", [False, True])
def test_the_snapshots_are_those_of_direct_runs_under_their_parameters(has_folder, tmp_path):
    result = ds.sweep(Saving, tmp_path / "sweep" if has_folder else None, seeds=2, **OPTIONS)
    table = result.snapshots
    assert table.column_names[:4] == ["rate", "seed", "turn", "id"]
    assert "rate_field" in result.to_pandas("snapshots")
    for rate, seed, turns in [(1, 0, 3), (1, 1, 3), (2, 0, 2), (2, 1, 2)]:
        out = tmp_path / f"{rate}-{seed}"
        direct = ds.run(Saving(rate=rate), 5, seed=seed, out=out, snapshot_every=2).snapshots
        own = table.filter((pc.field("rate") == rate) & (pc.field("seed") == seed))
        assert own.drop_columns(["rate", "seed"]).rename_columns(direct.column_names).equals(direct)
        assert len(own) == 2 * turns


def test_a_sweep_goes_on_and_repeats_only_the_run_whose_snapshots_are_damaged(tmp_path):
    ds.sweep(Saving, tmp_path, seeds=1, **OPTIONS)
    damaged, sound = tmp_path.glob("parts/*.snapshots.parquet")
    damaged.write_bytes(b"cut short")
    before = sound.stat().st_ino
    whole = ds.sweep(Saving, seeds=2, **OPTIONS).snapshots
    assert ds.sweep(Saving, tmp_path, seeds=2, **OPTIONS).snapshots.equals(whole)
    assert ds.load(tmp_path).snapshots.equals(whole)
    assert sound.stat().st_ino == before
    with pytest.raises(ds.InputError, match="another snapshot_every"):
        ds.sweep(Saving, tmp_path, seeds=2, **OPTIONS | {"snapshot_every": 1})


@pytest.mark.slow
def test_a_sweep_file_names_the_fields_and_a_flag_overrides_it(write, cli, tmp_path):
    text = 'model = "twins"\nturns = 4\nsnapshot_every = 1\nsnapshot_fields = ["proper_time"]'
    cli("sweep", write("scan.toml", text), "--out", "scan", "--snapshot-every", 4, "--workers", 1)
    table = ds.load(tmp_path / "scan").snapshots
    assert table.column_names == ["seed", "turn", "id", "proper_time"]
    assert table["turn"].to_pylist() == [0, 0, 4, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"snapshot_fields": ["saving"]}, "no field 'saving' to record. Did you mean 'savings'"),
        ({"snapshot_fields": 3}, "a list of names"),
        ({"snapshot_every": -1}, "0 or more"),
    ],
)
def test_a_bad_option_stops_the_sweep_before_it_starts(options, message):
    with pytest.raises(ds.InputError, match=message):
        ds.sweep(Saving, **OPTIONS | options)


def test_a_sweep_keeps_no_players_unless_asked():
    with pytest.raises(ds.InputError, match="takes snapshot_every="):
        ds.sweep(Saving, turns=1, backend="inline").to_pandas("snapshots")
