"""The driver's side of chunked space: calls on all chunks, with barriers between them."""

from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any

from partitions import host
from partitions.balance import Balancer
from partitions.host import Reply, Request, worker_of
from partitions.layout import Layout
from partitions.workers import Workers


class Partition:
    """Chunks, made by `make(index)`, on workers.

    Parcels go from worker to worker. The driver only tells each worker whose mail to expect.
    With `balance`, there must be one chunk for each worker.
    """

    def __init__(
        self, workers: Workers, layout: Layout, make: Callable[[int], host.Chunk], balance: bool
    ) -> None:
        self.workers, self.layout = workers, layout
        self._steps = 0
        self._seconds = {"compute": 0.0, "exchange": 0.0, "waiting": 0.0}
        self._balancer = Balancer() if balance and len(layout) > 1 else None
        self._change: Layout | None = None
        count = workers.count
        self._tickets: list[list[Any]] = [[] for _ in range(count)]
        workers.run({w: (host.settle, w, count, layout, make) for w in range(count)})

    def call(
        self,
        method: str,
        *args: Any,
        each: Mapping[int, tuple[Any, ...]] | None = None,
        barrier: bool = False,
    ) -> list[Any]:
        """Call a method of every chunk, or of those in `each` with their own further arguments."""
        return _results(self._round(method, args, each, barrier))

    def step(self, method: str, *args: Any) -> list[Any]:
        """A call with a barrier, which is timed and may rebalance the chunks."""
        began = perf_counter()
        if self._balancer and self._change is None:
            self._change = self._balancer.propose(self.layout, lambda: self.call("workload"))
        replies = self._round(method, args, None, True)
        if self._balancer:
            self._balancer.observe([reply.compute_seconds for reply in replies])
        compute = sum([reply.compute_seconds for reply in replies]) / len(replies)
        exchange = sum([reply.exchange_seconds for reply in replies]) / len(replies)
        self._seconds["compute"] += compute
        self._seconds["exchange"] += exchange
        self._seconds["waiting"] += perf_counter() - began - compute - exchange
        self._steps += 1
        return _results(replies)

    def timing(self) -> dict[str, float]:
        """The mean worker's seconds in a step. Waiting is for slower workers and for the driver."""
        return {phase: total / max(self._steps, 1) for phase, total in self._seconds.items()}

    def change_layout(self, layout: Layout) -> None:
        """Move the same number of chunks to new boxes at the next barrier."""
        self._change = layout

    def traffic(self) -> dict[int, list[int]]:
        """The parcels and bytes that each chunk has sent to others."""
        replies = self.workers.run(dict.fromkeys(range(self.workers.count), (host.traffic,)))
        return {chunk: list(sent) for reply in replies.values() for chunk, sent in reply.items()}

    def _round(
        self,
        method: str,
        args: tuple[Any, ...],
        each: Mapping[int, tuple[Any, ...]] | None,
        barrier: bool,
    ) -> list[Reply]:
        count, chunks = self.workers.count, len(self.layout)
        order: Layout | bool = barrier and chunks > 1
        if order and self._change is not None:
            order, self.layout, self._change = self._change, self._change, None
        jobs = {}
        for worker, tickets in enumerate(self._tickets):
            own = each and {c: a for c, a in each.items() if worker_of(c, chunks, count) == worker}
            jobs[worker] = (host.serve, Request(method, args, own, tickets, order))
        by_worker = self.workers.run(jobs)
        replies = [by_worker[worker] for worker in range(count)]
        self._tickets = [[] for _ in range(count)]
        for reply in replies:
            for worker, ticket in reply.tickets.items():
                self._tickets[worker].append(ticket)
        return replies


def _results(replies: list[Reply]) -> list[Any]:
    return [result for reply in replies for result in reply.results.values()]
