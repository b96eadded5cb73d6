"""A record is a row of 8-byte words: a fixed header, then the model's numeric fields."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from distsim.interface.fields import Field
from distsim.native import Struct, rows_of
from distsim.vec import Vec


class Record(Struct):
    """A player's state at the start of a turn. What a view needs comes first, on one cache line."""

    position: Vec
    alive: bool
    velocity: Vec
    id: int
    time: int
    group: int
    proper_time: float
    _clock: float  # The paper's dilation counter, mu.


Records = Annotated[NDArray[np.int64], rows_of(Record)]
HEADER = [Field(name, kind) for name, kind in Record.__annotations__.items()]


class Schema:
    """Where each field lives. Numeric fields are words; rich ones are a tuple kept beside them."""

    def __init__(self, fields: Iterable[Field], first_word: int = 0) -> None:
        self.fields = {field.name: field for field in fields}
        self.rich = [name for name, field in self.fields.items() if field.is_rich]
        self.offsets: dict[str, int] = {}
        self.width = first_word
        for name, field in self.fields.items():
            if not field.is_rich:
                self.offsets[name] = self.width
                self.width += 3 if field.kind is Vec else 1
        # Only in a chunk do records have these words, after all the others.
        self.handles = {name: self.width + place for place, name in enumerate(self.rich)}

    def column(self, words: NDArray[np.int64], name: str) -> NDArray[Any]:
        """A writable view of one field in an array of rows. A bool appears as 0 or 1."""
        at, kind = self.offsets[name], self.fields[name].kind
        if kind is Vec:
            return words[..., at : at + 3].view(np.float64)
        return words[..., at].view(np.float64) if kind is float else words[..., at]

    def write(self, row: NDArray[np.int64], values: Mapping[str, Any]) -> None:
        """Store the numeric ones of these values in one row."""
        for name in self.offsets.keys() & values.keys():
            self.column(row, name)[...] = values[name]

    def read(self, row: NDArray[np.int64]) -> dict[str, Any]:
        """The numeric fields of one row."""
        kinds = {name: self.fields[name].kind for name in self.offsets}
        return {
            name: Vec(*self.column(row, name)) if kind is Vec else kind(self.column(row, name))
            for name, kind in kinds.items()
        }

    def scalars(self, names: Iterable[str]) -> list[tuple[int, bool]]:
        """Each word of these fields, and whether it is a float."""
        kinds = {name: self.fields[name].kind for name in names}
        return [
            (self.offsets[name] + axis, kind in (float, Vec))
            for name, kind in kinds.items()
            for axis in range(3 if kind is Vec else 1)
        ]

    def describe(self) -> list[list[str]]:
        """Names and kinds in order, to tell whether stored rows still fit."""
        return [[f.name, "object" if f.is_rich else f.kind.__name__] for f in self.fields.values()]


header = Schema(HEADER)


def count_moving(records: NDArray[np.int64]) -> int:
    return int(header.column(records, "velocity").any(axis=1).sum())


@dataclass
class Batch:
    """Some records, outside any chunk, as `words[0, record]` and `rich[0, record]`."""

    words: NDArray[np.int64]
    rich: NDArray[np.object_] | None

    def __len__(self) -> int:
        return int(self.words.shape[1])

    def __getitem__(self, players: Any) -> "Batch":
        return Batch(self.words[:, players], None if self.rich is None else self.rich[:, players])

    def newest(self, name: str) -> NDArray[Any]:
        """One header field of each player's newest record."""
        return header.column(self.words[0], name)


def join(batches: list[Batch]) -> Batch:
    """One batch, in order of id."""
    whole = batches[0]
    if len(batches) > 1:
        rich = None if whole.rich is None else np.concatenate([b.rich for b in batches], axis=1)
        whole = Batch(np.concatenate([batch.words for batch in batches], axis=1), rich)
    ids = whole.newest("id")
    return whole if (ids[1:] > ids[:-1]).all() else whole[np.argsort(ids, kind="stable")]
