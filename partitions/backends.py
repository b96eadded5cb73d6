"""Starts workers on one of the three backends."""

import contextlib

from partitions import limits
from partitions.processes import ProcessLauncher
from partitions.transport.driver_side import Launcher, RemoteWorkers
from partitions.workers import InlineWorkers, Unavailable, WorkerLost, Workers

BACKENDS = ("inline", "process", "ray")
START_SECONDS = 60  # Without any worker becoming ready.
_STRAGGLER_SECONDS = 20  # After a loss: the rest may be meant for a node that no longer answers.


class Backend:
    """Stays connected while sets of workers come and go. Ray is imported only if it is used."""

    def __init__(self, name: str, address: str | None = None, timeout: float | None = None) -> None:
        self.name, self._timeout = name, timeout
        self._held = contextlib.ExitStack()
        self._workers: Workers | None = None
        if name == "ray":
            from partitions.ray_session import ray_session

            self._held.enter_context(ray_session(address))

    def pool(self) -> Workers:
        """End the last set of workers, and start an empty one to add to."""
        self._end_workers()
        is_inline = self.name == "inline"
        self._workers = (
            InlineWorkers() if is_inline else RemoteWorkers(self._launcher(), self._timeout)
        )
        return self._workers

    def start(self, count: int) -> Workers:
        """A new set of workers that can mail each other. Raises Unavailable or WorkerLost."""
        if self.name == "ray" and count > self.cpus():
            raise Unavailable(
                f"{count} workers were asked for, but Ray has {self.cpus()} CPUs. "
                "Use fewer workers, or add nodes"
            )
        return self._gather(count, or_fewer=False)

    def restart(self, count: int) -> Workers:
        """After a loss: as many of `count` workers as there is still room for."""
        return self._gather(count, or_fewer=self.name == "ray")

    def cpus(self) -> int:
        if self.name == "ray":
            from partitions.ray_actors import cluster_has

            return int(cluster_has("CPU"))
        return limits.cpus()

    def memory_elsewhere(self) -> float:
        """The bytes of all nodes, if this is a cluster of several; else 0."""
        if self.name == "ray":
            from partitions.ray_actors import cluster_has, node_count

            return cluster_has("memory") if node_count() > 1 else 0
        return 0

    def close(self) -> None:
        with self._held:
            self._end_workers()

    def _launcher(self) -> Launcher:
        if self.name == "ray":
            from partitions.ray_actors import RayLauncher

            return RayLauncher()
        return ProcessLauncher()

    def _gather(self, count: int, or_fewer: bool) -> Workers:
        workers, idle, spare = self.pool(), 0, count if or_fewer else 0
        for _ in range(count):
            workers.add()
        ready: set[int | None] = set()
        while len(ready) < count:
            try:
                joined = workers.next_reply(1.0)
                ready.update(joined[:1] if joined else ())
                idle = 0 if joined else idle + 1
            except WorkerLost as loss:  # Ray may choose a node before it knows of its death.
                ready.discard(loss.worker)
                if (spare := spare - 1) < 0:
                    raise
                workers.add()
            if or_fewer and ready and (len(ready) >= self.cpus() or idle >= _STRAGGLER_SECONDS):
                break
            if idle >= START_SECONDS and self.name == "ray":
                raise Unavailable(
                    f"Ray found no {count} free CPUs in {START_SECONDS} s. "
                    "Use fewer workers, or wait for other jobs to end"
                )
            if idle >= START_SECONDS * max(1, count // (8 * self.cpus() or 1)):
                raise WorkerLost(f"a worker process did not start in {idle} s")
        if isinstance(workers, RemoteWorkers):
            workers.introduce()
        return workers

    def _end_workers(self) -> None:
        workers, self._workers = self._workers, None
        if workers is not None:
            workers.close()
