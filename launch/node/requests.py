"""What the cluster script can ask of a machine. A request is a function's name and arguments.

`cluster` is the name that `up` was given, ANY on a head without a cluster file, or CLOUD.
"""

import json
import os
import shutil
import socket
import sys
from typing import Any

from node import ANY, CLOUD, Refusal, capacity, membership, processes, supervisor
from node.command import options_of
from node.jobs import Job
from node.membership import Membership


def _answer(value: Any) -> None:
    print(f"\n{json.dumps(value)}")  # On the last line, as a login script may print too.


def _address(cluster: str) -> str:
    """A cluster that `up` never started here is left to Ray to find."""
    names = [f.name for f in membership.CLUSTERS.glob("*")] if cluster == ANY else [cluster]
    known = [member for member in map(Membership, names) if member.folder.exists()]
    for member in known:
        if head := member.head():
            os.environ["RAY_AUTH_TOKEN"] = membership.token()
            return str(head["address"])
    if known and cluster != ANY:
        raise Refusal("the cluster is down; start it with `up`")
    return "auto"


def _running_jobs(cluster: str) -> list[Job]:
    head = Membership(cluster).head()
    return [job for job in Job.all() if head and job.runs_on(head["address"])]


def state(cluster: str) -> None:
    jobs = [job.name for job in _running_jobs(cluster)]
    head = Membership(cluster).head()
    token = head and membership.token()
    _answer({"name": socket.gethostname(), "head": head, "token": token, "jobs": jobs})


def lead(cluster: str, host: str, *flags: str) -> None:
    Membership(cluster).lead(host, list(flags))


def join(cluster: str, *flags: str) -> None:
    leader = json.loads(os.environ.pop("DISTSIM_HEAD"))  # Other users can read a command line.
    Membership(cluster).join(leader["head"], leader["token"], list(flags))


def leave(cluster: str) -> None:
    processes.wait_for([p for job in _running_jobs(cluster) for p in job.ask_to_stop()])
    Membership(cluster).leave()


def nodes(cluster: str) -> None:
    with capacity.connected(_address(cluster)):
        found = capacity.nodes()
    _answer([node._asdict() | {"text": capacity.describe(node)} for node in found])


def submit(cluster: str, name: str, *python_arguments: str) -> None:
    command = list(python_arguments[2:])  # After `-m distsim`.
    job = Job(name)
    job.require_idle(command[0])
    options = options_of(command)
    workers = 1 if command[0] == "sweep" else options["workers"]  # A sweep grows as it can.
    address = _address(cluster)
    with capacity.connected(address):
        _, cpus = capacity.cpus()
    if workers > cpus and cluster != CLOUD:  # A cloud's workers join long after its head.
        raise Refusal(f"{workers} workers were asked for, but the cluster has {cpus} CPUs")
    request = ["supervise", address, str(workers), *python_arguments]
    job.start(sys.stdin.buffer, address, [sys.argv[0], *request])
    print(f"Started {name}.")


def supervise(address: str, cpus: str, *python_arguments: str) -> None:
    supervisor.supervise(address, int(cpus), list(python_arguments))


def status(cluster: str, name: str = "") -> None:
    if name:
        print(Job.existing(name).describe(20))
        return
    try:
        with capacity.connected(_address(cluster)):
            print(*map(capacity.describe, capacity.nodes()), sep="\n")
    except Refusal as error:
        print(f"No nodes: {error}")
    print("\n".join(job.describe(1) for job in Job.all()) or "There are no jobs.")


def logs(name: str) -> None:
    with (Job.existing(name).folder / "log").open("rb") as log:
        shutil.copyfileobj(log, sys.stdout.buffer)


def stop(name: str) -> None:
    job = Job.existing(name)
    processes.wait_for(job.ask_to_stop())
    print(job.describe(3))


def pack(name: str) -> None:
    Job.existing(name).pack(sys.stdout.buffer)


def confirm_fetch(name: str) -> None:
    Job.existing(name).confirm_fetch()


def unfetched() -> None:
    _answer([job.name for job in Job.all() if job.is_unfetched()])


def main() -> None:
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        globals()[sys.argv[1]](*sys.argv[2:])
    except BrokenPipeError:
        os._exit(1)
    except (Refusal, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, Refusal) else 1)
