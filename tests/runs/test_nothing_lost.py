"""Signals, passing errors, odd paths and other programs cost no results."""

import errno
import os
import resource
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import distsim as ds
from distsim.models import Flocking
from distsim.runs.storage import recorder
from distsim.runs.storage.checkpoints import checkpoints_in
from distsim.runs.storage.files import NumberedFolder
from tests.support.faults import assert_same_run
from tests.support.processes import assert_all_end, descendants, started, wait_until


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["process", "ray"])
def test_sigterm_to_every_process_checkpoints_and_stops(backend, tmp_path):
    run = ("run", "flocking", "--seed", 1, "--turns", 10**7, "--out", "out", "--workers", 2)
    with started("-m", "distsim", *run, "--backend", backend, cwd=tmp_path) as process:
        wait_until((tmp_path / "out" / "metrics.parquet").exists)
        others = descendants(process.pid)
        for other in others:
            other.terminate()
        reached = ds.load(tmp_path / "out").turns
        wait_until(lambda: ds.load(tmp_path / "out").turns > reached, pause=0.1)
        process.terminate()
        output = process.communicate(timeout=60)[0]
    assert "distsim resume out" in output and "Lost" not in output, output
    assert_all_end(others)
    turn = ds.load(tmp_path / "out").turns
    assert [int(file.stem[5:]) for file in checkpoints_in(tmp_path / "out")] == [turn]
    assert_same_run(ds.resume(tmp_path / "out", turn + 2), ds.run(Flocking(), turn + 2, seed=1))


class Fragile(Flocking):
    def report(self, totals):
        if str(totals.time) == os.environ.get("FAIL_AT"):
            raise OSError("the power went")
        return super().report(totals)


@pytest.mark.parametrize("rows_in_a_file", [150, 10**6])
def test_a_run_that_goes_back_deletes_nothing_that_it_has_not_made_again(
    rows_in_a_file, tmp_path, monkeypatch
):
    model = Fragile()
    monkeypatch.setattr(recorder, "_PART_ROWS", rows_in_a_file)
    first = ds.run(model, 20, seed=1, out=tmp_path, compiled=False)
    snapshots = first.snapshots
    monkeypatch.setenv("FAIL_AT", "8")
    with pytest.raises(ds.ModelError):
        ds.resume(tmp_path, 30)  # From turn 0, as there is no checkpoint.
    kept = ds.load(tmp_path)
    assert kept.metrics.equals(first.metrics) and kept.snapshots.equals(snapshots)
    assert (tmp_path / "players.parquet").exists()
    monkeypatch.delenv("FAIL_AT")
    whole = ds.run(model, 30, seed=1, out=tmp_path / "whole", compiled=False)
    assert ds.resume(tmp_path).snapshots.equals(whole.snapshots)


@pytest.mark.parametrize("member", ["state.json", "records.npy"])
def test_a_passing_read_error_condemns_no_checkpoint(member, tmp_path, monkeypatch):
    first = ds.run(Flocking(), 4, seed=1, out=tmp_path, checkpoint_every=2)
    read = zipfile.ZipFile.read

    def stale(archive, name):
        if name.endswith(member):
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
        return read(archive, name)

    monkeypatch.setattr(zipfile.ZipFile, "read", stale)
    with pytest.raises(ds.RunError, match=r"cannot read .*04\.zip: Stale.*try again"):
        ds.resume(tmp_path, 6)
    assert len(checkpoints_in(tmp_path)) == 2
    assert ds.load(tmp_path).digest == first.digest


def test_a_sweep_holds_its_folder_while_it_compiles(tmp_path, monkeypatch):
    def sweep(seeds):
        return ds.sweep(Flocking, tmp_path, turns=1, seeds=seeds, backend="inline")

    def meanwhile(*args):
        monkeypatch.undo()
        with pytest.raises(ds.InputError, match="another run is writing"):
            sweep(3)

    monkeypatch.setattr(sys.modules["distsim.runs.sweeps.sweep"], "_compile_once", meanwhile)
    assert len(sweep(1).runs) == 1


def test_runs_started_together_each_get_a_folder(tmp_path):
    class Nesting(ds.Model):
        def setup(self, world):
            ds.run(ds.Model(), 1, out=NumberedFolder(tmp_path / "run"))

    assert ds.run(Nesting(), 2, out=NumberedFolder(tmp_path / "run")).path.name == "run-2"
    assert ds.load(tmp_path / "run-1").turns == 1


@pytest.mark.parametrize("name", ["~/run", "at-18:30", "file:run", "50%25 #1?"])
def test_a_path_is_resolved_once_and_is_never_a_uri(name, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    with ds.Simulation(Flocking(), seed=1, out=name, checkpoint_every=1) as simulation:
        os.chdir("elsewhere")
        simulation.step(2)
    os.chdir(tmp_path)
    assert ds.resume(name, 3).path == tmp_path / name.removeprefix("~/")
    assert len(ds.load(name).snapshots) == 200
    assert ds.show(name, f"{name}.html") == Path(f"{ds.load(name).path}.html")
    assert not list((tmp_path / "elsewhere").iterdir()) and not (tmp_path / "~").exists()


@pytest.mark.parametrize("redirection", [">&-", "2>&1 | true"])
def test_a_run_outlives_its_output(redirection, tmp_path):
    line = f'("$0" -m distsim run twins --out out; echo $? > status) {redirection}'
    done = subprocess.run(["sh", "-c", line, sys.executable], cwd=tmp_path, capture_output=True)
    assert (tmp_path / "status").read_text() == "0\n" and b"Traceback" not in done.stderr
    assert ds.load(tmp_path / "out").digest


@pytest.mark.parametrize(
    "options", [("--workers", 20), pytest.param(("--backend", "ray"), marks=pytest.mark.slow)]
)
def test_too_few_file_handles_are_named(options, cli):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (42, 42))

    stderr = cli("run", "twins", *options, status=2, preexec_fn=limit).stderr
    assert "ulimit -n" in stderr and "Traceback" not in stderr


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["process", "ray"])
def test_a_long_tmpdir_is_no_obstacle(backend, cli, tmp_path):
    (folder := tmp_path / ("long" * 30)).mkdir()
    cli("run", "twins", "--backend", backend, env=os.environ | {"TMPDIR": str(folder)})
    assert ds.load(tmp_path / "runs" / "twins-1").turns == 50


def test_a_failed_run_blocks_its_folder_only_if_it_has_results(tmp_path):
    class Failing(ds.Model):
        turn_of_failure: int = 0

        def report(self, totals):
            return {"inverse": 1 / (totals.time - self.turn_of_failure)}

    for turn in (0, 2):
        with pytest.raises(ds.ModelError):
            ds.run(Failing(turn_of_failure=turn), 5, out=tmp_path)
    with pytest.raises(ds.InputError, match="already holds results"):
        ds.run(Failing(turn_of_failure=9), 5, out=tmp_path)
