"""Checkpoints: zip files of arrays and pickles, whose checksums reveal any damage."""

from distsim.runs.storage.checkpoints.archives import Damaged
from distsim.runs.storage.checkpoints.head import (
    Checkpoint,
    checkpoints_in,
    latest_checkpoint,
    save_checkpoint,
    set_aside,
)

__all__ = [
    "Checkpoint",
    "Damaged",
    "checkpoints_in",
    "latest_checkpoint",
    "save_checkpoint",
    "set_aside",
]
