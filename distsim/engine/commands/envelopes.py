"""A command in flight is an envelope: a row of words. A few kinds also need a Python object."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.state.records import Schema
from distsim.interface.fields import Field
from distsim.native import Struct, rows_of
from distsim.objects.code import Code
from distsim.vec import Vec

BOXED = 0  # The kind of a command kept as a Python object, whose one word of content is its handle.


class Envelope(Struct):
    """A command's header. Its fields follow."""

    target: int
    row: int  # The target's row here, or -1 if the chunk does not own it.
    wake: int  # The next turn in which it can be due.
    kind: int
    sender: int
    time: int
    origin: Vec
    group: int

    @property
    def cube(self) -> tuple[int, int, int]:
        return int(self.origin.x), int(self.origin.y), int(self.origin.z)


Envelopes = Annotated[NDArray[np.int64], rows_of(Envelope)]
envelope = Schema(Field(name, kind) for name, kind in Envelope.__annotations__.items())
# The envelopes, and any objects. Most hold few commands, and bytes pickle smaller than an array.
PackedCommands = tuple[bytes, bytes | None]


@dataclass
class Commands:
    """Envelopes outside any queue, with the object of each boxed one if there are any."""

    envelopes: NDArray[np.int64]
    objects: NDArray[np.object_] | None = None

    @classmethod
    def of(cls, envelopes: NDArray[np.int64], boxed: list[Any]) -> "Commands":
        """`boxed` has the objects of the boxed envelopes, in order."""
        if not boxed:
            return cls(envelopes)
        objects = np.empty(len(envelopes), object)
        objects[is_boxed(envelopes)] = np.fromiter(boxed, object)
        return cls(envelopes, objects)

    @classmethod
    def unpack(cls, parts: list[PackedCommands], code: Code, width: int) -> "Commands":
        envelopes = np.frombuffer(b"".join([words for words, _ in parts]), np.int64)
        boxed = [command for _, objects in parts if objects for command in code.unpack(objects)]
        return cls.of(envelopes.reshape(-1, width), boxed)

    def __len__(self) -> int:
        return len(self.envelopes)

    def __getitem__(self, which: Any) -> "Commands":
        return Commands(
            self.envelopes[which], None if self.objects is None else self.objects[which]
        )

    @property
    def targets(self) -> NDArray[np.int64]:
        return envelope.column(self.envelopes, "target")

    def boxed(self) -> list[Any]:
        return [] if self.objects is None else self.objects[is_boxed(self.envelopes)].tolist()

    def pack(self, code: Code) -> PackedCommands:
        boxed = self.boxed()
        return self.envelopes.tobytes(), code.pack(boxed) if boxed else None


def is_boxed(envelopes: NDArray[np.int64]) -> NDArray[np.bool_]:
    return np.asarray(envelope.column(envelopes, "kind") == BOXED)


def no_commands() -> Commands:
    return Commands(np.empty((0, Envelope.words + 1), np.int64))


def places_by_key(keys: NDArray[np.int64]) -> dict[int, NDArray[np.int64]]:
    """For each different key, where it occurs, in order."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
