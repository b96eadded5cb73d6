"""Where a run starts, or goes back to: its last sound checkpoint, or else turn 0."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from distsim.engine.blueprint import Blueprint
from distsim.engine.driver.initial_state import Players, State, set_up
from distsim.runs.storage.checkpoints import Checkpoint, latest_checkpoint

# Gives the columns of the table that stands in for the model's `setup`, if there is one.
TableSource = Callable[[], dict[str, Any] | None]


class Origin(NamedTuple):
    state: State
    players: Players
    checkpoint: Checkpoint | None = None

    def __str__(self) -> str:
        return f"the checkpoint of turn {self.state.time}" if self.checkpoint else "the start"


def latest_origin(blueprint: Blueprint, folder: Path | None, table: TableSource) -> Origin:
    if folder and (saved := latest_checkpoint(folder, blueprint)):
        return Origin(saved.state, saved.players, saved)
    return Origin(*set_up(blueprint.plan, blueprint.seed, table()))
