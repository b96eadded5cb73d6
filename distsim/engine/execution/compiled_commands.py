"""Commands for compiled code: values until they are sent, and envelopes when they arrive."""

import hashlib

from distsim.engine.commands.envelopes import Envelope
from distsim.engine.execution.compiled_fields import FieldTypes
from distsim.engine.state.records import Schema
from distsim.interface.player import Command
from distsim.native.compiler.translate import Translator
from distsim.native.shapes import BundleType, bundle, inlined_members, recast, set_members
from distsim.native.values.blobs import thaw
from distsim.native.values.holders import handle_of


def kind_of(command: type[Command]) -> int:
    """A number for a command class that is the same in every process. Checkpoints hold it."""
    described = repr((command.__qualname__, Schema(command._fields.values()).describe()))
    return int.from_bytes(hashlib.sha256(described.encode()).digest()[:7], "big") + 1


def content_words(command: type[Command]) -> int:
    schema = Schema(command._fields.values())
    return schema.width + len(schema.rich)


class CommandTypes:
    """Makes a command class constructible. `arrived` is its type in an envelope."""

    def __init__(self, command: type[Command], types: FieldTypes, translator: Translator) -> None:
        self._command, self._types, self._translator = command, types, translator
        name, self._fields = f"{command.__name__}{kind_of(command)}", [*command._fields.values()]
        schema = Schema(self._fields, Envelope.words)
        self._content = types.struct(f"{name}.content", schema, schema.fields)
        self.arrived = types.struct(f"{name}.arrived", schema)
        self._value = BundleType(
            f"{name}#{types.key}", {field.name: types.type_of(field) for field in self._fields}
        )
        values = "".join(f"{types.value(field, field.name)}, " for field in self._fields)
        body = f"return _bundle(_VALUE, ({values}))"
        make = types.with_fields(
            f"{name}({{}})", self._fields, body, _bundle=bundle, _VALUE=self._value
        )
        translator.replace(command, make)

    def add_members(self) -> None:
        """Once all commands are constructible, as the methods of one may make any other."""
        own = self._translator.members(self._command, self._command._fields)
        set_members(self._value, own | self._send())
        has_rich = any(field.is_rich for field in self._fields)
        set_members(self.arrived, self._apply_as_value() if has_rich else own | self._send())

    def _send(self) -> dict[str, object]:
        lines = [
            "def _send(self, _cursor, to):",
            f"envelope = _cursor.queue.reserve(_cursor.me, to, {kind_of(self._command)})",
            "content = recast(envelope, CONTENT)",
            *(self._types.store("content", field, f"self.{field.name}") for field in self._fields),
        ]
        send = self._types.define(lines, self._fields, recast=recast, CONTENT=self._content)
        return inlined_members({"_send": send})

    def _apply_as_value(self) -> dict[str, object]:
        """So that `apply` may change the command's own collections, as it may in Python."""
        values = "".join(
            f"thaw(self.{handle_of(f.name)}, _is_{f.name}), " if f.is_rich else f"self.{f.name}, "
            for f in self._fields
        )
        lines = ["def apply(self, me, sent):", f"return bundle(VALUE, ({values})).apply(me, sent)"]
        apply = self._types.define(lines, self._fields, thaw=thaw, bundle=bundle, VALUE=self._value)
        return inlined_members({"apply": apply})
