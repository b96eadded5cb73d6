"""What Slurm gave this job: its nodes, with a private Ray on them, and its time."""

import contextlib
import math
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator

import psutil

from node import Refusal, processes, ray_daemons

SERVE = "--serve"  # Makes the job's program call `serve`.
_READY = "Ray is ready at "
# srun would take these for its own options, which they contradict.
_JOB_SHAPE = ("SLURM_CPUS_PER_TASK", "SLURM_TRES_PER_TASK", "SRUN_CPUS_PER_TASK")


def _ask(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise Refusal(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout


def cpus_by_node() -> dict[str, int]:
    """This node comes first. Slurm writes the counts as in `8(x2),4`."""
    names = _ask("scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]).split()
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ["SLURM_JOB_CPUS_PER_NODE"])
    counts = [int(count) for count, times in runs for _ in range(int(times or 1))]
    if (here := os.environ.get("SLURMD_NODENAME")) not in names:
        raise Refusal("slurm.sh must run on one of the job's nodes: start it with sbatch")
    return dict(sorted(zip(names, counts, strict=True), key=lambda pair: pair[0] != here))


def seconds_to_spare() -> float:
    """Until it is time to checkpoint: a tenth of the limit before it, from 20 s to 5 minutes."""
    try:
        times = _ask("squeue", "--noheader", "--format=%l %L", "--jobs", os.environ["SLURM_JOB_ID"])
        limit, left = map(_seconds, times.split()[:2])
    except (Refusal, ValueError):  # The controller is busy, or there is no limit.
        return math.inf
    return left - min(max(limit / 10, 20), 300)


def _seconds(text: str) -> int:
    """From `[[days-]hours:]minutes:seconds`."""
    parts = reversed(re.split("[-:]", text))
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def block_sigterm() -> None:
    """For this process and all that it starts. A handler that one of them sets changes nothing."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})


@contextlib.contextmanager
def private_ray(nodes: dict[str, int]) -> Iterator[str]:
    """Gives its address. Its token is in this process's environment."""
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
    head, *workers = nodes
    if workers:
        ip = _address_towards(workers[0])
    else:
        ip = "127.0.0.1"
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # Binds to loopback, on Linux too.
    steps: dict[str, subprocess.Popen[str]] = {}

    def start(node: str, *flags: str) -> None:
        shape = ["--nodes=1", "--ntasks=1", "--ntasks-per-node=1", f"--cpus-per-task={nodes[node]}"]
        program = [sys.executable, sys.argv[0], SERVE, f"--num-cpus={nodes[node]}", *flags]
        steps[node] = subprocess.Popen(
            ["srun", f"--nodelist={node}", *shape, "--export=ALL", "--mpi=none", *program],
            env={name: value for name, value in os.environ.items() if name not in _JOB_SHAPE},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def address_from(node: str) -> str:
        for line in steps[node].stdout or ():
            if line.startswith(_READY):
                return line.removeprefix(_READY).strip()
        raise Refusal(f"Ray did not start on {node}")

    try:
        start(head, "--head", "--port=0", f"--node-ip-address={ip}")
        address = address_from(head)
        for node in workers:
            start(node, f"--address={address}")
        for node in workers:
            address_from(node)
        yield address
    finally:
        for step in steps.values():
            if step.stdin:
                step.stdin.close()
        for step in steps.values():
            try:
                step.wait(60)
            except subprocess.TimeoutExpired:
                step.terminate()


def _address_towards(node: str) -> str:
    """This machine's address on the network by which Slurm reaches `node`. Nothing is sent."""
    listed = re.search(r"NodeAddr=(\S+)", _ask("scontrol", "show", "node", node))
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((listed[1] if listed else node, 1))
        except OSError as error:
            raise Refusal(f"there is no way from this node to {node}: {error}") from None
        ip: str = probe.getsockname()[0]
    # Nodes may share a machine. For 127.0.0.1, Ray would look for a route to a public host.
    return "127.0.0.2" if ip == "127.0.0.1" else ip


def serve(flags: list[str]) -> None:
    """Be a node of the job's Ray until the input ends, which is after the last checkpoint."""
    block_sigterm()
    scratch = ray_daemons.new_scratch()
    try:
        print(_READY + ray_daemons.start(flags, scratch), flush=True)
        sys.stdin.read()
    finally:
        processes.kill_with_descendants(psutil.Process().children())
        shutil.rmtree(scratch, ignore_errors=True)
