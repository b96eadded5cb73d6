"""Chunked space on workers: layouts, balancing, barriers, and three places to run.

This package hosts chunks and carries their mail. It does not know what a chunk computes.
"""

from partitions.backends import BACKENDS, Backend
from partitions.layout import Layout
from partitions.partition import Partition
from partitions.workers import Site, Unavailable, WorkerLost, Workers

__all__ = [
    "BACKENDS",
    "Backend",
    "Layout",
    "Partition",
    "Site",
    "Unavailable",
    "WorkerLost",
    "Workers",
]
