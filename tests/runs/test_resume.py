"""Checkpoints, resuming and recovery: an interrupted run ends as an uninterrupted one does."""

import errno
import os
import random
import signal
import time
import zipfile

import pytest

import distsim as ds
from distsim.models import Alliances, Colonies, Flocking
from distsim.runs.storage.checkpoints import checkpoints_in
from tests.support.faults import Sabotaged, assert_same_run
from tests.support.processes import assert_all_end, descendants, started, wait_until

COLONIES = Colonies(players=12, growth=0.4, ship_cost=4.0, size=(9, 9, 9))


@pytest.mark.parametrize("model", [COLONIES, Alliances(players=12)], ids=["colonies", "alliances"])
def test_a_run_extends_on_any_placement(model, tmp_path):
    ds.run(model, 25, seed=1, out=tmp_path / "a", checkpoint_every=10, chunks=(2, 2, 1))
    assert [file.stem[-2:] for file in checkpoints_in(tmp_path / "a")] == ["20", "25"]
    ds.resume(tmp_path / "a", 33, workers=2)
    resumed = ds.resume(tmp_path / "a", 50)
    expected = ds.run(model, 50, seed=1, out=tmp_path / "b")
    assert_same_run(resumed, expected)
    assert resumed.snapshots.equals(expected.snapshots)
    with pytest.raises(ds.InputError, match="has reached turn 50"):
        ds.resume(tmp_path / "a", 10)


@pytest.mark.parametrize("damage", ["cut short", "one bit"])
def test_a_damaged_checkpoint_is_named_and_the_one_before_used(
    damage, tmp_path, caplog, monkeypatch
):
    ds.run(COLONIES, 20, seed=1, out=tmp_path, checkpoint_every=10)
    expected, newest = ds.run(COLONIES, 30, seed=1), checkpoints_in(tmp_path)[-1]
    content = bytearray(newest.read_bytes())
    content[1000] ^= 1
    newest.write_bytes(content[: 500 if damage == "cut short" else None])
    monkeypatch.delattr(Colonies, "setup")  # Going back to the start would now give nobody.
    assert_same_run(ds.resume(tmp_path, 30), expected)
    assert f"{newest} is damaged" in caplog.text


MODEL = """
    import distsim as ds
    from helper import STEP

    class Walker(ds.Player):
        steps: int = 0

    class Walk(ds.Model):
        player = Walker
        def setup(self, world):
            world.add(position=(1, 1, 1))
        @ds.regular
        def walk(self, me, turn):
            me.steps += STEP() * 1
    """


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["walk.py", "helper.py"])
def test_changed_source_is_refused_unless_the_user_insists(edited, write, cli, tmp_path):
    write("walk.py", MODEL)
    write("helper.py", "def STEP():\n    return 1 * 1\n")
    cli("run", "walk.py:Walk", "--turns", 2, "--checkpoint-every", 2, "--out", "out")
    (tmp_path / edited).write_text((tmp_path / edited).read_text().replace("* 1", "* 10"))
    assert "has changed" in cli("resume", "out", "--turns", 3, status=2).stderr
    assert ds.load(tmp_path / "out").digest is not None
    cli("resume", "out", "--turns", 3, "--force")
    assert ds.load(tmp_path / "out").players["steps"].to_pylist() == [12]


def test_a_run_from_a_script_resumes_on_the_command_line(write, python, cli, tmp_path):
    write("helper.py", "def STEP():\n    return 1\n")
    script = write("script.py", MODEL + "\n    ds.run(Walk(), 2, out='out', checkpoint_every=2)\n")
    python(script)
    script.write_text(script.read_text().replace("Walk(), 2", "Walk(), 3"))
    cli("resume", "out", "--turns", 5)
    assert ds.load(tmp_path / "out").players["steps"].to_pylist() == [5]


def test_a_full_disk_is_a_clear_error_and_leaves_the_last_checkpoint_good(tmp_path, monkeypatch):
    ds.run(COLONIES, 10, seed=1, out=tmp_path, checkpoint_every=10)

    def no_space(*args):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(zipfile.ZipFile, "writestr", no_space)
        with pytest.raises(ds.RunError, match=r"cannot write .*turn-0+20\.zip: No space left"):
            ds.resume(tmp_path, 30)
    assert [file.name for file in (tmp_path / "checkpoints").iterdir()] == ["turn-000000000010.zip"]
    assert_same_run(ds.resume(tmp_path), ds.run(COLONIES, 30, seed=1))


@pytest.mark.parametrize(
    ("every", "origin"), [(5, "the checkpoint of turn 10"), (None, "the start")]
)
def test_a_run_recovers_from_a_killed_worker(every, origin, tmp_path, caplog):
    (tmp_path / "one.fuse").touch()
    options = {"seed": 1, "checkpoint_every": every}
    result = ds.run(Sabotaged(fuses=str(tmp_path)), 25, workers=2, out=tmp_path / "a", **options)
    expected = ds.run(Sabotaged(), 25, out=tmp_path / "b", **options)
    assert "killed by signal 9" in caplog.text or "stopped taking mail" in caplog.text
    assert f"Going back to {origin}" in caplog.text
    assert_same_run(result, expected)
    assert result.snapshots.equals(expected.snapshots)


@pytest.mark.slow
def test_a_run_gives_up_on_workers_that_keep_dying(tmp_path):
    for fuse in range(9):
        (tmp_path / f"{fuse}.fuse").touch()
    before = descendants()
    with pytest.raises(ds.RunError, match="giving up after 3 recoveries"):
        ds.run(Sabotaged(fuses=str(tmp_path), when=1), 5, workers=2)
    assert len(list(tmp_path.iterdir())) == 5
    assert descendants() <= before


LONG_RUN = (
    "-m",
    "distsim",
    "run",
    "flocking",
    "--seed",
    1,
    "--turns",
    10**7,
    "--out",
    "out",
    "--workers",
    2,
)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_checkpoints_stops_and_leaves_no_process(number, tmp_path):
    with started(*LONG_RUN, cwd=tmp_path) as process:
        metrics = tmp_path / "out" / "metrics.parquet"  # After a slow start it has turn 0 alone.
        wait_until(lambda: metrics.exists() and len(ds.load(metrics.parent).metrics) > 1)
        workers = descendants(process.pid)
        os.killpg(process.pid, number)  # As a terminal does.
        output = process.communicate(timeout=60)[0]
    assert (process.returncode, len(workers)) == (1, 2)
    assert "distsim resume out" in output and "Traceback" not in output
    assert_all_end(workers)
    turn = ds.load(tmp_path / "out").turns
    assert [int(file.stem[5:]) for file in checkpoints_in(tmp_path / "out")] == [turn]
    assert_same_run(ds.resume(tmp_path / "out", turn + 5), ds.run(Flocking(), turn + 5, seed=1))


def test_workers_end_when_the_driver_is_killed(tmp_path):
    with started(*LONG_RUN, cwd=tmp_path) as process:
        wait_until((tmp_path / "out" / "metrics.parquet").exists)
        workers = descendants(process.pid)
        process.kill()
        assert len(workers) == 2
        assert_all_end(workers)


@pytest.mark.slow
@pytest.mark.parametrize("kills", [4, 20])
def test_kill_9_at_random_moments_loses_and_doubles_nothing(kills, tmp_path):
    chance, out = random.Random(kills), tmp_path / "out"
    first = (
        "run",
        "colonies",
        "--set",
        "players=300",
        "--set",
        "size=30",
        "--seed",
        1,
        "--turns",
        10**6,
    )
    first += ("--out", out, "--checkpoint-every", 7, "--snapshot-every", 2)
    caught_writing = 0
    for kill in range(kills):
        known = set(checkpoints_in(out))
        command = ("resume", out, "--workers", 1 + (kill % 4 == 2)) if kill else first
        with started("-m", "distsim", *command, cwd=tmp_path) as process:
            wait_until(lambda known=known: set(checkpoints_in(out)) - known)
            time.sleep(chance.uniform(0, 0.1))
            while kill % 2 and not caught_writing > kill // 2:
                wait_until(lambda: list(out.glob("checkpoints/.*.partial")), pause=0)
                process.send_signal(signal.SIGSTOP)
                os.waitpid(process.pid, os.WUNTRACED)
                if list(out.glob("checkpoints/.*.partial")):
                    caught_writing += 1
                else:
                    process.send_signal(signal.SIGCONT)
            process.kill()
    turns = ds.load(out).turns + 10
    resumed = ds.resume(out, turns)
    expected = ds.run(
        Colonies(players=300, size=30), turns, seed=1, out=tmp_path / "whole", snapshot_every=2
    )
    assert_same_run(resumed, expected)
    assert resumed.snapshots.equals(expected.snapshots)


def test_reading_a_folder_leaves_no_thread_that_could_abort_the_exit(python, tmp_path):
    ds.run(Flocking(), 4, out=tmp_path / "out", checkpoint_every=2)
    script = """
import distsim as ds, psutil
before = psutil.Process().num_threads()
result = ds.resume("out", 6)
print(len(result.players), len(result.snapshots), psutil.Process().num_threads() - before)
"""
    assert python("-c", script).stdout.split() == ["50", "350", "0"]
