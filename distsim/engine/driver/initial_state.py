"""The state that a universe starts from: a model's set-up, or a checkpoint."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.commands.queue import Envelope
from distsim.engine.plan import Plan
from distsim.engine.state.records import Batch, Records, header
from distsim.errors import InputError, blame
from distsim.interface.fields import coerce
from distsim.interface.world import World
from distsim.native import Struct, kernel
from distsim.spacetime.space import Space


@dataclass
class Piece:
    """Some players with their history, and the commands on the way to them."""

    players: Batch
    envelopes: NDArray[np.int64] = field(
        default_factory=lambda: np.empty((0, Envelope.words + 1), np.int64)
    )
    boxed: list[Any] = field(default_factory=list)


@dataclass
class State:
    """All that decides a run's future, however it was or will be split into chunks."""

    time: int
    pieces: Iterable[Piece]
    globals: dict[str, Any]
    old_totals: list[tuple[int, int, NDArray[np.int64]]]  # Time, count and tally, oldest first.
    commands_sent: int = 0
    commands_applied: int = 0


def set_up(plan: Plan, seed: int, table: dict[str, Any] | None = None) -> State:
    """The state before turn 0, from the model's `setup` or the arguments of one `World.add`."""
    model = plan.model
    world = World(model.player, model.size, model.c, seed)
    try:
        if table is None:
            model.setup(world)
        else:
            world.add(**{name: values for name, values in table.items() if name != "id"})
    except InputError:
        raise
    except Exception as error:
        raise blame(f"{plan.name}.setup", "before turn 0", error) from None
    words = np.zeros((1, world._count, plan.schema.width), np.int64)
    first = 0
    rich: list[tuple[Any, ...]] = []
    for batch in world._batches:
        count = len(batch["position"])
        plan.schema.write(words[0, first : first + count], batch)
        rich += zip(*(batch[name] for name in plan.schema.rich), strict=True)
        first += count
    header.column(words, "id")[:] = (table or {}).get("id", np.arange(world._count))
    header.column(words, "alive")[:] = True
    _assign_groups(plan.space, _Table(words), world._count)
    players = Batch(words, np.fromiter(rich, np.object_)[None] if plan.schema.rich else None)
    defaults = {name: coerce(f, f.default) for name, f in plan.globals.fields.items()}
    return State(0, [Piece(players)], defaults, [])


class _Table(Struct):
    records: Records

    def __init__(self, words: NDArray[np.int64]) -> None:
        self.records = words


@kernel
def _assign_groups(space: Space, table: _Table, count: int) -> None:
    for i in range(count):
        table.records[i].group = space.group_of(table.records[i].position)
