"""Slurm and systemd signal every process of a job at once. Only the driver should act on that."""

import contextlib
import os
import signal
from collections.abc import Iterator
from typing import Any

STOPS = (signal.SIGINT, signal.SIGTERM)


@contextlib.contextmanager
def children_deaf_to_stops() -> Iterator[None]:
    """Processes started in this block, and theirs, outlive those signals for a last checkpoint."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def ignore_stops() -> None:
    """In a worker. Unlike a blocked signal, this does not pass to processes that a model starts."""

    def handle(handler: Any) -> None:
        for number in STOPS:
            signal.signal(number, handler)

    handle(lambda number, frame: None)
    os.register_at_fork(after_in_child=lambda: handle(signal.SIG_DFL))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)
