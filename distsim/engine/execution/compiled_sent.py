"""`sent` for compiled code: the cursor at an arrived command, with these members."""

from typing import Any

from distsim.engine.execution.compiled_fields import subset
from distsim.engine.execution.cursor import Cursor
from distsim.native.shapes import StructType, inlined_members, recast, set_members

_CURSOR = Cursor.shape


class _Members:
    @property
    def sender(self: Any) -> int:
        return self.command.sender

    @property
    def time(self: Any) -> int:
        return self.command.time

    @property
    def cube(self: Any) -> tuple[int, int, int]:
        return self.command.cube

    def reply(self: Any, command: Any) -> None:
        command._send(recast(self, _CURSOR), self.command.sender)


SENT = StructType("Sent", *subset(_CURSOR, "command", "random"))
set_members(SENT, inlined_members(vars(_Members)))
