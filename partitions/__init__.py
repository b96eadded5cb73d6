"""Chunked space on workers: layouts, balancing, barriers, and three places to run.

This package hosts chunks and carries their mail. It does not know what a chunk computes.
"""

from partitions.backends import BACKENDS, Backend
from partitions.host import Step, place_of
from partitions.layout import Layout, Neighbourhood
from partitions.partition import Partition
from partitions.workers import Job, Site, Unavailable, WorkerLost, Workers, succeeded

__all__ = [
    "BACKENDS",
    "Backend",
    "Job",
    "Layout",
    "Neighbourhood",
    "Partition",
    "Site",
    "Step",
    "Unavailable",
    "WorkerLost",
    "Workers",
    "place_of",
    "succeeded",
]
