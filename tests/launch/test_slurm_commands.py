"""What a Slurm job makes of its command and its allocation. No Slurm is needed."""

import subprocess

import pytest
from node import Refusal, allocation
from node.continuation import Continuation

import distsim as ds
from distsim.models import Twins
from tests.launch.user import ROOT

RUN = ["run", "twins", "--seed", "1", "--out", "out"]


@pytest.fixture(autouse=True)
def in_a_job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLURM_JOB_ID", "7")


def test_only_the_same_command_goes_on_with_a_run(monkeypatch):
    def verb(*more):
        return Continuation([*RUN, *more], 4).command[0]

    first = Continuation(RUN, 4)
    ds.run(Twins, 1, out="out", compiled=False)
    first.note_start()
    again = Continuation([*RUN, "--turns", "900"], 2).command
    assert again[0] == "resume" and {"--turns=900", "--workers=2"} <= set(again)
    assert verb("--seed", "2") == verb("--set", "c=2") == verb("--overwrite") == "run"
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert verb("--overwrite") == "resume"
    ds.run(Twins, 1, out="out", compiled=False, overwrite=True)  # Another run takes the folder.
    assert verb() == "run"


def test_a_requeued_sweep_keeps_what_it_has_done(monkeypatch):
    sweep = ["sweep", "scan.toml", "--out", "out", "--overwrite"]
    assert Continuation(sweep, 2).command == sweep
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert Continuation(sweep, 2).command == sweep[:-1]


@pytest.mark.parametrize(
    ("more", "complaint"),
    [("--workers=5", "job of 4 CPUs"), ("--address=auto", "leave out"), ("--turnz=1", "--turnz")],
)
def test_a_bad_command_is_refused_before_ray_starts(more, complaint):
    with pytest.raises(Refusal, match=complaint):
        Continuation([*RUN, more], 4)


def test_each_node_gets_its_own_count_of_cpus(monkeypatch):
    monkeypatch.setattr(allocation, "_ask", lambda *command: "n1\nn2\nn3\n")
    monkeypatch.setenv("SLURM_JOB_NODELIST", "n[1-3]")
    monkeypatch.setenv("SLURM_JOB_CPUS_PER_NODE", "16(x2),4")
    monkeypatch.setenv("SLURMD_NODENAME", "n3")
    assert list(allocation.cpus_by_node().items()) == [("n3", 4), ("n1", 16), ("n2", 16)]


@pytest.mark.parametrize(
    ("times", "spare"),
    [("2-00:00:00 1-01:00:00", 89_700), ("10:00 1:30", 30), ("UNLIMITED UNLIMITED", float("inf"))],
)
def test_the_time_for_a_checkpoint_grows_with_the_limit(times, spare, monkeypatch):
    monkeypatch.setattr(allocation, "_ask", lambda *command: times)
    assert allocation.seconds_to_spare() == spare


def test_outside_slurm_the_script_says_how_to_use_it(monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID")
    done = subprocess.run([ROOT / "launch/slurm.sh", *RUN], capture_output=True, text=True)
    assert done.returncode == 2 and "sbatch --nodes N" in done.stderr
