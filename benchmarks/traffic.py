"""Counts what is sent in a turn, as chunks of one size are added."""

import pickle
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from benchmarks.timing import row, table
from distsim.engine.chunk import Blueprint
from distsim.engine.driver.initial_state import set_up
from distsim.engine.driver.universe import Universe
from distsim.models import Flocking
from partitions import Site
from partitions.workers import InlineWorkers

EDGE, WARM_UP, TURNS = 24, 8, 2


class _PostBox(Site):
    """Like the real backends, it hands the driver a small ticket in place of the mail."""

    def __init__(self, held: list[Any]) -> None:
        super().__init__()
        self._held = held

    def send(self, worker: int, mail: Any) -> int:
        self._held.append(mail)
        return len(self._held) - 1

    def fetch(self, ticket: int) -> Any:
        mail, self._held[ticket] = self._held[ticket], None
        return mail


class CountingWorkers(InlineWorkers):
    """Counts the driver's messages, and their size when pickled."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        held: list[Any] = []
        self._sites = [_PostBox(held) for _ in range(count)]
        self.is_counting, self.messages, self.bytes = False, 0, 0

    def submit(self, worker: int, function: Callable[..., Any], *args: Any) -> None:
        super().submit(worker, function, *self._counted(args))

    def next_reply(self) -> tuple[int, Any]:
        return self._counted(super().next_reply())

    def _counted(self, message: Any) -> Any:
        if self.is_counting:
            self.messages, self.bytes = (
                self.messages + 1,
                self.bytes + len(pickle.dumps(message, 5)),
            )
        return message


def count_traffic(across: int, density: float, edge: int = EDGE) -> dict[str, float]:
    """A turn's counts for a grid of `across` cubed chunks, one on each worker."""
    players, size = round(density * (across * edge) ** 3), (across * edge,) * 3
    model = Flocking(players=players, size=size)
    blueprint = Blueprint(model, 1, compiled=True)
    with closing(CountingWorkers(across**3)) as workers:
        universe = Universe(blueprint, set_up(blueprint.plan, 1), workers, (across,) * 3)
        for _ in range(WARM_UP):
            universe.step()
        before = np.array(list(universe.partition.traffic().values()))
        workers.is_counting = True
        for _ in range(TURNS):
            universe.step()
        workers.is_counting = False
        sent = (np.array(list(universe.partition.traffic().values())) - before) / TURNS
    return {
        "players": players,
        "most parcels": sent[:, 0].max(),
        "most bytes": sent[:, 1].max(),
        "mean bytes": sent[:, 1].mean(),
        "driver messages": workers.messages / TURNS,
        "driver bytes": workers.bytes / TURNS,
    }


def traffic() -> None:
    per_chunk = ("parcels, busiest chunk", "kB, busiest chunk", "kB, mean chunk")
    table("chunks", "players", *per_chunk, "driver messages", "driver kB")
    for across, density in ((2, 0.05), (4, 0.05), (8, 0.05), (4, 0.5)):
        counts = count_traffic(across, density)
        cells = (f"{n / 1000 if 'bytes' in name else n:,.0f}" for name, n in counts.items())
        row(across**3, *cells)
