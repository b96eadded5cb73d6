"""The table of a run's living players and its digest, made a block of players at a time."""

import hashlib
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from distsim.engine.driver.universe import Universe
from distsim.engine.state.records import Batch
from distsim.objects.frozen import checksum
from distsim.runs.storage.tables import player_columns, player_table


class FinalPlayers:
    """Go through `tables`, and then ask for `digest`."""

    def __init__(self, universe: Universe) -> None:
        self._universe, self._plan = universe, universe.plan
        self._names = player_columns(universe.plan)
        self._state = hashlib.sha256(checksum((universe.time, universe.globals())))

    def digest(self) -> str:
        """Of the time, the globals, every player's words, and then every player's other fields."""
        return self._state.hexdigest()[:32]

    def tables(self) -> Iterator[pa.Table]:
        """In order of id, and all of one schema."""
        if self._plan.schema.rich and self._universe.is_large:
            return self._unified_tables()
        return (self._table(self._hash_rich(self._hash_words(b))) for b in self._blocks())

    def _unified_tables(self) -> Iterator[pa.Table]:
        """The values of a rich field decide its type, so all are seen before any is given out."""
        schemas = [self._table(self._hash_words(block)).schema for block in self._blocks()]
        types = {name: _common_field([s.field(name) for s in schemas]) for name in self._names}
        mixed = [n for n in self._names if not _are_alike([s.field(n) for s in schemas])]
        for block in self._blocks() if mixed else ():
            table = self._table(block)
            types |= {n: None for n in mixed if not _fits(table[n], types[n])}
        for block in self._blocks():
            table = self._table(self._hash_rich(block))
            for name in mixed:
                if (field := types[name]) is None:
                    text = player_table(self._plan, block, [name], stable=True)
                    field, column = text.field(0), text[0]
                else:
                    column = table[name].cast(field.type)
                table = table.set_column(self._names.index(name), field, column)
            yield table

    def _blocks(self) -> Iterator[Batch]:
        return self._universe.player_blocks()

    def _table(self, block: Batch) -> pa.Table:
        return player_table(self._plan, block, self._names)

    def _hash_words(self, block: Batch) -> Batch:
        self._state.update(np.ascontiguousarray(block.words[0], "<i8").reshape(-1).data)
        return block

    def _hash_rich(self, block: Batch) -> Batch:
        for values in () if block.rich is None else block.rich[0]:
            self._state.update(checksum(values))
        return block


def _are_alike(fields: list[pa.Field]) -> bool:
    return all(field.equals(fields[0], check_metadata=True) for field in fields)


def _common_field(fields: list[pa.Field]) -> pa.Field | None:
    """None if only JSON can hold them all. A field's metadata tells JSON from other text."""
    if any(field.metadata != fields[0].metadata for field in fields):
        return None
    try:
        schemas = [pa.schema([field]) for field in fields]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0)
    except pa.ArrowException:
        return None


def _fits(column: pa.ChunkedArray, field: pa.Field | None) -> bool:
    try:
        return field is not None and column.cast(field.type) is not None
    except pa.ArrowException:
        return False
