"""Sees a job through, in its folder: waits for its CPUs, runs it, and notes how it ended."""

import contextlib
import fcntl
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from node import Refusal, capacity
from node.command import manifest_stamp
from node.jobs import JOBS

_LAG_SECONDS = 1.0  # Of Ray's count of free CPUs.


def supervise(address: str, cpus: int, arguments: list[str]) -> None:
    """Run Python with `arguments` once the cluster has so many CPUs free."""
    _end_at_sigterm()
    try:
        while (status := _attempt(address, cpus, arguments)) is None:
            print("Other work took the CPUs first.")
    except Refusal as error:
        print(f"Error: {error}")
        status = 2
    if status >= 0:  # Otherwise a signal killed it.
        Path("exit-status").write_text(f"{status}\n")


def _attempt(address: str, cpus: int, arguments: list[str]) -> int | None:
    before = manifest_stamp(Path("results"))
    with contextlib.ExitStack() as until_started:
        with capacity.connected(address):
            until_started.enter_context(_turn_to_start(cpus))
        driver = _start([sys.executable, *arguments, "--address", address])
        while driver.poll() is None and manifest_stamp(Path("results")) == before:
            time.sleep(0.1)
    if driver.wait() == 2 and manifest_stamp(Path("results")) == before:  # It was refused.
        _end_at_sigterm()
        with capacity.connected(address):
            time.sleep(3 * _LAG_SECONDS)
            if capacity.cpus()[0] < cpus and not Path(".stopped").exists():
                return None
    return driver.returncode


@contextlib.contextmanager
def _turn_to_start(cpus: int) -> Iterator[None]:
    """Jobs start one at a time, or two would count the same CPUs as free."""
    said = ""
    while True:
        with (JOBS / ".starting").open("a") as lock:
            with contextlib.suppress(OSError):  # Some network file systems have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            time.sleep(_LAG_SECONDS)
            free, total = capacity.cpus()
            if free >= cpus:
                yield
                return
        if (news := f"Waiting for CPUs: it needs {cpus}, and {free} of {total} are free.") != said:
            print(said := news)
        time.sleep(1)


def _end_at_sigterm() -> None:
    """Ray's own handler would fill the log with a stack trace."""
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(1))


def _start(command: list[str]) -> "subprocess.Popen[bytes]":
    """Start a process, and pass SIGTERM on to it, even one that comes as it starts."""
    early: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, frame: early.append(number))
    process = subprocess.Popen(command)
    signal.signal(signal.SIGTERM, lambda number, frame: process.terminate())
    if early:
        process.terminate()
    return process
