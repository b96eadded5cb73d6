"""The workers and memory that a run is given."""

import math

from distsim.engine.chunk import Blueprint
from distsim.engine.driver.memory import memory_here, require_room
from distsim.errors import InputError, RunError
from distsim.native import load_kernels
from distsim.runs.options import Placement, choose_backend, require_grid
from partitions import Backend, Unavailable, WorkerLost, Workers


class Resources:
    """A checked placement. It connects late: Ray takes seconds, and bad input should not wait."""

    def __init__(self, blueprint: Blueprint, placement: Placement) -> None:
        self._blueprint = blueprint
        self._count, self._address = placement.get("workers", 1), placement.get("address")
        self._name = choose_backend(self._count, placement.get("backend"), self._address)
        self.grid = require_grid(placement.get("chunks"), blueprint.plan.model)
        self._backend: Backend | None = None

    def require_room(self, players: object) -> None:
        """Raise InputError if this is a number of players that will not fit."""
        if isinstance(players, int):
            chunks = math.prod(self.grid) if self.grid else self._count
            elsewhere = self._connected().memory_elsewhere() if self._address else 0
            require_room(self._blueprint.plan, players, chunks, max(memory_here(), elsewhere))

    def start_workers(self) -> Workers:
        """Compile first, so that the workers find the machine code on disk."""
        load_kernels()
        if self._blueprint.bindings:
            self._blueprint.bindings.compile()
        try:
            return self._connected().start(self._count)
        except Unavailable as error:
            raise InputError(str(error)) from None
        except WorkerLost as error:
            raise RunError(str(error)) from None

    def replace_workers(self) -> Workers:
        try:
            return self._connected().restart(self._count)
        except Unavailable as error:
            raise RunError(f"cannot recover: {error}") from None

    def close(self) -> None:
        backend, self._backend = self._backend, None
        if backend:
            backend.close()

    def _connected(self) -> Backend:
        try:
            self._backend = self._backend or Backend(self._name, self._address)
        except Unavailable as error:
            raise InputError(str(error)) from None
        return self._backend
