"""Workers as Ray actors. Ray places, owns and watches them, and they talk over TCP.

A Ray call costs its caller about a millisecond, which is too much for each parcel or each turn. So
an actor gets one call, which lasts as long as it does.
"""

import contextlib
import socket
from typing import Any

import ray
from ray.exceptions import RayError

from partitions.transport.handshake import Address
from partitions.transport.worker_side import Worker


class DistsimWorker:
    def serve(self, worker: int, driver: Address, key: bytes) -> None:
        host = ray.util.get_node_ip_address()
        Worker(worker, (host, 0), driver, key, f"{socket.gethostname()}, {host}").serve()
        ray.actor.exit_actor()  # The order to end may have been lost along with the connection.


def cluster_has(resource: str) -> float:
    """How much `CPU` or `memory` the living nodes have."""
    return float(ray.cluster_resources().get(resource, 0))


def node_count() -> int:
    return sum(node["Alive"] for node in ray.nodes())


class RayLauncher:
    kind = "Ray actor"

    def __init__(self) -> None:
        self.address: Address = (ray.util.get_node_ip_address(), 0)
        self._class = ray.remote(num_cpus=1, scheduling_strategy="SPREAD")(DistsimWorker)
        self._actors: dict[int, Any] = {}
        self._calls: dict[int, Any] = {}

    def start(self, worker: int, driver: Address, key: bytes) -> None:
        self._actors[worker] = self._class.remote()
        self._calls[worker] = self._actors[worker].serve.remote(worker, driver, key)

    def end(self, worker: int) -> None:
        del self._calls[worker]
        actor = self._actors.pop(worker)
        if ray.is_initialized():
            with contextlib.suppress(RayError):
                ray.kill(actor)

    def deaths(self) -> dict[int, str]:
        calls = list(self._calls.values())
        ended = ray.wait(calls, num_returns=len(calls), timeout=0)[0] if calls else []
        return {worker: _how(call) for worker, call in self._calls.items() if call in ended}

    def close(self) -> None:
        for worker in list(self._actors):
            self.end(worker)


def _how(call: Any) -> str:
    try:
        ray.get(call)
    except RayError as error:
        cause = getattr(error, "cause", None)
        if isinstance(cause, OSError):
            return f"cannot reach the driver ({cause}); is there a firewall between the nodes?"
        if "ModuleNotFoundError" in str(error):
            return f"could not start; is distsim installed on every node? {error}"
        return f"died ({cause or type(error).__name__})"
    return "lost its connection"
