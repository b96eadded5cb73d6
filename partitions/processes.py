"""Workers as fresh Python processes on this machine, which mail each other over Unix sockets.

They are started as a module of their own, not through `multiprocessing`, so the user's script is
not imported again and needs no `if __name__ == "__main__"`.
"""

import contextlib
import os
import selectors
import shutil
import socket
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable
from typing import Any

from partitions.transport import links as wire
from partitions.workers import ONE_THREAD, WorkerLost, Workers

_LONGEST_FOLDER = 60  # A socket's whole path may have only about 100 characters.


class ProcessWorkers(Workers):
    def __init__(self, count: int) -> None:
        self.count = count
        parent = tempfile.gettempdir()
        self._folder = tempfile.mkdtemp(
            "", "distsim-", parent if len(parent) < _LONGEST_FOLDER else "/tmp"
        )
        self._processes: list[subprocess.Popen[bytes]] = []
        self._links: list[socket.socket] = []
        self._selector = selectors.DefaultSelector()
        self._end = weakref.finalize(
            self, _end, self._processes, self._links, self._selector, self._folder
        )
        try:
            for worker in range(count):
                self._start(worker)
        except BaseException:
            self.close()
            raise

    def _start(self, worker: int) -> None:
        link, far_end = socket.socketpair()
        self._links.append(link)
        self._selector.register(link, selectors.EVENT_READ, worker)
        with far_end, socket.socket(socket.AF_UNIX) as inbox:
            inbox.bind(os.path.join(self._folder, str(worker)))
            inbox.listen(self.count)
            descriptors = (far_end.fileno(), inbox.fileno())
            arguments = map(str, (worker, self.count, *descriptors, self._folder))
            path = os.pathsep.join(map(os.path.abspath, sys.path))
            self._processes.append(
                subprocess.Popen(
                    [
                        sys.executable,
                        "-P",
                        "-u",
                        "-m",
                        "partitions.transport.worker_side",
                        *arguments,
                    ],
                    stdin=subprocess.PIPE,
                    pass_fds=descriptors,
                    env=ONE_THREAD | os.environ | {"PYTHONPATH": path},
                    start_new_session=True,  # Ctrl-C goes to the driver alone, which ends them.
                )
            )

    def submit(self, worker: int, function: Callable[..., Any], *args: Any) -> None:
        try:
            wire.send(self._links[worker], (function, args))
        except OSError:
            raise self._lost(worker) from None

    def next_reply(self) -> tuple[int, Any]:
        worker = self._selector.select()[0][0].data
        try:
            succeeded, value = wire.receive(self._links[worker])
        except (EOFError, OSError):
            raise self._lost(worker) from None
        if not succeeded:
            raise value
        return worker, value

    def _lost(self, worker: int) -> WorkerLost:
        process = self._processes[worker]
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(1)
        status = process.returncode or 0
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return WorkerLost(f"worker process {process.pid} {how}", worker)

    def close(self) -> None:
        self._end()


def _end(
    processes: list["subprocess.Popen[bytes]"],
    links: list[socket.socket],
    selector: selectors.BaseSelector,
    folder: str,
) -> None:
    for process in processes:
        process.kill()
    for process in processes:
        process.communicate()
    selector.close()
    for link in links:
        link.close()
    shutil.rmtree(folder, ignore_errors=True)
