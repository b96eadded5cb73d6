"""Workers at the far end of sockets, as the driver sees them, and the watch that it keeps."""

import collections
import logging
import secrets
import time
import weakref
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Protocol

from partitions.limits import most_open_files
from partitions.transport.handshake import Address
from partitions.transport.links import CLOSED, Link, Switchboard, encode
from partitions.transport.worker_side import (
    DRIVER,
    HEARTBEAT_SECONDS,
    Addresses,
    Heartbeat,
    Hello,
)
from partitions.workers import Failure, Job, Unavailable, WorkerLost, Workers

WARN_SECONDS = 60.0
_TICK = 0.25
_SILENT = 2.5 * HEARTBEAT_SECONDS
_GRACE = 10.0  # Outside a step: importing and compiling can hold up a heartbeat.
_SPARE_FILES = 40
_log = logging.getLogger("distsim")


class Launcher(Protocol):
    """Starts and ends the programs that run `worker_side.Worker`. A backend supplies one."""

    kind: str  # What a message calls a worker.
    address: Address  # Where the driver should listen.

    def start(self, worker: int, driver: Address, key: bytes) -> None: ...

    def end(self, worker: int) -> None: ...

    def deaths(self) -> dict[int, str]:
        """How each worker died that has, as the end of a sentence."""

    def close(self) -> None: ...


@dataclass
class _Member:
    link: Link
    hello: Hello
    heard: float
    is_working: bool = False


class RemoteWorkers(Workers):
    """With `timeout`, a worker is lost if a step takes that long, or if it is silent as long."""

    def __init__(self, launcher: Launcher, timeout: float | None) -> None:
        self._launcher, self._timeout = launcher, timeout or float("inf")
        self._key = secrets.token_bytes(32)
        self._switchboard = Switchboard(launcher.address, self._key, DRIVER)
        self._hang_up = weakref.finalize(self, self._switchboard.close)
        self.numbers = []
        self._started: set[int] = set()
        self._members: dict[int, _Member] = {}
        self._messages: collections.deque[tuple[Link, Any]] = collections.deque()
        self._added = 0
        # Only time spent listening counts, so a driver that was suspended blames no worker.
        self._clock = self._checked = 0.0

    def add(self) -> int:
        needed = 2 * (len(self._started) + 1) + _SPARE_FILES
        if (most := most_open_files(needed + 1024)) < needed:
            raise Unavailable(
                f"worker {len(self._started) + 1} needs more open files than the limit of {most}. "
                "Raise that with `ulimit -n`, or use fewer workers"
            )
        worker, self._added = self._added, self._added + 1
        self._launcher.start(worker, self._switchboard.address, self._key)
        self._started.add(worker)
        return worker

    def drop(self, worker: int) -> None:
        self._started.remove(worker)
        self._launcher.end(worker)
        if member := self._members.pop(worker, None):
            self.numbers.remove(worker)
            self._switchboard.hang_up(member.link)

    def introduce(self) -> None:
        """Let the workers that are ready send mail to each other, and end the rest."""
        for worker in self._started - self._members.keys():
            self.drop(worker)
        self.numbers.sort()
        self._send(self.numbers, Addresses({w: m.hello.address for w, m in self._members.items()}))

    def submit(self, workers: Collection[int], job: Job) -> None:
        self._send(workers, job)

    def next_reply(self, seconds: float) -> tuple[int, Any] | None:
        deadline = self._clock + seconds
        while True:
            while self._messages:
                link, message = self._messages.popleft()
                if link.number in self._started and (reply := self._interpret(link, message)):
                    return reply
            if self._clock >= deadline:
                return None
            began = time.monotonic()
            self._messages += self._switchboard.poll(0 if self.nap else _TICK)
            if self.nap and not self._messages:
                time.sleep(self.nap)
            self._clock += min(time.monotonic() - began, 2 * _TICK)
            if self._clock - self._checked >= _TICK:
                self._checked = self._clock
                for worker, how in self._launcher.deaths().items():
                    raise self._lose(worker, how)

    def await_reply(self, awaited: Collection[int], is_step: bool = False) -> tuple[int, Any]:
        began = warned = self._clock
        while (reply := self.next_reply(_TICK)) is None:
            worker = self._suspect(awaited)
            waited, silence = self._clock - began, self._clock - self._members[worker].heard
            if waited > self._timeout if is_step else silence > self._timeout + _GRACE:
                raise self._lose(worker, f"gave no answer in {self._timeout:g} s, and was ended")
            if self._clock - warned > WARN_SECONDS:
                warned = self._clock
                state = "is silent" if silence > _SILENT else "is still running"
                _log.warning(f"Waited {waited:.0f} s for {self._name(worker)}, which {state}.")
        return reply

    def node_of(self, worker: int) -> str:
        return self._members[worker].hello.node

    def close(self) -> None:
        try:
            self._launcher.close()
        finally:
            self._hang_up()

    def _send(self, workers: Collection[int], message: Any) -> None:
        frames = encode(message)
        for worker in workers:
            self._switchboard.send(self._members[worker].link, frames)

    def _interpret(self, link: Link, message: Any) -> tuple[int, Any] | None:
        worker = link.number
        if message is CLOSED:
            raise self._lose(worker, "hung up")
        if type(message) is Hello:
            self._members[worker] = _Member(link, message, self._clock)
            self.numbers.append(worker)
            return worker, None
        self._members[worker].heard = self._clock
        if type(message) is Heartbeat:
            self._members[worker].is_working = message.is_working
            return None
        if type(message) is Failure and isinstance(loss := message.error, WorkerLost):
            raise self._lose(loss.worker if loss.worker in self._started else worker, str(loss))
        return worker, message

    def _suspect(self, awaited: Collection[int]) -> int:
        """One that is silent, or else one that is working: the others are waiting for it."""

        def suspicion(worker: int) -> tuple[bool, bool, bool]:
            member = self._members[worker]
            return self._clock - member.heard > _SILENT, member.is_working, worker in awaited

        return max(self.numbers, key=suspicion)

    def _lose(self, worker: int, how: str) -> WorkerLost:
        if how == "hung up":
            time.sleep(0.1)  # Its exit status follows in a moment, and says more.
        message = f"{self._name(worker)} {self._launcher.deaths().get(worker, how)}"
        self.drop(worker)
        return WorkerLost(message, worker)

    def _name(self, worker: int) -> str:
        name, member = f"{self._launcher.kind} {worker}", self._members.get(worker)
        return f"{name} (process {member.hello.pid} on {member.hello.node})" if member else name
