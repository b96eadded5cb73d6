"""The scripts in launch/, and the cluster files."""

import os
import re
import secrets
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import distsim as ds
from distsim.inputs.model_spec import find_model
from partitions import limits
from tests.launch.user import RAY_START, ROOT, SCRIPT, filled_in
from tests.support.processes import started, wait_until


@pytest.mark.parametrize("name", ["cluster.yaml", "cluster-aws.yaml"])
def test_a_cluster_file_is_valid_pinned_and_closed(name):
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load((ROOT / name).read_text()))
    validate_config(config)
    commands = " ".join(c for key in config if key.endswith("_commands") for c in config[key])
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (pinned,) = [name for name in dependencies if name.startswith("ray[")]
    assert f'"{pinned}"' in commands and "ray-wheels" not in commands
    assert "--include-dashboard=false" in commands and "0.0.0.0" not in commands
    assert config["auth_mode"] == "token" and config["auth"]["ssh_user"]
    assert config["file_mounts"] == {"~/distsim-source": "."}


def test_a_dry_run_prints_the_commands_and_placeholders_stop_a_real_one(python):
    up, down = (python(SCRIPT, "--dry-run", verb).stdout for verb in ("up", "down"))
    assert up.count("pip install") == 3 and "YOUR_WORKER_IP_2" in down
    assert not re.search("ray (stop|up|down)", up + down)
    cloud = (SCRIPT, "--config", file := ROOT / "cluster-aws.yaml", "--dry-run")
    assert f"ray up {file} --yes" in python(*cloud, "up").stdout
    assert "ray down" in python(*cloud, "down").stdout
    submitted = python(SCRIPT, "--dry-run", "submit", "job", "run", "flocking").stdout
    assert "YOUR_HEAD_IP" in submitted and "-m distsim run flocking --out results" in submitted
    assert "replace YOUR_HEAD_IP" in python(SCRIPT, "status", status=2).stderr
    assert "only letters" in python(SCRIPT, "--dry-run", "fetch", "a;b", status=2).stderr


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("[b]", "b", "worker_ips in .* must be a list"),
        ("[b]", "[-oProxyCommand=x]", "entry 1 of worker_ips .* must be one word"),
        ("  head_ip: a", "", "lacks 'head_ip'"),
        ("name: distsim", "name: a/b", "cluster_name in .* may have only"),
        ("source: .", "source: nowhere", "file_mounts names nowhere"),
        ("ray start --address", "true", "worker_start_ray_commands .* has no `ray start`"),
        ("auth_mode: token", "docker: {image: x}", "does not start containers"),
    ],
)
def test_a_bad_cluster_file_is_refused_with_its_fault(old, new, complaint, write, python):
    file = write("bad.yaml", filled_in("a", "b").replace(old, new))
    assert re.search(
        complaint, python(SCRIPT, "--config", file, "--dry-run", "up", status=2).stderr
    )


def test_the_local_script_takes_every_core_whatever_omp_num_threads_says(write):
    spy = write("spy", f'#!/bin/sh\n[ "$1" = -m ] && echo "$@" || exec "{sys.executable}" "$@"\n')
    spy.chmod(0o755)
    environment = os.environ | {"PYTHON": str(spy), "OMP_NUM_THREADS": "1"}
    command = subprocess.check_output([ROOT / "launch" / "local.sh", "twins"], env=environment)
    assert f"run --workers {limits.cpus()} ".encode() in command


@pytest.mark.slow
def test_the_local_script_runs_with_checkpoints(tmp_path):
    command = [ROOT / "launch" / "local.sh", "twins", "--workers", "2", "--out", tmp_path / "out"]
    subprocess.run(command, check=True, env=os.environ | {"PYTHON": sys.executable})
    assert ds.load(tmp_path / "out").turns == 50
    assert list((tmp_path / "out" / "checkpoints").iterdir())


MODEL = """
    import distsim as ds
    from distsim.models import Flocking
    from rule import doubled

    class Mine(Flocking):
        compiled = False
        players: int = 10
        title: str = ""
        def report(self, totals):
            return {"twice": doubled(totals.count), "title": self.title}
    """


@pytest.mark.slow
def test_submit_and_fetch_work_on_a_ray_that_up_did_not_start(
    offline, tmp_path, tmp_path_factory, write, python
):
    home = tmp_path_factory.mktemp("head")
    (home / "distsim-venv").symlink_to(sys.prefix)
    ssh = home / "ssh"  # Stands in for SSH: runs the remote command, which comes last, right here.
    ssh.write_text('#!/bin/sh\nfor last; do :; done\ncd && exec sh -c "$last"\n')
    ssh.chmod(0o755)
    environment = os.environ | {
        "HOME": str(home),
        "PATH": f"{home}:{os.environ['PATH']}",
        "DISTSIM_CACHE": os.environ.get("DISTSIM_CACHE", str(Path.home() / ".cache" / "distsim")),
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ADDRESS": "127.0.0.2:6399",
        "RAY_USAGE_STATS_ENABLED": "0",
    }
    write(
        "ours.yaml",
        (ROOT / "cluster.yaml")
        .read_text()
        .replace("YOUR_HEAD_IP", "127.0.0.2")
        .replace("YOUR_", ""),
    )
    write("my model.py", MODEL)
    write("rule.py", "def doubled(x):\n    return 2 * x\n")
    write("scan.toml", 'model = "my model.py:Mine"\nturns = 3\n[vary]\nplayers = [4, 5]\n')

    def cluster(*arguments, **options):
        return python(
            SCRIPT, "--config", "ours.yaml", *arguments, env=environment, **options
        ).stdout

    def finish(job):
        status = wait_until(
            lambda: "running" not in (text := cluster("status", job)) and text, 200, 1
        )
        assert f"{job}: finished" in status
        cluster("fetch", job)
        return ds.load(tmp_path / "runs" / job / "results")

    start = (*RAY_START, "--num-cpus=1")
    head = (
        *start,
        "--head",
        "--port=6399",
        "--node-ip-address=127.0.0.2",
        "--include-dashboard=false",
    )
    worker = (*start, "--address=127.0.0.2:6399", "--node-ip-address=127.0.0.3")
    options = {"cwd": home, "env": environment | {"PYTHONUNBUFFERED": "1"}}
    with started(*head, **options) as first:
        assert any("--block" in line for line in first.stdout)
        with started(*worker, **options) as second:
            assert any("--block" in line for line in second.stdout)
            title = 'it\'s $(touch pwned); `x` "y"'
            run = ("run", "my model.py:Mine", "--set", f"title={title}", "--turns", 5, "--seed", 1)
            cluster("submit", "one", *run, "--workers", 2)
            result = finish("one")
            cluster("submit", "one", *run, status=2)
            cluster("submit", "two", "sweep", "scan.toml")
            assert finish("two").metrics["twice"].to_pylist() == [8] * 4 + [10] * 4
    model = find_model(f"{tmp_path / 'my model.py'}:Mine")
    assert result.digest == ds.run(model, 5, seed=1).digest
    assert result.metrics["title"][0].as_py() == title
    assert not list(home.glob("distsim-jobs/*/pwned"))
    cluster("fetch", "one", status=2)
