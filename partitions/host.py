"""A worker's side of a partition: its chunks, and their mail."""

import collections
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any, NamedTuple, Protocol

from partitions.layout import Layout
from partitions.workers import Site


class Chunk(Protocol):
    """What a hosted object must offer. A parcel is anything picklable that has `nbytes`."""

    def collect(self, before: Layout | None, after: Layout) -> Mapping[int, Any]:
        """At a barrier: a parcel for each chunk that is to get one."""

    def receive(self, parcels: list[Any]) -> None:
        """Before the first call after a barrier: the parcels for this chunk."""

    def workload(self) -> tuple[Any, Any]:
        """For balancing: a bounded sample of points, and the share of the work at each."""


class Request(NamedTuple):
    method: str
    args: tuple[Any, ...]
    each: Mapping[int, tuple[Any, ...]] | None  # Limits the call to these chunks, with more args.
    tickets: list[Any]
    barrier: Layout | bool  # A layout is the one to change to.


class Reply(NamedTuple):
    results: dict[int, Any]
    tickets: dict[int, Any]
    compute_seconds: float
    exchange_seconds: float


def worker_of(chunk: int, chunks: int, workers: int) -> int:
    """Neighbours in the layout's order are mostly neighbours in space, so they share a worker."""
    return chunk * workers // chunks


class Host:
    def __init__(
        self, worker: int, workers: int, layout: Layout, make: Callable[[int], Any]
    ) -> None:
        self._worker, self._workers, self._layout = worker, workers, layout
        self._before: Layout | None = None
        self._chunks = {i: make(i) for i in range(len(layout)) if self._worker_of(i) == worker}
        self._own_mail: list[tuple[int, Any]] | None = None  # Not None from a barrier to delivery.
        self.traffic = {chunk: [0, 0] for chunk in self._chunks}  # Parcels and bytes sent.

    def serve(self, site: Site, request: Request) -> Reply:
        began = perf_counter()
        if self._own_mail is not None:
            self._deliver(self._own_mail + [m for t in request.tickets for m in site.fetch(t)])
        delivered = perf_counter()
        each = dict.fromkeys(self._chunks, ()) if request.each is None else request.each
        results = {
            chunk: getattr(self._chunks[chunk], request.method)(*request.args, *more)
            for chunk, more in each.items()
        }
        computed = perf_counter()
        tickets = self._post(site, request.barrier) if request.barrier is not False else {}
        return Reply(
            results, tickets, computed - delivered, perf_counter() - computed + delivered - began
        )

    def _deliver(self, mail: list[tuple[int, Any]]) -> None:
        self._own_mail = None
        parcels = collections.defaultdict(list)
        for chunk, parcel in mail:
            parcels[chunk].append(parcel)
        for index, chunk in self._chunks.items():
            chunk.receive(parcels[index])

    def _post(self, site: Site, change: Layout | bool) -> dict[int, Any]:
        if isinstance(change, Layout):
            self._layout = change
        mail = collections.defaultdict(list)
        for index, chunk in self._chunks.items():
            for target, parcel in chunk.collect(self._before, self._layout).items():
                mail[self._worker_of(target)].append((target, parcel))
                if target != index:
                    self.traffic[index][0] += 1
                    self.traffic[index][1] += parcel.nbytes
        self._before, self._own_mail = self._layout, mail.pop(self._worker, [])
        return {worker: site.send(worker, bag) for worker, bag in mail.items()}

    def _worker_of(self, chunk: int) -> int:
        return worker_of(chunk, len(self._layout), self._workers)


def settle(
    site: Site, worker: int, workers: int, layout: Layout, make: Callable[[int], Any]
) -> None:
    site.resident = Host(worker, workers, layout, make)


def serve(site: Site, request: Request) -> Reply:
    return site.resident.serve(site, request)


def traffic(site: Site) -> dict[int, list[int]]:
    return site.resident.traffic
