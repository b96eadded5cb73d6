"""The cluster script against hosts of the test network, through real SSH."""

import contextlib
import re
import shlex
import sys
import sysconfig
from pathlib import Path

import pytest

import distsim as ds
from tests.launch import user
from tests.launch.conftest import require
from tests.launch.user import ROOT, RUN, SCRIPT, filled_in
from tests.support.faults import assert_same_run
from tests.support.processes import is_alive, wait_until

pytestmark = pytest.mark.slow
WHEELS = ROOT / "build" / "wheels"
# Stands for someone else's work. It takes Ray's usual port, folder and token file.
OTHER_RAY = (*user.RAY_START, "--head", "--num-cpus=0")


def add_host(network, name, home=None, is_bare=False):
    """A host whose pip reads a folder of wheels.

    Unless it is bare, pip finds the libraries there already, which saves a minute for each host.
    """
    require("" if WHEELS.is_dir() else "needs the wheels that .ci/wheels collects")
    libraries = network.folder / "libraries"
    if not libraries.exists():
        libraries.mkdir()
        for entry in Path(sysconfig.get_path("purelib")).iterdir():
            if not re.match(r"(distsim|partitions|pip)\b", entry.name):
                (libraries / entry.name).symlink_to(entry)
    settings = {
        "PIP_CONFIG_FILE": "/dev/null",
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": WHEELS,
        "PIP_NO_COMPILE": "0",  # pip reads this one backwards.
    }
    host = network.add(name, home)
    profile = "".join(f"export {n}={shlex.quote(str(v))}\n" for n, v in settings.items())
    host.run("tee", "/run/profile", input=profile)
    if not is_bare:
        folder = host.home / "distsim-venv/lib" / "python{}.{}".format(*sys.version_info)
        (folder / "site-packages").mkdir(parents=True, exist_ok=True)
        (folder / "site-packages" / "libraries.pth").write_text(f"{libraries}\n")
    return host


def from_the_manual(beginning):
    """The arguments of the one command there that begins so."""
    manual = (ROOT / "docs" / "clusters.md").read_text()
    (line,) = re.findall(rf"(?m)^python launch/cluster.py ({beginning}.*)", manual)
    return shlex.split(line)


class Cluster:
    """A clone on the laptop, with the user's files and cluster.yaml filled in."""

    def __init__(self, network, head, *workers):
        self.laptop, self.head, self.hosts = network.laptop, head, (head, *workers)
        self.clone = self.laptop.home / f"clone for {head.name}"
        unwanted = ("--exclude=.git", "--exclude=.venv", "--filter=dir-merge,- .gitignore")
        self.laptop.run("rsync", "-a", *unwanted, f"{ROOT}/", self.clone)
        self.file = self.clone / "cluster.yaml"
        self.file.write_text(filled_in(*(host.ip for host in self.hosts)))
        user.write_model(self.clone)

    def __call__(self, *arguments, **options):
        command = (sys.executable, "launch/cluster.py", *arguments)
        done = self.laptop.run("env", "-C", self.clone, *command, **options)
        return done.stdout + done.stderr

    def wait_for(self, job, text):
        def look():
            status = self("status", job)
            assert text in status or f"{job}: running" in status, status
            return text in status

        wait_until(look, 400, 2)

    def finish(self, job):
        self.wait_for(job, f"{job}: finished")
        self("fetch", job)
        return self.clone / "runs" / job / "results"

    @contextlib.contextmanager
    def lingering(self, job, *command, turns=3):
        """Submit a run, which goes slowly until the block ends."""
        before = user.turns_lingered(self.head.home)
        (self.head.home / "linger").touch()
        try:
            self("submit", job, *command)
            exit_status = self.head.home / "distsim-jobs" / job / "exit-status"

            def is_under_way():
                assert not exit_status.exists(), self("logs", job)
                return user.turns_lingered(self.head.home) > before + turns

            wait_until(is_under_way, 400, 0.5)
            yield
        finally:
            (self.head.home / "linger").unlink()


def assert_only_these_are_left(hosts, processes):
    def strangers():
        return set().union(*(host.processes() for host in hosts)) - processes

    with contextlib.suppress(AssertionError):  # The last SSH sessions take a moment to end.
        wait_until(lambda: not strangers(), 10, 0.2)
    assert [process.cmdline() for process in strangers()] == []


class TestThreeHosts:
    """These share one cluster, and the last takes it down."""

    @pytest.fixture(scope="class")
    @staticmethod
    def cluster(network):
        hosts = [add_host(network, name, is_bare=name == "c") for name in "abc"]
        head = hosts[0]
        (head.home / ".ray").mkdir()
        (head.home / ".ray" / "auth_token").write_text("f" * 64)
        head.start(sys.executable, *OTHER_RAY, f"--node-ip-address={head.ip}")
        wait_until(lambda: "--block" in (head.home / "a.log").read_text(), 200, 0.5)
        cluster = Cluster(network, *hosts)
        cluster.others = set().union(*(host.processes() for host in hosts))
        cluster.said_at_up = cluster(*from_the_manual("up"))
        cluster.cpus = sum(map(int, re.findall(r"of (\d+) CPUs", cluster.said_at_up)))
        return cluster

    @pytest.fixture(scope="class")
    @staticmethod
    def unbroken(cluster):
        return user.inline(cluster.clone)

    def test_up_returns_with_every_host_joined_and_the_key_at_home(self, network, cluster):
        secret = network.key.read_bytes()
        for host in cluster.hosts:
            assert re.search(rf"Node {host.name} \({host.ip}\): \d+ of", cluster.said_at_up)
            files = [f for f in host.home.rglob("*") if f.is_file() and "venv" not in str(f)]
            assert files and not any(secret in file.read_bytes() for file in files)
        assert (cluster.head.home / ".ray" / "auth_token").read_text() == "f" * 64

    def test_a_run_on_all_hosts_is_stopped_and_resumed_with_a_sweep_beside_it(
        self, cluster, unbroken
    ):
        with cluster.lingering(*from_the_manual("submit big run")[1:]):
            assert all((host.home / f"ran-on-{host.name}").exists() for host in cluster.hosts)
            status = cluster(*from_the_manual("status"))
            free = re.findall(r"(\d+) of \d+ CPUs and (\S+) GB free", status)
            assert len(free) == 3 and all(float(memory) > 0 for _, memory in free)
            assert sum(int(cpus) for cpus, _ in free) == cluster.cpus - 3
            cluster(*from_the_manual("submit light"))
            user.assert_is_the_sweep(cluster.finish("light"), cluster.clone)
            here = cluster.head.run(sys.executable, SCRIPT, "--here", "status").stdout
            assert "big: running" in here and "light: finished" in here
            assert here.count("GB free") == 3
            assert "still running" in cluster("submit", "big", "resume", status=2)
            assert "big: stopped" in cluster(*from_the_manual("stop"))
        turn = int(re.search(r"Stopped at turn (\d+)", cluster(*from_the_manual("logs")))[1])
        checkpoints = cluster.head.home / "distsim-jobs/big/results/checkpoints"
        assert 0 < turn < user.TURNS and list(checkpoints.glob(f"turn-*0{turn}*"))
        cluster(*from_the_manual("submit big resume"))
        cluster.wait_for("big", "big: finished")
        cluster(*from_the_manual("fetch"))
        assert_same_run(ds.load(cluster.clone / "runs/big/results"), unbroken)

    def test_a_job_waits_for_its_workers_and_its_text_stays_text(self, cluster):
        too_many = cluster("submit", "no", *RUN, "--workers", cluster.cpus + 1, status=2)
        assert f"the cluster has {cluster.cpus} CPUs" in too_many
        title = 'it\'s $(touch pwned); `x` "y"'
        short = ("run", "charity.py", "--turns", 2, "--set", f"title={title}")
        with cluster.lingering("first", *RUN, turns=0):
            for job in ("second", "third"):
                cluster("submit", job, *short, "--workers", cluster.cpus)
                cluster.wait_for(job, f"Waiting for CPUs: it needs {cluster.cpus}")
            assert "third: stopped" in cluster("stop", "third")
            cluster("stop", "first")
        assert ds.load(cluster.finish("second")).metrics["title"][0].as_py() == title
        assert not list(cluster.head.home.glob("distsim-jobs/*/pwned"))
        assert not (cluster.head.home / "pwned").exists()

    def test_a_run_survives_a_host_that_is_cut_off_and_up_brings_it_back(
        self, network, cluster, unbroken
    ):
        lost = cluster.hosts[1]
        (lost.home / "ran-on-b").unlink(missing_ok=True)
        with cluster.lingering("cut", *RUN, "--workers", 3, "--checkpoint-every", 2):
            assert (lost.home / "ran-on-b").exists()
            with network.cut_off(lost):
                cluster.wait_for("cut", "Going back to the checkpoint")
                wait_until(lambda: f"({lost.ip}): lost" in cluster("status"), 200, 2)
            said = cluster("up")
            assert "left as they are, for cut" in said
            assert len(re.findall("GB free", said)) == 3
        assert_same_run(ds.load(cluster.finish("cut")), unbroken)

    def test_down_checkpoints_the_jobs_and_ends_nothing_but_ours(self, cluster):
        with cluster.lingering("last", *RUN, "--workers", 2):
            assert "nothing was stopped" in cluster("down", status=2)
            cluster("down", input="y\n")
        assert "Stopped at turn" in cluster("logs", "last")
        assert_only_these_are_left(cluster.hosts, cluster.others)
        names = [process.name() for process in cluster.others if is_alive(process)]
        assert "gcs_server" in names and "raylet" in names
        assert all("distsim-" not in host.run("ls", "/run/tmp").stdout for host in cluster.hosts)
        assert "the cluster is down" in cluster("submit", "late", *RUN, status=2)
        cluster("fetch", "last")
        cluster(*from_the_manual("down"))


def test_up_names_each_host_that_is_not_fit_and_changes_nothing(network):
    head, gone, no_venv, newer = (network.add(name) for name in ("d", "e", "f", "g"))
    for host, module, code in (
        (no_venv, "ensurepip", "raise ImportError"),
        (newer, "platform", "def python_version(): return '3.99.0'"),
    ):
        host.run("tee", f"/run/tmp/{module}.py", input=code)
        host.run("tee", "/run/profile", input="export PYTHONPATH=/run/tmp")
    with network.cut_off(gone):
        said = Cluster(network, head, gone, no_venv, newer)("up", status=1)
    assert f"{gone.ip}: no SSH: " in said
    assert f"{no_venv.ip}: its python3 has no venv module" in said
    assert f"{newer.ip}: it has Python 3.99.0, and the head 3." in said
    assert head.ip not in said and not (head.home / "distsim-source").exists()


def test_up_can_be_repeated_with_an_agent_a_shared_home_and_a_file_that_says_ray_stop(network):
    head = add_host(network, "h")
    cluster = Cluster(network, head, add_host(network, "i", head.home))
    before = set().union(*(host.processes() for host in cluster.hosts))
    text = cluster.file.read_text().replace("--disable-usage-stats", "--num-cpus=7")
    text = text.replace("_ray_commands:\n", "_ray_commands:\n  - ~/bin/ray stop --force\n")
    cluster.file.write_text(text)
    (head.home / "bin").mkdir()
    (head.home / "bin" / "ray").write_text("#!/bin/sh\ntouch ~/stopped-by-name\n")
    (head.home / "bin" / "ray").chmod(0o755)
    laptop, agent = network.laptop, {"SSH_AUTH_SOCK": "/run/agent"}
    laptop.run("ssh-agent", "-a", "/run/agent")
    laptop.run("ssh-add", network.key, **agent)
    laptop.run("ssh-keygen", "-p", "-N", "a passphrase", "-f", network.key)
    try:
        assert "Permission denied" in cluster("up", status=1)
        assert cluster("up", **agent).count("7 of 7 CPUs") == 2
        # A second install would show nothing new, and takes long.
        cluster.file.write_text(re.sub(r"setup_commands:\n(  - .*\n)+", "", text))
        assert cluster("up", **agent).count("7 of 7 CPUs") == 2
        for host in cluster.hosts:
            assert [process.name() for process in host.processes()].count("raylet") == 1
        cluster("down", **agent)
    finally:
        laptop.run("ssh-keygen", "-p", "-P", "a passphrase", "-N", "", "-f", network.key)
    assert_only_these_are_left(cluster.hosts, before)
    assert not (head.home / "stopped-by-name").exists()
