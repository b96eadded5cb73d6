"""Times a turn across two hosts of the test network, as delay is added to the link between them.

It needs root, and Debian's openssh-server and rsync.
"""

import json
import sys
from functools import partial
from pathlib import Path

from benchmarks.timing import medians, ms, row, table
from tests.launch.network import Host, Network, lacks

CHECKOUT = Path(__file__).resolve().parents[1]
FLOCKS = ((200, 14, 300), (20_000, 74, 60))  # Players, size and turns.
_TURN = """
from benchmarks.timing import distsim_turn
from distsim.models import Flocking
print(distsim_turn(Flocking(players=%d, size=%d), %d, 20, workers=2, address="auto"))
"""
_ONE_WAY = """
import socket, statistics, timeit
def knock():
    with socket.socket() as probe:
        probe.connect_ex(("worker", 1))  # Nothing listens there, and the refusal is one round trip.
print(statistics.median(timeit.repeat(knock, number=1, repeat=50)) / 2)
"""


def head_of_two(network: Network, delay: int) -> Host:
    """The driver and one worker go on this host, and the other worker across the link."""
    head, worker = network.add("head"), network.add("worker")
    line = Path(__file__).with_name("delay_line.py")
    network.laptop.start(sys.executable, line, *network.divert(worker), delay)
    for host in (head, worker):
        (host.home / "distsim-venv").symlink_to(sys.prefix)
    start = [f"PYTHONPATH='{CHECKOUT}' ray start --num-cpus=1"]
    config = {
        "provider": {"type": "local", "head_ip": head.ip, "worker_ips": [worker.ip]},
        "auth": {"ssh_user": "root"},
        "head_start_ray_commands": start,
        "worker_start_ray_commands": start,
    }
    (file := network.laptop.home / "cluster.yaml").write_text(json.dumps(config))
    network.laptop.run(sys.executable, CHECKOUT / "launch/cluster.py", "--config", file, "up")
    return head


def seconds(host: Host, program: str) -> float:
    return float(host.run(sys.executable, "-c", program, PYTHONPATH=str(CHECKOUT)).stdout)


def two_hosts() -> None:
    if lack := lacks():
        print(f"\ntwo_hosts {lack}.")
        return
    programs = {"a packet, one way": _ONE_WAY}
    programs |= {f"a turn of {flock[0]:,} players": _TURN % flock for flock in FLOCKS}
    with Network() as fast, Network() as slow:
        heads = (head_of_two(fast, 0), head_of_two(slow, 5))
        table("across two hosts", "no added delay", "5 ms each way", "added")
        for name, program in programs.items():
            near, far = medians(*(partial(seconds, head, program) for head in heads), repeats=3)
            row(name, ms(near), ms(far), ms(far - near))
