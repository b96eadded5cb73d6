"""Strikes one run again and again until it ends. Only processes started from here are signalled."""

import collections
import contextlib
import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import distsim as ds
from distsim.runs.storage.checkpoints import checkpoints_in
from partitions.ray_session import stay_on_loopback
from tests.support.faults import assert_same_run
from tests.support.processes import assert_all_end, descendants, is_alive

from .victim import MOMENTS, RECORDING, STARTING, TIMEOUT, TURNS, Tides

_PATIENCE = 300  # Seconds without a new checkpoint, after which the run counts as hung.


@contextlib.contextmanager
def ray_cluster():
    """A head without CPUs and two nodes. It notices a silent node in 10 s, not the usual minute."""
    from ray.cluster_utils import Cluster

    checks = {"initial_delay_ms": 0, "period_ms": 1000, "timeout_ms": 1000, "failure_threshold": 5}
    head = {"num_cpus": 0, "include_dashboard": False, "object_store_memory": 10**8}
    head["_system_config"] = {f"health_check_{name}": value for name, value in checks.items()}
    with stay_on_loopback():
        cluster = Cluster(initialize_head=True, head_node_args=head)
        try:
            yield cluster
        finally:
            cluster.shutdown()


def _send(processes, number):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


class StruckRun:
    def __init__(self, folder, turns, chance, cluster):
        self.folder, self._turns, self._chance, self._cluster = folder, turns, chance, cluster
        self._is_large = chance.random() < 0.5
        self.strikes = collections.Counter()
        self._start()

    def strike(self):
        """Once, after the run has made a new checkpoint. False if it ended first."""
        chance = self._chance
        target = chance.choice(
            ["driver", "actor", "node"] if self._cluster else ["driver", "worker", "worker"]
        )
        how, aim = chance.choice(["killed", "frozen"]), chance.choice(list(MOMENTS))
        if not self._await_progress():
            return False
        time.sleep(chance.uniform(0, 0.1))
        victims = self._choose(target)
        if not self._await(lambda: self._moment() == aim):
            return False
        time.sleep(chance.expovariate(1 / 0.002))
        if (moment := self._moment()) == STARTING or not all(map(is_alive, victims[:1])):
            return True
        _send(victims, signal.SIGKILL if how == "killed" else signal.SIGSTOP)
        self.strikes[target, how, MOMENTS[moment]] += 1
        try:
            self._aftermath(target, how, victims)
        except AssertionError as error:
            log = (self.folder / "log").read_text()[-2000:]
            error.add_note(f"After a {target} was {how}. The workers were {self._workers}.\n{log}")
            raise
        return True

    def finish(self):
        while self._await_progress():
            pass
        log = (self.folder / "log").read_text()[-2000:]
        assert self._driver.returncode == 0, f"status {self._driver.returncode}:\n{log}"

    def close(self):
        if self._driver.poll() is None:
            _send([*descendants(self._driver.pid), self._driver], signal.SIGKILL)

    def _aftermath(self, target, how, victims):
        if target == "driver" and how == "frozen":
            time.sleep(self._chance.uniform(0, 1.5 * TIMEOUT))
            _send(victims, signal.SIGCONT)
        elif target == "driver":
            self._driver.wait()
            assert_all_end(self._workers)
            self._start()
        elif self._await(lambda: self._moment() == STARTING, 0.01):
            if target == "node" and how == "frozen":  # It wakes during or after the recovery.
                self._await_progress() if self._chance.random() < 0.5 else time.sleep(1)
                _send(victims, signal.SIGCONT)
                time.sleep(0.5)
            if target == "node" and how == "killed":
                self._replenish()
            assert_all_end(self._workers)
        _send(victims, signal.SIGCONT)

    def _choose(self, target):
        pids = json.loads((self.folder / "workers").read_text())
        self._workers = [process for process in descendants() if process.pid in pids]
        if target == "driver" or not self._workers:
            return [psutil.Process(self._driver.pid)] if target == "driver" else []
        worker = self._chance.choice(sorted(self._workers, key=lambda process: process.pid))
        if target != "node":
            return [worker]
        (raylet,) = [parent for parent in worker.parents() if parent.name() == "raylet"]
        return [worker, raylet, *descendants(raylet.pid)]

    def _start(self):
        placement = {"workers": self._chance.choice([2, 2, 3])}
        if self._cluster:
            self._replenish()
            placement["address"] = self._cluster.address
        (self.folder / "moment").write_bytes(STARTING)
        options = json.dumps([self._turns, self._is_large, placement])
        with (self.folder / "log").open("a") as log:
            self._driver = subprocess.Popen(
                [sys.executable, "-m", "tests.soak.victim", self.folder, options],
                cwd=Path(__file__).parents[2],
                stdout=log,
                stderr=log,
            )

    def _replenish(self):
        """Replace the nodes that were killed, or that Ray gave up on."""
        living = {
            node["NodeID"] for node in self._cluster.global_state.node_table() if node["Alive"]
        }
        for node in list(self._cluster.worker_nodes):
            if node.dead_processes() or node.node_id not in living:
                self._cluster.remove_node(node, allow_graceful=False)
        while len(self._cluster.worker_nodes) < 2:
            self._cluster.add_node(num_cpus=2, object_store_memory=10**8)

    def _moment(self):
        return (self.folder / "moment").read_bytes()

    def _await_progress(self):
        if self._cluster and self._moment() != STARTING:
            self._replenish()
        known = set(checkpoints_in(self.folder / "out"))

        def has_progressed():
            return set(checkpoints_in(self.folder / "out")) - known and self._moment() != STARTING

        return self._await(has_progressed, 0.01)

    def _await(self, condition, pause=0.001):
        """False if the run ends first."""
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if self._driver.poll() is not None:
                return False
            assert time.monotonic() < deadline, (
                f"the run hangs:\n{(self.folder / 'log').read_text()}"
            )
            time.sleep(pause)
        return True


def soak(wanted, seed, on_ray, turns=TURNS):
    """The strikes made, and the number of runs. Raises if any run ends otherwise than it should."""
    chance, strikes, runs = random.Random(f"{seed} {on_ray}"), collections.Counter(), 0
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        expected = ds.run(Tides(), turns, out=scratch / "undisturbed", **RECORDING)
        cluster = stack.enter_context(ray_cluster()) if on_ray else None
        while strikes.total() < wanted:
            (folder := scratch / str(runs := runs + 1)).mkdir()
            with contextlib.closing(StruckRun(folder, turns, chance, cluster)) as run:
                while strikes.total() + run.strikes.total() < wanted and run.strike():
                    pass
                run.finish()
            result = ds.load(folder / "out")
            assert_same_run(result, expected)
            assert result.snapshots.equals(expected.snapshots)
            assert not list(folder.glob("out/checkpoints/*.damaged"))
            strikes += run.strikes
            print(f"{'Ray' if on_ray else 'Processes'}: {strikes.total()} of {wanted}", flush=True)
    return strikes, runs
