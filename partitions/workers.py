"""What every backend offers, and the simplest one: workers that are this very process.

A job is a function of a `Site`. It replies with its result or, if it is a generator, with each
value that it yields. A generator can wait for mail, so the same job runs on any backend.
"""

import collections
import traceback
import types
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

# Each worker is one core's worth of work, so libraries must not start thread pools of their own.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
WAITING = object()  # What a job yields when it cannot go on until a message comes.


class WorkerLost(Exception):
    """A worker died or stopped answering, or the node it was on."""

    def __init__(self, message: str, worker: int | None = None) -> None:
        super().__init__(message)
        self.worker = worker


class Unavailable(Exception):
    """The workers that were asked for cannot be had."""


class Job(NamedTuple):
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    is_urgent: bool = False  # It runs at once, even while another job is waiting.


class Failure(NamedTuple):
    """The last reply of a job that raised."""

    error: Exception


class Site:
    """A worker as the code on it sees it: a place to keep state, and a way to reach the others."""

    def __init__(
        self, reply: Callable[[Any], None], send: Callable[[int, Hashable, Any], None]
    ) -> None:
        self.resident: Any = None
        self.send = send  # To a worker, under a tag that its `receive` will ask for.
        self._reply = reply
        self._mail: dict[Hashable, list[Any]] = collections.defaultdict(list)
        self._jobs: collections.deque[Iterator[Any]] = collections.deque()

    def receive(self, tag: Hashable, count: int) -> Generator[Any, None, list[Any]]:
        """In a job: `mail = yield from site.receive(tag, count)`."""
        while len(self._mail[tag]) < count:
            yield WAITING
        return self._mail.pop(tag)

    def deliver(self, tag: Hashable, mail: Any) -> None:
        self._mail[tag].append(mail)

    def take(self, job: Job) -> None:
        if job.is_urgent:
            self._reply(job.function(self, *job.args))
        else:
            self._jobs.append(self._replies_of(job))

    def work(self) -> bool:
        """Run up to the next reply. False if nothing can be done until a message comes."""
        while self._jobs:
            for reply in self._jobs[0]:
                if reply is not WAITING:
                    self._reply(reply)
                return reply is not WAITING
            self._jobs.popleft()
        return False

    def _replies_of(self, job: Job) -> Iterator[Any]:
        try:
            result = job.function(self, *job.args)
            yield from result if isinstance(result, types.GeneratorType) else (result,)
        except Exception as error:
            if type(error).__module__ == "builtins":
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
            yield Failure(error)


class Workers(ABC):
    """Numbered workers, each of which runs its jobs in order."""

    numbers: list[int]  # Of those that are ready for jobs.
    nap = 0.0  # Seconds that replies may wait. Taking many at once costs less than waking for each.

    @abstractmethod
    def add(self) -> int:
        """Start one more worker. When it is ready, it replies with None."""

    @abstractmethod
    def drop(self, worker: int) -> None:
        """End one worker at once, ready or not."""

    @abstractmethod
    def submit(self, workers: Collection[int], job: Job) -> None:
        """Queue a job on each of some workers."""

    @abstractmethod
    def next_reply(self, seconds: float) -> tuple[int, Any] | None:
        """A worker and its reply, or None after about this time. Raises WorkerLost."""

    @abstractmethod
    def close(self) -> None:
        """End all the workers at once, whatever they are doing."""

    def await_reply(self, awaited: Collection[int], is_step: bool = False) -> tuple[int, Any]:
        """The next reply of any worker, however long it takes. Raises WorkerLost."""
        while (reply := self.next_reply(1.0)) is None:
            pass
        return reply

    def node_of(self, worker: int) -> str:
        return "this machine"

    def run(self, jobs: Mapping[int, Job]) -> dict[int, Any]:
        """Run one job on each of some idle workers. Raises what the first of them raised."""
        for worker, job in jobs.items():
            self.submit((worker,), job)
        results, awaited = {}, set(jobs)
        while awaited:
            worker, results[worker] = self.await_reply(awaited)
            awaited.discard(worker)
        return dict(zip(jobs, succeeded([results[worker] for worker in jobs]), strict=True))


def succeeded(replies: list[Any]) -> list[Any]:
    """The replies, if none is a failure. Else raises the error with the least `precedence`."""
    if Failure in map(type, replies):
        errors = [reply.error for reply in replies if type(reply) is Failure]
        raise min(errors, key=lambda error: getattr(error, "precedence", ()))
    return replies


class InlineWorkers(Workers):
    """Workers that take turns in the calling process, and work only while a reply is awaited."""

    def __init__(self) -> None:
        self.numbers, self._sites = [], dict[int, Site]()
        self._replies: collections.deque[tuple[int, Any]] = collections.deque()
        self._added = 0

    def add(self) -> int:
        worker, self._added = self._added, self._added + 1
        self._sites[worker] = Site(lambda reply: self._replies.append((worker, reply)), self._send)
        self.numbers.append(worker)
        self._replies.append((worker, None))
        return worker

    def drop(self, worker: int) -> None:
        del self._sites[worker]
        self.numbers.remove(worker)

    def submit(self, workers: Collection[int], job: Job) -> None:
        for worker in workers:
            self._sites[worker].take(job)

    def next_reply(self, seconds: float) -> tuple[int, Any]:
        while not self._replies:
            for site in self._sites.values():
                site.work()
        return self._replies.popleft()

    def close(self) -> None:
        for site in self._sites.values():
            site.resident = None
        self._sites.clear()

    def _send(self, worker: int, tag: Hashable, mail: Any) -> None:
        self._sites[worker].deliver(tag, mail)
