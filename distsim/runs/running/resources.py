"""The workers and memory that a run is given."""

import collections
import math

from distsim.engine.blueprint import Blueprint
from distsim.engine.driver.first_layout import first_layout, players_by_chunk
from distsim.engine.driver.initial_state import Players
from distsim.engine.driver.memory import require_room, warn_of_unlimited_sight
from distsim.errors import InputError, RunError
from distsim.runs.options import Placement, choose_backend, require_grid, require_timeout
from partitions import Backend, Job, Site, Unavailable, WorkerLost, Workers, limits, place_of


class Resources:
    """A checked placement. It connects late: Ray takes seconds, and bad input should not wait."""

    def __init__(self, blueprint: Blueprint, placement: Placement) -> None:
        self._blueprint = blueprint
        self._count, self._address = placement.get("workers", 1), placement.get("address")
        self._timeout = require_timeout(placement.get("turn_timeout"))
        backend = placement.get("backend")
        if self._timeout and not backend and not self._address:
            backend = "process"
        self._name = choose_backend(self._count, backend, self._address)
        if self._timeout and self._name == "inline":
            raise InputError("turn_timeout cannot end an inline worker; use backend 'process'")
        self.grid = require_grid(placement.get("chunks"), blueprint.plan.model)
        self._chunks = math.prod(self.grid) if self.grid else self._count
        self._backend: Backend | None = None

    def require_room(self, players: object) -> None:
        """Raise InputError if this is a number of players that all the memory cannot hold."""
        if isinstance(players, int):
            require_room(self._blueprint.plan, players, 0, self._chunks, self._memory())

    def start_workers(self, players: Players) -> Workers:
        """Raises InputError if they cannot be had, or if any node lacks the memory."""
        size = (self._blueprint.plan, players.count, players.moving, self._chunks, self._memory())
        require_room(*size)
        warn_of_unlimited_sight(*size)
        # First, so that local workers find the machine code on disk.
        self._blueprint.compile(with_barriers=self._chunks > 1 or self._name != "inline")
        try:
            workers = self._connected().start(self._count)
            if self._name == "ray":
                self._require_room_on_each_node(workers, players)
        except Unavailable as error:
            raise InputError(str(error)) from None
        except WorkerLost as error:
            raise RunError(str(error)) from None
        return workers

    def replace_workers(self) -> Workers:
        try:
            return self._connected().restart(self._count)
        except Unavailable as error:
            raise RunError(f"cannot recover: {error}") from None

    def close(self) -> None:
        backend, self._backend = self._backend, None
        if backend:
            backend.close()

    def _require_room_on_each_node(self, workers: Workers, players: Players) -> None:
        plan, numbers = self._blueprint.plan, workers.numbers[: self._chunks]
        free = workers.run(dict.fromkeys(numbers, Job(_free_memory)))
        available = {workers.node_of(worker): memory for worker, memory in free.items()}
        layout = first_layout(plan, players, self._chunks, self.grid)
        by_node = collections.defaultdict(list)
        for chunk, count in enumerate(players_by_chunk(layout, players)):
            worker = numbers[place_of(chunk, len(layout), len(numbers))]
            by_node[workers.node_of(worker)].append(count)
        for node, counts in by_node.items():
            share = sum(counts) / max(players.count, 1)
            size = (players.count, players.moving, len(counts))
            require_room(plan, *size, available[node], share, f" on {node}")

    def _memory(self) -> float:
        elsewhere = self._connected().memory_elsewhere() if self._address else 0
        return max(limits.free_memory(), elsewhere)

    def _connected(self) -> Backend:
        try:
            self._backend = self._backend or Backend(self._name, self._address, self._timeout)
        except Unavailable as error:
            raise InputError(str(error)) from None
        return self._backend


def _free_memory(site: Site) -> int:
    return limits.free_memory()
