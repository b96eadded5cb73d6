"""The Ray backend, embedded and on a cluster of several nodes."""

import contextlib
import ipaddress
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import distsim as ds
from distsim.models import Flocking
from partitions import Job
from partitions.ray_session import ray_session, stay_on_loopback
from tests.engine.test_same_bits import MODELS, inline
from tests.interface.test_errors import assert_exception_is_traced
from tests.runs.test_sweep import assert_rows_equal_direct_runs
from tests.support.faults import Sabotaged, assert_same_run
from tests.support.processes import assert_all_end, descendants, is_alive, started, wait_until


def command_of(process):
    with contextlib.suppress(psutil.Error):
        return " ".join(process.cmdline())
    return ""


def node_id(site):
    import ray

    return ray.get_runtime_context().get_node_id()


def actors():
    return [process for process in descendants() if "DistsimWorker" in command_of(process)]


def no_memory(site):
    return 1000


class Meeting(ds.Model):
    """A run ends only once two processes have each begun one."""

    place: str = ""

    def setup(self, world):
        Path(self.place, str(os.getpid())).touch()
        wait_until(lambda: len(os.listdir(self.place)) > 1)


@pytest.mark.slow
class TestEmbedded:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def four_cpus():
        with ray_session(num_cpus=4):
            yield

    @pytest.mark.parametrize(
        ("name", "options"),
        [
            ("flock", {}),
            ("colonies", {"workers": 2, "chunks": (3, 1, 2)}),
            ("flock", {"workers": 4}),
            ("alliances", {"workers": 2}),
        ],
        ids=str,
    )
    def test_actors_give_the_inline_bits(self, name, options):
        assert_same_run(ds.run(MODELS[name], 40, seed=7, backend="ray", **options), inline(name))

    def test_it_listens_on_loopback_only_and_has_no_api_server(self):
        with ds.Simulation(Flocking(), seed=1, workers=2, backend="ray") as simulation:
            simulation.step()
            processes = [psutil.Process(), *descendants()]
            sockets = [c for process in processes for c in process.net_connections("inet")]
        listening = [c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN]
        assert listening
        for address in listening + [c.raddr.ip for c in sockets if c.raddr]:
            assert ipaddress.ip_address(address.removeprefix("::ffff:")).is_loopback
        assert not [p for p in descendants() if "dashboard/dashboard.py" in command_of(p)]
        assert "RAY_AUTH_TOKEN" not in os.environ

    def test_more_workers_than_cpus_is_refused(self):
        with pytest.raises(ds.InputError, match="5 workers were asked for, but Ray has 4 CPUs"):
            ds.run(Flocking(), 1, backend="ray", workers=5)

    def test_an_exception_comes_with_the_users_traceback(self):
        assert_exception_is_traced(backend="ray", workers=2, compiled=True)

    def test_a_run_recovers_from_a_killed_actor(self, tmp_path, caplog):
        (tmp_path / "one.fuse").touch()
        options = {"backend": "ray", "workers": 2, "out": tmp_path / "out", "checkpoint_every": 5}
        result = ds.run(Sabotaged(fuses=str(tmp_path)), 25, seed=1, **options)
        assert "Going back to the checkpoint of turn 10" in caplog.text
        assert_same_run(result, ds.run(Sabotaged(), 25, seed=1))

    def test_a_sweep_runs_on_actors(self):
        assert_rows_equal_direct_runs(backend="ray", workers=2)

    def test_a_sweep_waits_for_a_busy_cluster_and_takes_cpus_as_they_come(
        self, tmp_path, caplog, monkeypatch
    ):
        import ray

        monkeypatch.setattr("distsim.runs.sweeps.pool._PATIENCE", 0.0)
        others = [ray.util.placement_group([{"CPU": cpus}]) for cpus in (1, 1, 2)]
        ray.get([group.ready() for group in others])

        def other_jobs_end():
            wait_until(lambda: "No CPU is free yet" in caplog.text)
            ray.util.remove_placement_group(others.pop(0))
            wait_until(lambda: list(tmp_path.iterdir()))
            ray.util.remove_placement_group(others.pop(0))

        try:
            with ThreadPoolExecutor() as pool:
                ended = pool.submit(other_jobs_end)
                result = ds.sweep(Meeting(place=str(tmp_path)), turns=0, seeds=3, backend="ray")
            ended.result()
        finally:
            for group in others:
                ray.util.remove_placement_group(group)
        assert not result.failures and len(list(tmp_path.iterdir())) == 2

    def test_a_node_without_the_memory_is_named(self, monkeypatch):
        monkeypatch.setattr("distsim.runs.running.resources._free_memory", no_memory)
        with pytest.raises(ds.InputError, match=f"50 players need .* on {socket.gethostname()}"):
            ds.run(Flocking(), 1, backend="ray")

    @pytest.mark.parametrize("runs", [2, 50])
    def test_runs_in_a_row_leave_no_actor(self, runs):
        for seed in range(runs):
            with ds.Simulation(Flocking(), seed=seed, backend="ray") as simulation:
                simulation.step()
                assert actors()
        wait_until(lambda: not actors(), 30, 0.1)


@pytest.mark.slow
def test_ctrl_c_ends_an_embedded_ray(tmp_path):
    run = ("run", "flocking", "--turns", 10**7, "--out", "out", "--workers", 2, "--backend", "ray")
    with started("-m", "distsim", *run, cwd=tmp_path) as process:
        wait_until((tmp_path / "out" / "metrics.parquet").exists)
        ray_processes = descendants(process.pid)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=60)[0]
    assert "distsim resume out" in output
    assert len(ray_processes) > 3
    assert_all_end(ray_processes)


def test_an_address_where_nothing_listens_is_refused():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(ds.InputError, match="cannot reach a Ray cluster"):
            ds.run(Flocking(), 1, address=f"127.0.0.1:{unused.getsockname()[1]}")


@pytest.mark.slow
def test_three_nodes_share_the_chunks_and_the_run_survives_losing_one(tmp_path, caplog):
    from ray.cluster_utils import Cluster

    with stay_on_loopback():
        cluster = Cluster(
            initialize_head=True, head_node_args={"num_cpus": 1, "include_dashboard": False}
        )
        try:
            nodes = [cluster.add_node(num_cpus=1) for _ in range(2)]
            options = {
                "address": cluster.address,
                "workers": 3,
                "out": tmp_path,
                "checkpoint_every": 10,
            }
            with ds.Simulation(MODELS["colonies"], seed=7, **options) as simulation:
                ask = Job(node_id)
                workers = simulation._runner.universe.partition.workers
                assert len(set(workers.run(dict.fromkeys(range(3), ask)).values())) == 3
                simulation.step(25)
                before = actors()
                cluster.remove_node(nodes[1], allow_graceful=False)
                wait_until(lambda: sum(map(is_alive, before)) == 2)  # It outlives its node briefly.
                simulation.step(15)
                assert_same_run(simulation.result(), inline("colonies"))
            assert "Going back to the checkpoint of turn 20, on 2 workers" in caplog.text
        finally:
            cluster.shutdown()
