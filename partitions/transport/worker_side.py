"""The program that a worker process runs."""

import os
import queue
import shutil
import socket
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any

from partitions.transport import links as wire
from partitions.workers import Site, WorkerLost


class _ProcessSite(Site):
    """Threads read mail as it comes, so two workers that write to each other cannot deadlock."""

    def __init__(self, index: int, count: int, inbox: socket.socket, folder: str) -> None:
        super().__init__()
        self._index, self._folder = index, folder
        self._links: dict[int, socket.socket] = {}
        self._arrived: list[queue.SimpleQueue[Any]] = [queue.SimpleQueue() for _ in range(count)]
        _in_background(self._accept, inbox)

    def send(self, worker: int, mail: Any) -> int:
        try:
            if worker not in self._links:
                self._links[worker] = socket.socket(socket.AF_UNIX)
                self._links[worker].connect(os.path.join(self._folder, str(worker)))
                wire.send(self._links[worker], self._index)
            wire.send(self._links[worker], mail)
        except OSError:
            raise WorkerLost(f"worker {worker} stopped taking mail", worker) from None
        return self._index

    def fetch(self, ticket: int) -> Any:
        return self._arrived[ticket].get()

    def _accept(self, inbox: socket.socket) -> None:
        while True:
            _in_background(self._read, inbox.accept()[0])

    def _read(self, link: socket.socket) -> None:
        try:
            arrived = self._arrived[wire.receive(link)]
            while True:
                arrived.put(wire.receive(link))
        except (EOFError, OSError):
            return  # The sender died, which the driver sees too.
        except BaseException:
            traceback.print_exc()
            os._exit(1)  # Mail is lost. Dying tells the driver; waiting for it would hang.


def _in_background(function: Callable[..., None], *args: Any) -> None:
    threading.Thread(target=function, args=args, daemon=True).start()


def _end_with_driver(folder: str) -> None:
    """Standard input closes when the driver ends, even by kill -9."""
    os.read(0, 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _serve(driver: socket.socket, site: Site) -> None:
    while True:
        try:
            function, args = wire.receive(driver)
            reply = (True, function(site, *args))
            del args
        except (EOFError, ConnectionError):
            raise
        except Exception as error:
            if type(error).__module__ == "builtins":
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
            reply = (False, error)
        wire.send(driver, reply)


def main() -> None:
    index, count, driver, inbox = map(int, sys.argv[1:5])
    folder = sys.argv[5]
    _in_background(_end_with_driver, folder)
    site = _ProcessSite(index, count, socket.socket(fileno=inbox), folder)
    try:
        _serve(socket.socket(fileno=driver), site)
    except (EOFError, ConnectionError):
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
