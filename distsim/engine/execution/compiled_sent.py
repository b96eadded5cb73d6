"""`sent` for compiled code."""

from distsim.engine.commands.envelopes import Envelope
from distsim.engine.execution.compiled_fields import subset
from distsim.native.shapes import StructType, inlined_members, set_members

SENT = StructType("Sent", *subset(Envelope.shape, "sender", "time", "origin"))
set_members(SENT, inlined_members({"cube": Envelope.cube}))
