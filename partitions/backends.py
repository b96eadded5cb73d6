"""Starts workers on one of the three backends."""

import contextlib
import os

from partitions.processes import ProcessWorkers
from partitions.workers import InlineWorkers, Workers

BACKENDS = ("inline", "process", "ray")


class Backend:
    """Stays connected while sets of workers come and go. Ray is imported only if it is used."""

    def __init__(self, name: str, address: str | None = None) -> None:
        self.name = name
        self._held = contextlib.ExitStack()
        self._workers: Workers | None = None
        if name == "ray":
            from partitions.ray_session import ray_session

            self._held.enter_context(ray_session(address))

    def start(self, count: int) -> Workers:
        """End the last set of workers and start a new one. Raises Unavailable."""
        self._end_workers()
        if self.name == "ray":
            from partitions.ray_actors import RayWorkers

            self._workers = RayWorkers(count)
        else:
            self._workers = (InlineWorkers if self.name == "inline" else ProcessWorkers)(count)
        return self._workers

    def restart(self, count: int) -> Workers:
        """After a loss: as many of `count` workers as there is still room for."""
        return self.start(max(1, min(count, self.cpus())) if self.name == "ray" else count)

    def cpus(self) -> int:
        if self.name == "ray":
            from partitions.ray_actors import cluster_has

            return int(cluster_has("CPU"))
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )

    def memory_elsewhere(self) -> float:
        """The bytes of all nodes, if this is a cluster of several; else 0."""
        if self.name == "ray":
            from partitions.ray_actors import cluster_has, node_count

            return cluster_has("memory") if node_count() > 1 else 0
        return 0

    def close(self) -> None:
        with self._held:
            self._end_workers()

    def _end_workers(self) -> None:
        workers, self._workers = self._workers, None
        if workers is not None:
            workers.close()
