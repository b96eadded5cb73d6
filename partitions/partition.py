"""The driver's side of chunked space: it orders steps ahead, and takes the results as they come."""

import collections
import itertools
import math
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any

from partitions.balance import Balancer
from partitions.host import Held, Host, Maker, Reply, Step, on_host, place_of, settle
from partitions.layout import Layout
from partitions.workers import Job, Workers, succeeded

MOST_AHEAD = 64
_LONGEST_NAP = 0.03


class Partition:
    """Chunks, made by `make(index)`, on workers. With `balance`, there is one for each worker.

    Parcels go from worker to worker, and the driver has no part in a barrier.
    """

    def __init__(self, workers: Workers, layout: Layout, make: Maker, balance: bool) -> None:
        self.workers, self.layout = workers, layout
        self.ahead = 0  # The steps that have been ordered, and whose results are not yet taken.
        self._numbers = numbers = workers.numbers[: len(layout)]
        self._taken = self._timed = 0
        self._is_halting = False
        self._replies: list[collections.deque[Any]] = [collections.deque() for _ in numbers]
        self._inbox = dict(zip(numbers, self._replies, strict=True))
        self._ready: collections.deque[list[Any]] = collections.deque()  # By step, then by chunk.
        self._seconds, self._since = [0.0, 0.0, 0.0], 0.0
        self._balancer = Balancer() if balance and len(layout) > 1 else None
        self._change: Layout | None = None
        workers.run({w: Job(settle, (i, numbers, layout, make)) for i, w in enumerate(numbers)})

    def call(self, function: Callable[..., Any], *args: Any) -> list[Any]:
        """Call `function(chunk, *args)` for every chunk. No step may be ahead."""
        self.workers.submit(self._numbers, Job(on_host, (Host.call_all, function, args)))
        return [result for results in self._gather(False) for result in results]

    def call_each(
        self, function: Callable[..., Any], each: Mapping[int, tuple[Any, ...]]
    ) -> list[Any]:
        """The same for some chunks, each with arguments of its own."""
        shares: dict[int, dict[int, Any]] = collections.defaultdict(dict)
        for chunk, args in sorted(each.items()):
            shares[self.worker_of(chunk)][chunk] = args
        jobs = {w: Job(on_host, (Host.call, function, own)) for w, own in shares.items()}
        return [result for results in self.workers.run(jobs).values() for result in results]

    def worker_of(self, chunk: int) -> int:
        return self._numbers[place_of(chunk, len(self.layout), len(self._numbers))]

    def room(self) -> int:
        """How many steps may be ahead now. To rebalance, those ahead are first brought in."""
        if self._balancer and self._balancer.uneven is not None and self._change is None:
            if self.halt():
                return 0
            self._change = self._balancer.propose(self.layout, self.call(_workload))
        return 0 if self._is_halting else MOST_AHEAD

    def order(self, function: Callable[..., Any], steps: list[Step]) -> None:
        """Have every chunk call `function(chunk, *step.args)` for each step."""
        if not self.ahead:
            self._since = perf_counter()
            if self._change is not None and len(self.layout) > 1:
                steps = [steps[0]._replace(layout=self._change), *steps[1:]]
                self.layout, self._change = self._change, None
        self.workers.submit(self._numbers, Job(on_host, (Host.steps, function, steps)))
        self.ahead += len(steps)

    def results(self, is_timed: bool = True) -> list[Any]:
        """The chunks' results of the oldest step ahead. Raises their error, or WorkerLost."""
        if not self._ready:
            self._await_steps(is_timed)
        self.ahead, self._taken = self.ahead - 1, self._taken + 1
        if self._is_halting and not self.ahead:
            self._end_halt()
        return self._ready.popleft()

    def halt(self) -> int:
        """Cancel the steps that no worker has begun, and return how many are still ahead."""
        if self.ahead and not self._is_halting:
            self._is_halting = True
            # One at least stays, as it may carry a new layout.
            last = max(self._taken + 1, *self._urgently(Host.hold))
            self._urgently(Host.release, last)
            self.ahead = last - self._taken
        return self.ahead

    def timing(self) -> dict[str, float]:
        """The mean worker's seconds in a step. Waiting is for other workers and for the driver."""
        compute, exchange, whole = (total / max(self._timed, 1) for total in self._seconds)
        waiting = max(0.0, whole - compute - exchange)
        return {"compute": compute, "exchange": exchange, "waiting": waiting}

    def change_layout(self, layout: Layout) -> None:
        """Move the same number of chunks to new boxes, after a step ordered with none ahead."""
        self._change = layout

    def _await_steps(self, is_timed: bool) -> None:
        """Take a reply from each worker. They are all for the same steps."""
        if self.ahead > 2 and self._timed:  # Then no worker is waiting for the driver.
            self.workers.nap = min(self._seconds[2] / self._timed / 2, _LONGEST_NAP)
        try:
            replies: list[Reply] = self._gather(is_timed)
        finally:
            self.workers.nap = 0.0
        if is_timed:
            self._time(replies)
        by_step = zip(*[reply.results for reply in replies], strict=True)
        self._ready += [[*itertools.chain(*by_worker)] for by_worker in by_step]

    def _gather(self, is_step: bool) -> list[Any]:
        awaited = {worker for worker, replies in self._inbox.items() if not replies}
        while awaited:
            worker, reply = self.workers.await_reply(awaited, is_step)
            self._inbox[worker].append(reply)
            awaited.discard(worker)
        return succeeded([replies.popleft() for replies in self._replies])

    def _urgently(self, method: Callable[..., Held], *args: Any) -> list[int]:
        self.workers.submit(self._numbers, Job(on_host, (method, *args), is_urgent=True))
        awaited, begun = set(self._numbers), []
        while awaited:
            worker, reply = self.workers.await_reply(awaited, is_step=True)
            if type(reply) is Held:
                awaited.remove(worker)
                begun.append(reply.steps_begun)
            else:
                self._inbox[worker].append(reply)
        return begun

    def _end_halt(self) -> None:
        """Not urgent, so that it comes after the cancelled steps."""
        self._is_halting = False
        self.workers.submit(self._numbers, Job(on_host, (Host.release, math.inf)))
        self._gather(False)

    def _time(self, replies: list[Reply]) -> None:
        seconds, now = self._seconds, perf_counter()
        for _, compute, exchange in replies:
            seconds[0] += compute / len(replies)
            seconds[1] += exchange / len(replies)
        seconds[2] += now - self._since
        self._since, self._timed = now, self._timed + len(replies[0].results)
        if self._balancer:
            self._balancer.observe([compute + exchange for _, compute, exchange in replies])


def _workload(chunk: Any) -> Any:
    return chunk.workload()
