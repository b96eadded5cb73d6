"""Commands for compiled code: values until they are sent, and envelopes when they arrive."""

import hashlib

from distsim.engine.commands.envelopes import Envelope
from distsim.engine.execution.compiled_fields import struct_of, with_fields
from distsim.engine.state.records import Schema
from distsim.interface.player import Command
from distsim.native.shapes import (
    BundleType,
    StructType,
    bundle,
    inlined_members,
    recast,
    set_members,
)
from distsim.native.translate import Translator, define


def kind_of(command: type[Command]) -> int:
    """A number for a command class that is the same in every process. Checkpoints hold it."""
    described = repr((command.__qualname__, Schema(command._fields.values()).describe()))
    return int.from_bytes(hashlib.sha256(described.encode()).digest()[:7], "big") + 1


def command_type(command: type[Command], key: str, translator: Translator) -> StructType:
    """Make a command class constructible, and return its type on arrival."""
    kind = kind_of(command)
    name, schema = f"{command.__name__}{kind}", Schema(command._fields.values(), Envelope.words)
    content = struct_of(f"{name}.content", key, schema, tuple(schema.fields))
    value = BundleType(f"{name}#{key}", content.fields)
    lines = [
        "def _send(self, cursor, to):",
        f"content = recast(cursor.queue.reserve(cursor.me, to, {kind}), CONTENT)",
        *(f"content.{field} = self.{field}" for field in schema.fields),
    ]
    send = define("\n    ".join(lines), key, recast=recast, CONTENT=content)
    set_members(value, inlined_members({"_send": send}))
    values = "".join(f"{field}, " for field in schema.fields)
    fields, body = list(schema.fields.values()), f"return _bundle(_VALUE, ({values}))"
    make = with_fields(f"{name}({{}})", key, fields, body, _bundle=bundle, _VALUE=value)
    translator.replace(command, make)
    return struct_of(f"{name}.arrived", key, schema)
