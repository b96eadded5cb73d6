"""A worker's side of a partition: its chunks, their steps, and the barriers between those."""

import collections
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from time import perf_counter
from typing import Any, NamedTuple, Protocol

from partitions.layout import Layout, Neighbourhood
from partitions.routing import Router
from partitions.workers import WAITING, Failure, Site, succeeded

Parcels = Mapping[int, Any]  # By the chunk that each is for. A parcel is anything picklable.
RELAY_ROUNDS = 2
_MOMENT = 0.002  # Seconds that a result may wait for others to join it.


class Chunk(Protocol):
    """What a hosted object must offer."""

    def collect(self, around: Neighbourhood) -> tuple[Parcels, bool]:
        """At a barrier: the parcels for its neighbours, and whether it needs a relay too."""

    def receive(self, parcels: list[Any]) -> None:
        """The parcels of its neighbours."""

    def relay(self, round: int, parcels: list[Any]) -> Parcels:
        """If any chunk needs it: takes the last round's parcels, and gives some for any chunks."""

    def workload(self) -> tuple[Any, Any]:
        """For balancing: a bounded sample of points, and the share of the work at each."""


class Maker(Protocol):
    @property
    def reach(self) -> float:
        """Chunks further apart than this on any axis are not neighbours."""

    def __call__(self, index: int) -> Chunk: ...


class Step(NamedTuple):
    """A call on every chunk, with a barrier after it."""

    args: tuple[Any, ...] = ()
    may_relay: bool = False  # If not, workers hear from their neighbours alone.
    is_silent: bool = False  # If so, nobody can tell whether its result is sent at once.
    layout: Layout | None = None  # To change to at the barrier.


class Reply(NamedTuple):
    results: list[list[Any]]  # By step, then by chunk.
    compute_seconds: float
    exchange_seconds: float


class Held(NamedTuple):
    steps_begun: int


def place_of(chunk: int, chunks: int, workers: int) -> int:
    """Neighbours in the layout's order are mostly neighbours in space, so they share a worker."""
    return chunk * workers // chunks


class Host:
    def __init__(
        self, site: Site, place: int, numbers: list[int], layout: Layout, make: Maker
    ) -> None:
        self._site, self._router, self._reach = site, Router(site, place, numbers), make.reach
        self._places = [place_of(chunk, len(layout), len(numbers)) for chunk in range(len(layout))]
        self._chunks = {i: make(i) for i, own in enumerate(self._places) if own == place}
        self._survey(None, layout)
        self._begun, self._limit = 0, math.inf
        self._is_held = self._has_failed = False
        self._exchange_seconds = 0.0

    def call(self, function: Callable[..., Any], each: Mapping[int, tuple[Any, ...]]) -> list[Any]:
        return [function(self._chunks[index], *args) for index, args in each.items()]

    def call_all(self, function: Callable[..., Any], args: tuple[Any, ...]) -> list[Any]:
        """Every chunk has its go before an error is raised, so the layout cannot decide which."""
        results = []
        for chunk in self._chunks.values():
            try:
                results.append(function(chunk, *args))
            except Exception as error:
                results.append(Failure(error))
        return succeeded(results)

    def steps(self, function: Callable[..., Any], steps: list[Step]) -> Iterator[Any]:
        """Each replies before it waits at its barrier, so the driver can tell who is late."""
        left = collections.deque(steps)
        while left:
            while self._is_held:
                yield WAITING
            if self._begun >= self._limit or self._has_failed:
                return
            began, results = perf_counter(), list[list[Any]]()
            try:
                step = self._compute(function, left, results)
            except Exception:
                self._has_failed = True
                if results:
                    yield Reply(results, perf_counter() - began, 0.0)
                raise
            computed = perf_counter()
            if len(self._places) == 1:
                yield Reply(results, computed - began, 0.0)
                continue
            needs_relay = self._send_parcels(step.layout)
            exchange, self._exchange_seconds = self._exchange_seconds, 0.0
            yield Reply(results, computed - began, exchange + perf_counter() - computed)
            if step.may_relay:
                needs_relay = yield from self._router.anyone((self._begun, -1), needs_relay)
            yield from self._receive_parcels()
            if needs_relay:
                yield from self._relay()

    def hold(self) -> Held:
        self._is_held = True
        return Held(self._begun)

    def release(self, limit: float) -> Held:
        """Go on, but drop any step after the `limit`th."""
        self._is_held, self._limit = False, limit
        return Held(self._begun)

    def _compute(
        self, function: Callable[..., Any], left: collections.deque[Step], results: list[list[Any]]
    ) -> Step:
        """Take a step or, with no barrier between them, a moment's worth. Returns the last."""
        deadline = perf_counter() + _MOMENT if len(self._places) == 1 else -math.inf
        while True:
            step, self._begun = left.popleft(), self._begun + 1
            results.append(self.call_all(function, step.args))
            may_go_on = left and step.is_silent and self._begun < self._limit
            if not may_go_on or perf_counter() > deadline:
                return step

    def _survey(self, before: Layout | None, after: Layout) -> None:
        self._before, self._layout = before, after
        self._around = {i: Neighbourhood.of(i, before, after, self._reach) for i in self._chunks}
        self._peers = {self._places[c] for around in self._around.values() for c in around.chunks}

    def _send_parcels(self, change: Layout | None) -> bool:
        if change is not None:
            self._survey(self._layout, change)
        mail: dict[int, list[Any]] = {place: [] for place in self._peers}
        needs_relay = False
        for index, chunk in self._chunks.items():
            parcels, needs = chunk.collect(self._around[index])
            needs_relay |= needs
            for target, parcel in parcels.items():
                mail[self._places[target]].append((target, parcel))
        for place, bag in mail.items():
            self._router.send(place, self._begun, bag)
        return needs_relay

    def _receive_parcels(self) -> Iterator[Any]:
        bags = yield from self._site.receive(self._begun, len(self._peers))
        began, parcels = perf_counter(), _by_key(pair for bag in bags for pair in bag)
        for index, chunk in self._chunks.items():
            chunk.receive(parcels[index])
        if self._before is not self._layout:
            self._survey(self._layout, self._layout)
        self._exchange_seconds += perf_counter() - began

    def _relay(self) -> Iterator[Any]:
        came = _by_key(())
        for round in range(RELAY_ROUNDS + 1):
            began, mail = perf_counter(), []
            for index, chunk in self._chunks.items():
                for target, parcel in chunk.relay(round, came[index]).items():
                    mail.append((self._places[target], (target, parcel)))
            self._exchange_seconds += perf_counter() - began
            if round < RELAY_ROUNDS:
                bags = yield from self._router.exchange((self._begun, round), _by_key(mail))
                came = _by_key(pair for bag in bags for pair in bag)


def _by_key(pairs: Iterable[tuple[int, Any]]) -> dict[int, list[Any]]:
    groups = collections.defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return groups


def settle(site: Site, place: int, numbers: list[int], layout: Layout, make: Maker) -> None:
    site.resident = None  # Any earlier chunks give up their memory first.
    site.resident = Host(site, place, numbers, layout, make)


def on_host(site: Site, method: Callable[..., Any], *args: Any) -> Any:
    return method(site.resident, *args)
