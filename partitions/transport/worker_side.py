"""The loop that a worker runs, in a process of its own or in a Ray actor."""

import os
import selectors
import threading
from collections.abc import Hashable
from typing import Any, NamedTuple

from partitions.limits import most_open_files
from partitions.signals import ignore_stops
from partitions.transport.handshake import Address
from partitions.transport.links import CLOSED, Link, Switchboard, encode
from partitions.workers import Failure, Job, Site, WorkerLost

DRIVER = -1
HEARTBEAT_SECONDS = 1.0


class Hello(NamedTuple):
    """A worker's first message."""

    address: Address
    node: str
    pid: int


class Heartbeat(NamedTuple):
    is_working: bool  # And not waiting for a job or for mail.


class Addresses(NamedTuple):
    by_worker: dict[int, Address]


class Worker:
    """Joins the driver. `serve` then runs jobs until the driver hangs up."""

    def __init__(self, number: int, own: Address, driver: Address, key: bytes, node: str) -> None:
        ignore_stops()
        most_open_files(2**16)
        self._switchboard = Switchboard(own, key, number)
        self._driver = self._switchboard.open(DRIVER, driver)
        self._to_driver = threading.Lock()
        self._site = Site(self._tell_driver, self._send)
        self._addresses: dict[int, Address] = {}
        self._links: dict[int, Link] = {}
        self._is_working, self._ended = False, threading.Event()
        self._tell_driver(Hello(self._switchboard.address, node, os.getpid()))

    def serve(self) -> None:
        threading.Thread(target=self._beat, daemon=True).start()
        try:
            while self._read(wait=not self._is_working):
                self._is_working = True
                # Mail that is not yet sent would sit out the next turn, and its receiver with it.
                self._is_working = not self._switchboard.backlog and self._site.work()
        finally:
            self._ended.set()
            self._switchboard.close()

    def _read(self, wait: bool) -> bool:
        for link, message in self._switchboard.poll(None if wait else 0):
            if isinstance(message, Failure):
                self._tell_driver(message)
            elif link is self._driver:
                if message is CLOSED:
                    return False
                if isinstance(message, Job):
                    self._site.take(message)
                else:
                    self._addresses = message.by_worker
            elif message is CLOSED:
                self._tell_driver(Failure(WorkerLost("stopped taking mail", link.number)))
            else:
                self._site.deliver(*message)
        return True

    def _send(self, worker: int, tag: Hashable, mail: Any) -> None:
        if worker not in self._links:
            try:
                self._links[worker] = self._switchboard.open(worker, self._addresses[worker])
            except OSError as error:
                raise WorkerLost(f"cannot be reached by the others ({error})", worker) from None
        self._switchboard.send(self._links[worker], encode((tag, mail)))

    def _tell_driver(self, message: Any) -> None:
        """This blocks, which is safe, as the driver never blocks on a worker."""
        link, frames = self._driver, encode(message)
        with self._to_driver:
            link.unsent += frames
            link.flush()
            while link.unsent:
                with selectors.DefaultSelector() as selector:
                    selector.register(link.socket, selectors.EVENT_WRITE)
                    selector.select(HEARTBEAT_SECONDS)
                link.flush()

    def _beat(self) -> None:
        while not self._ended.wait(HEARTBEAT_SECONDS):
            self._tell_driver(Heartbeat(self._is_working))
