"""launch/slurm.sh under a real Slurm."""

import contextlib
import re
import time

import psutil
import pytest

import distsim as ds
from tests.launch import user
from tests.launch.conftest import require
from tests.launch.network import lacks
from tests.launch.slurm import PROGRAMS, Slurm
from tests.launch.user import RUN
from tests.support.faults import assert_same_run
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def slurm(network):
    require(lacks(*PROGRAMS))
    slurm = Slurm(network)
    user.write_model(slurm.home)
    return slurm


@pytest.fixture(scope="module")
def unbroken(slurm):
    return user.inline(slurm.home)


@pytest.fixture(autouse=True)
def jobs_leave_nothing_behind(slurm):
    before = [node.processes() for node in slurm.nodes]
    yield
    slurm.login.run("scancel", "--me")  # Only if the test has failed are there any.
    wait_until(lambda: all(n.processes() <= b for n, b in zip(slurm.nodes, before, strict=True)))
    assert [node.run("ls", "/run/tmp").stdout for node in slurm.nodes] == ["", ""]


@contextlib.contextmanager
def telling_runs_to(slurm, what):
    (slurm.home / "held").unlink(missing_ok=True)
    (slurm.home / what).touch()
    try:
        yield
    finally:
        (slurm.home / what).unlink()


def wait_for_turns(slurm, job):
    before = user.turns_lingered(slurm.home)
    slurm.wait_while_it_runs(job, lambda: user.turns_lingered(slurm.home) > before + 2)


def raylets(node):
    """The command line and token of each."""
    found = []
    for process in node.processes():
        with contextlib.suppress(psutil.Error):
            if process.name() == "raylet":
                found.append((" ".join(process.cmdline()), process.environ()["RAY_AUTH_TOKEN"]))
    return found


def test_a_run_and_a_sweep_share_two_nodes_each_with_what_it_was_given(slurm, unbroken):
    with telling_runs_to(slurm, "hold"):
        run = slurm.submit("--nodes 2 --cpus-per-task 2 --mem 3000", *RUN, "--out", "shared")
        sweep = slurm.submit("--nodes 2 --mem 1500", "sweep", "light.toml", "--out", "light")
        slurm.wait_while_it_runs(sweep, lambda: "Ray has 2 CPUs on n1, n2" in slurm.log(sweep))
        slurm.wait_while_it_runs(run, lambda: "Ray has 4 CPUs on n1, n2" in slurm.log(run))
        for node in slurm.nodes:
            (first, one_token), (second, another) = raylets(node)
            assert one_token != another
            given = {}
            for command in (first, second):
                size = {n: float(v) for n, v in re.findall(r"\b(CPU|\w*memory),([\d.]+)", command)}
                given[size["CPU"]] = (size["memory"] + size["object_store_memory"]) / 2**20
            assert given[1] <= 1500 and given[2] <= 3000
            assert not any("dashboard.py" in " ".join(p.cmdline()) for p in node.processes())
    # Ray says so when it looks for a route to a public host, as there is none here.
    assert "external connectivity" not in slurm.finish(sweep) + slurm.finish(run)
    user.assert_is_the_sweep(slurm.home / "light", slurm.home)
    assert_same_run(ds.load(slurm.home / "shared"), unbroken)
    assert (slurm.home / "ran-on-n1").exists() and (slurm.home / "ran-on-n2").exists()


def test_a_job_that_meets_its_time_limit_goes_on_when_submitted_again(slurm, unbroken):
    with telling_runs_to(slurm, "linger"):
        first = slurm.submit("--nodes 2 --time 10", *RUN)
        wait_for_turns(slurm, first)
        # The limit is set only now, so that a slow start cannot use it up. It is whole minutes.
        used = slurm.login.run("squeue", "--noheader", "--format=%M", f"--jobs={first}").stdout
        minutes, seconds = map(int, used.split(":"))
        limit = f"TimeLimit={minutes + 1 + (seconds > 15)}"
        slurm.login.run("scontrol", "update", f"JobId={first}", limit)
        log = slurm.finish(first, "FAILED")
    assert "The time limit is near" in log and re.search("Stopped at turn [1-9]", log)
    assert "Going on with the run" in slurm.finish(slurm.submit("--nodes 1", *RUN))
    assert_same_run(ds.load(slurm.home / "runs" / f"slurm-{first}"), unbroken)


def test_a_job_whose_every_process_gets_sigterm_checkpoints_and_goes_on_if_requeued(
    slurm, unbroken
):
    with telling_runs_to(slurm, "linger"):
        job = slurm.submit("--nodes 2", *RUN, "--out", "requeued", "--overwrite")
        wait_for_turns(slurm, job)
        with telling_runs_to(slurm, "hold"):
            wait_until((slurm.home / "held").exists)
            slurm.login.run("scontrol", "requeue", job)
            wait_until(lambda: "CANCELLED" in slurm.log(job))
            time.sleep(5)  # Ray has to outlive the signal for as long as a turn takes.
        slurm.wait_while_it_runs(job, lambda: slurm.state(job) == "PENDING")
    assert re.search("Stopped at turn [1-9]", slurm.log(job)), slurm.log(job)
    slurm.login.run("scontrol", "update", f"JobId={job}", "StartTime=now")
    assert "Going on with the run" in slurm.finish(job)
    assert "Lost a worker" not in slurm.log(job)
    assert_same_run(ds.load(slurm.home / "requeued"), unbroken)
