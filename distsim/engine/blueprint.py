"""All that a chunk is made from. When pickled for a worker, it takes the user's code along."""

import pickle
from typing import Any

from distsim.engine.barrier.exchange import reach_of
from distsim.engine.chunk import Chunk
from distsim.engine.execution.bindings import Bindings
from distsim.engine.plan import Plan
from distsim.interface.model import Model
from distsim.native import load_kernels

BARRIER_KERNELS = "distsim.engine.barrier"  # A run of one chunk need not wait for these.
COMMAND_KERNELS = "distsim.engine.commands"  # Nor for these, if only a person could send any.


class Blueprint:
    def __init__(self, model: Model, seed: int, compiled: bool, id_salt: int = 0) -> None:
        self.plan, self.seed, self.id_salt = Plan(model), seed, id_salt
        self.bindings = Bindings(self.plan) if compiled else None
        self.reach = reach_of(self.plan.space)
        self.may_send = self.bindings is None or bool(self.bindings.kinds)
        # Only by printing can compiled code show whether a turn ran before the last one's report.
        prints = any("print" in code.co_names for code in self.plan.code.bytecodes)
        self.is_silent = compiled and not prints

    def __call__(self, index: int) -> Chunk:
        return Chunk(index, self.plan, self.seed, self.id_salt, self.bindings)

    def compile(self, with_barriers: bool) -> None:
        """Load or make the machine code now, so that no turn has to."""
        unneeded = (BARRIER_KERNELS,) if self.may_send else (BARRIER_KERNELS, COMMAND_KERNELS)
        load_kernels(skip=() if with_barriers else unneeded)
        if self.bindings:
            self.bindings.compile()

    def __reduce__(self) -> tuple[Any, ...]:
        shipped = self.plan.code.ship(self.plan.model)
        return _unship, (shipped, self.seed, self.bindings is not None, self.id_salt)


def _unship(model: bytes, seed: int, compiled: bool, id_salt: int) -> Blueprint:
    blueprint = Blueprint(pickle.loads(model), seed, compiled, id_salt)
    blueprint.compile(with_barriers=True)
    return blueprint
