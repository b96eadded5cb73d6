"""Workers as fresh Python processes on this machine, joined by Unix sockets.

They are not started through `multiprocessing`, so the user's script is not imported again and needs
no `if __name__ == "__main__"`.
"""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import threading
import weakref

from partitions.limits import socket_folder
from partitions.signals import children_deaf_to_stops
from partitions.transport.handshake import Address
from partitions.transport.worker_side import Worker
from partitions.workers import ONE_THREAD

_MAIN = "from partitions.processes import main; main()"
Processes = dict[int, "subprocess.Popen[bytes]"]


class ProcessLauncher:
    kind = "worker"

    def __init__(self) -> None:
        folder = socket_folder(80)
        self.address: Address = os.path.join(folder, "driver")
        self._processes: Processes = {}
        self._end_all = weakref.finalize(self, _end_all, self._processes, folder)

    def start(self, worker: int, driver: Address, key: bytes) -> None:
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        with children_deaf_to_stops():
            self._processes[worker] = process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _MAIN, str(worker), str(driver)],
                stdin=subprocess.PIPE,
                bufsize=0,
                env=ONE_THREAD | os.environ | {"PYTHONPATH": path},
                start_new_session=True,
            )
        with contextlib.suppress(BrokenPipeError):  # `deaths` will tell.
            process.stdin.write(key)  # type: ignore[union-attr]  # Others can read arguments.

    def end(self, worker: int) -> None:
        process = self._processes.pop(worker)
        process.kill()
        process.communicate()

    def deaths(self) -> dict[int, str]:
        return {
            worker: f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
            for worker, process in self._processes.items()
            if (code := process.poll()) is not None
        }

    def close(self) -> None:
        self._end_all()


def _end_all(processes: Processes, folder: str) -> None:
    for process in processes.values():
        process.kill()
    for process in processes.values():
        process.communicate()
    shutil.rmtree(folder, ignore_errors=True)


def main() -> None:
    """The program of a worker process."""
    worker, driver, key = sys.argv[1], sys.argv[2], os.read(0, 1024)
    folder = os.path.dirname(driver)

    def end_with_driver() -> None:
        os.read(0, 1)  # Standard input closes when the driver ends, even by kill -9.
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    (watcher := threading.Thread(target=end_with_driver, daemon=True)).start()
    with contextlib.suppress(ConnectionError, FileNotFoundError):  # The driver has gone.
        Worker(int(worker), os.path.join(folder, worker), driver, key, socket.gethostname()).serve()
    watcher.join(5)
