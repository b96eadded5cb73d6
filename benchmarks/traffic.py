"""Counts what is sent in a turn, as chunks of one size are added."""

import collections
from collections.abc import Collection, Hashable
from contextlib import closing
from functools import partial
from typing import Any

import distsim as ds
from benchmarks.models import Chatter
from benchmarks.timing import row, table
from distsim.engine import contents
from distsim.engine.blueprint import Blueprint
from distsim.engine.driver.initial_state import set_up
from distsim.engine.driver.universe import Universe
from distsim.models import Flocking
from partitions import Job
from partitions.transport.links import encode
from partitions.workers import InlineWorkers

EDGE = 24
DRIVER = -1


class CountingWorkers(InlineWorkers):
    """Counts messages, and their bytes as a socket would carry them, by who handles them."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self.messages, self.bytes = collections.Counter[int](), collections.Counter[int]()
        for _ in range(count):
            worker = self.add()
            self._sites[worker].send = partial(self._send_from, worker)
            self.next_reply(0)

    def submit(self, workers: Collection[int], job: Job) -> None:
        super().submit(workers, job)
        if job.function.__name__ != "settle":
            self._count(DRIVER, job, len(workers))

    def next_reply(self, seconds: float) -> tuple[int, Any]:
        worker, reply = super().next_reply(seconds)
        self._count(DRIVER, reply)
        return worker, reply

    def _send_from(self, sender: int, worker: int, tag: Hashable, mail: Any) -> None:
        self._count(sender, (tag, mail))
        self._send(worker, tag, mail)

    def _count(self, who: int, message: Any, copies: int = 1) -> None:
        self.messages[who] += copies
        self.bytes[who] += copies * sum(map(len, encode(message)))


def count_traffic(
    kind: type[ds.Model],
    across: int,
    density: float,
    edge: int = EDGE,
    warm_up: int = 8,
    turns: int = 4,
    **parameters: Any,
) -> dict[str, float]:
    """A turn's counts for a grid of `across` cubed chunks, one on each worker."""
    players, size = round(density * (across * edge) ** 3), (across * edge,) * 3
    blueprint = Blueprint(kind(size=size, **{"players": players} | parameters), 1, compiled=True)
    with closing(CountingWorkers(across**3)) as workers:
        universe = Universe(blueprint, *set_up(blueprint.plan, 1), workers, (across,) * 3)
        for goal in (warm_up, warm_up + turns):
            workers.messages.clear()
            workers.bytes.clear()
            while universe.time < goal:
                universe.step(goal, {})
            driver = workers.messages[DRIVER], workers.bytes[DRIVER]
            universe.partition.call(contents.has_player, 0)  # Ends the last barrier.
    del workers.messages[DRIVER], workers.bytes[DRIVER]
    return {
        "players": players,
        "most messages": max(workers.messages.values()) / turns,
        "most bytes": max(workers.bytes.values()) / turns,
        "mean bytes": workers.bytes.total() / across**3 / turns,
        "driver messages": driver[0] / turns,
        "driver bytes": driver[1] / turns,
    }


def _cells(counts: dict[str, float]) -> list[str]:
    return [f"{n / 1000 if 'bytes' in name else n:,.0f}" for name, n in counts.items()]


def traffic() -> None:
    headers = ["messages, busiest chunk", "kB, busiest chunk", "kB, mean chunk"]
    headers += ["driver messages", "driver kB"]
    table("chunks", "players", *headers)
    for across, density in ((2, 0.05), (4, 0.05), (8, 0.05), (4, 0.5)):
        row(across**3, *_cells(count_traffic(Flocking, across, density)))
    table("chunks", "players, each sending to anyone", *headers, "bytes a command")
    for across in (2, 4, 8):
        quiet, loud = (
            count_traffic(Chatter, across, 0.2, warm_up=1, turns=1, to=to)
            for to in ("nobody", "anyone")
        )
        each = (loud["mean bytes"] - quiet["mean bytes"]) * across**3 / loud["players"]
        row(across**3, *_cells(loud), f"{each:.0f}")
