"""Compiled commands with rich fields. Their envelopes hold handles, which cannot leave a chunk.

Outside it, and in a checkpoint, such a command is boxed, as if uncompiled code had sent it.
"""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.commands.envelopes import BOXED, Envelope, envelope, is_boxed
from distsim.engine.state.heap import Heap, Held
from distsim.engine.state.records import Schema
from distsim.errors import InputError
from distsim.interface.player import Command

_KIND = Envelope.offsets["kind"]


class HeldCommands:
    """`classes` has them by kind, and `fields` the rich fields of each."""

    def __init__(
        self,
        heap: Heap,
        classes: Mapping[int, type[Command]],
        fields: Mapping[type, Mapping[str, Held]],
    ) -> None:
        self._heap, self._fields = heap, fields
        self._kinds = {command: kind for kind, command in classes.items() if fields[command]}
        self._schemas = {c: Schema(c._fields.values(), Envelope.words) for c in self._kinds}

    def handles_in(self, envelopes: NDArray[np.int64]) -> NDArray[np.int64]:
        kinds, found = envelope.column(envelopes, "kind"), [np.empty(0, np.int64)]
        for command, kind in self._kinds.items():
            words = self._schemas[command].handles.values()
            found += [envelopes[kinds == kind, word] for word in words]
        return np.concatenate(found)

    def box(self, envelopes: NDArray[np.int64], box: Callable[[Any], int]) -> None:
        """Change these envelopes. `box` takes a boxed command, and gives a handle for it."""
        for command, kind in self._kinds.items():
            if not len(places := np.flatnonzero(envelopes[:, _KIND] == kind)):
                continue
            schema, words = self._schemas[command], envelopes[places]
            columns = {
                n: self._heap.objects_at(words[:, w].tolist()) for n, w in schema.handles.items()
            }
            for at, row in enumerate(words):
                values = schema.read(row) | {name: column[at] for name, column in columns.items()}
                row[Envelope.words :] = 0
                row[Envelope.words] = box((command, tuple(map(values.get, command._fields))))
            words[:, _KIND] = BOXED
            envelopes[places] = words

    def unbox(self, envelopes: NDArray[np.int64], boxes: dict[int, Any]) -> None:
        """Change these envelopes. One whose values have other types stays, and runs as Python."""
        for place in np.flatnonzero(is_boxed(envelopes)):
            row = envelopes[place]
            command, given = boxes[handle := int(row[Envelope.words])]
            if command in self._kinds:
                schema, fields = self._schemas[command], self._fields[command]
                values = dict(zip(command._fields, given, strict=True))
                with contextlib.suppress(InputError):
                    handles = [self._heap.hold(fields[name], values[name]) for name in schema.rich]
                    schema.write(row, values)
                    row[list(schema.handles.values())], row[_KIND] = handles, self._kinds[command]
                    del boxes[handle]
