"""Commands that a person sends into a run."""

import copy
from typing import Any, NamedTuple

from distsim.errors import InputError, require_whole
from distsim.interface.player import Command


class Intervention(NamedTuple):
    """A command that a person sent as `sender`."""

    turn: int
    sender: int
    target: int
    command: Command


def checked_intervention(row: Any) -> Intervention:
    if not isinstance(row, tuple | list) or len(row) != 4 or not isinstance(row[3], Command):
        raise InputError(f"an intervention is (turn, sender, target, a ds.Command), not {row!r}")
    turn, sender, target = (require_whole(Intervention._fields[i], row[i], 0) for i in range(3))
    return Intervention(turn, sender, target, copy.deepcopy(row[3]))
