"""Slurm and systemd signal every process of a job at once. Only the driver should act on that."""

import contextlib
import signal
from collections.abc import Iterator

STOPS = (signal.SIGINT, signal.SIGTERM)


@contextlib.contextmanager
def children_deaf_to_stops() -> Iterator[None]:
    """Processes started in this block, and theirs, outlive those signals for a last checkpoint."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
