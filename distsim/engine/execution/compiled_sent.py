"""`sent` for compiled code: the same three items, and the cursor for its two members."""

from typing import Any

from distsim.engine.execution.cursor import Cursor
from distsim.interface.player import Sent
from distsim.interface.random import Random
from distsim.native import inline
from distsim.native.shapes import bundle, inlined_members, set_members
from distsim.native.structs import CUBE, numba_type
from distsim.native.values.records import RecordType

_FIELDS = {"sender": numba_type(int), "time": numba_type(int), "cube": CUBE}
_SENT = RecordType("Sent", _FIELDS | {"_cursor": Cursor.shape}, Sent, True, len(_FIELDS))


class _Members:
    @property
    def random(self: Any) -> Random:
        return self._cursor.random

    def reply(self: Any, command: Any) -> None:
        command._send(self._cursor, self.sender)


set_members(_SENT, inlined_members(vars(_Members)))


@inline
def sent_at(cursor: Cursor) -> Any:
    """Of the present command."""
    command = cursor.command
    return bundle(_SENT, (command.sender, command.time, command.cube, cursor))
