"""What every backend offers, and the simplest one: workers that are this very process."""

import collections
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

# Each worker is one core's worth of work, so libraries must not start thread pools of their own.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


class WorkerLost(Exception):
    """A worker died, or the node it was on."""

    def __init__(self, message: str, worker: int | None = None) -> None:
        super().__init__(message)
        self.worker = worker


class Unavailable(Exception):
    """The workers that were asked for cannot be had."""


class Site:
    """A worker as the code on it sees it: a place to keep state, and a way to reach the others."""

    def __init__(self) -> None:
        self.resident: Any = None

    def send(self, worker: int, mail: Any) -> Any:
        """Start mail on its way, and return a small ticket for that worker's `fetch`."""
        return mail

    def fetch(self, ticket: Any) -> Any:
        return ticket


Job = tuple[Any, ...]  # A function, then its arguments after the `Site`.


class Workers(ABC):
    """Numbered workers, each of which runs one job at a time."""

    count: int

    @abstractmethod
    def submit(self, worker: int, function: Callable[..., Any], *args: Any) -> None:
        """Start `function(site, *args)` on an idle worker."""

    @abstractmethod
    def next_reply(self) -> tuple[int, Any]:
        """Wait for any job: its worker and result. Raises what the job raised, or WorkerLost."""

    @abstractmethod
    def close(self) -> None:
        """End the workers at once, whatever they are doing."""

    def run(self, jobs: Mapping[int, Job]) -> dict[int, Any]:
        """Run one job on each of some workers, and wait for all."""
        for worker, job in jobs.items():
            self.submit(worker, *job)
        return dict(self.next_reply() for _ in jobs)


class InlineWorkers(Workers):
    """Workers that take turns in the calling process."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._sites = [Site() for _ in range(count)]
        self._jobs: collections.deque[tuple[int, Callable[..., Any], Job]] = collections.deque()

    def submit(self, worker: int, function: Callable[..., Any], *args: Any) -> None:
        self._jobs.append((worker, function, args))

    def next_reply(self) -> tuple[int, Any]:
        worker, function, args = self._jobs.popleft()
        return worker, function(self._sites[worker], *args)

    def close(self) -> None:
        self._sites.clear()
        self._jobs.clear()
