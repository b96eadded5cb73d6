"""Workers as Ray actors. Mail goes through the object store; the driver passes on references."""

import contextlib
from collections.abc import Callable
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError

from partitions.workers import Site, Unavailable, WorkerLost, Workers

_START_SECONDS = 60


class _RaySite(Site):
    def send(self, worker: int, mail: Any) -> Any:
        return ray.put(mail)

    def fetch(self, ticket: Any) -> Any:
        return ray.get(ticket)

    def run(self, function: Callable[..., Any], args: tuple[Any, ...]) -> tuple[bool, Any]:
        try:
            return True, function(self, *args)
        except RayError as error:
            return False, WorkerLost(f"a Ray actor lost its mail ({type(error).__name__})")
        except Exception as error:  # Returned, as Ray would wrap it in a traceback of its own.
            return False, error


def cluster_has(resource: str) -> float:
    """How much `CPU` or `memory` the living nodes have."""
    return float(ray.cluster_resources().get(resource, 0))


def node_count() -> int:
    return sum(node["Alive"] for node in ray.nodes())


class RayWorkers(Workers):
    def __init__(self, count: int) -> None:
        self.count = count
        if count > (cpus := cluster_has("CPU")):
            raise Unavailable(
                f"{count} workers were asked for, but Ray has {cpus:g} CPUs. "
                "Use fewer workers, or add nodes"
            )
        actor = ray.remote(num_cpus=1, scheduling_strategy="SPREAD")(_RaySite)
        self._actors = [actor.remote() for _ in range(count)]
        self._running: dict[Any, int] = {}
        try:
            ray.get(
                [actor.__ray_ready__.remote() for actor in self._actors], timeout=_START_SECONDS
            )
        except BaseException as error:
            self.close()
            if isinstance(error, GetTimeoutError):
                raise Unavailable(
                    f"Ray found no {count} free CPUs in {_START_SECONDS} s. "
                    "Use fewer workers, or wait for other jobs to end"
                ) from None
            if isinstance(error, RayError):
                raise WorkerLost(
                    f"a Ray actor could not start; is distsim installed on every node? {error}"
                ) from None
            raise

    def submit(self, worker: int, function: Callable[..., Any], *args: Any) -> None:
        self._running[self._actors[worker].run.remote(function, args)] = worker

    def next_reply(self) -> tuple[int, Any]:
        (done,), _ = ray.wait(list(self._running))
        worker = self._running.pop(done)
        try:
            succeeded, value = ray.get(done)
        except RayError as error:
            raise WorkerLost(f"Ray actor {worker} died ({type(error).__name__})", worker) from None
        if not succeeded:
            raise value
        return worker, value

    def close(self) -> None:
        actors, self._actors, self._running = self._actors, [], {}
        for actor in actors if ray.is_initialized() else ():
            with contextlib.suppress(RayError):
                ray.kill(actor)
