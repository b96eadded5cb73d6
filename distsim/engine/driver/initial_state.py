"""The state that a universe starts from: a model's set-up, or a checkpoint."""

import copy
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from distsim.engine import contents, pieces
from distsim.engine.pieces import Piece
from distsim.engine.plan import Plan
from distsim.engine.state.records import Batch, Records, count_moving, header, join
from distsim.errors import InputError, blame
from distsim.interface.classes import CLASS
from distsim.interface.fields import coerce
from distsim.interface.player import make_globals
from distsim.interface.world import World
from distsim.native import Struct, kernel
from distsim.objects.syntax import short_hash
from distsim.spacetime.space import Space
from partitions import Partition

LAYOUT_SAMPLE = 20_000


class Players(Protocol):
    """Players that are waiting to be given to the chunks. The driver need not hold them."""

    count: int
    moving: int
    sample: NDArray[np.float64]  # Positions of some, to cut space by.

    def load_into(self, partition: Partition) -> None: ...


@dataclass
class State:
    """All but the players that decides a run's future, however it is split into chunks."""

    time: int
    globals: dict[str, Any]
    old_totals: list[tuple[int, int, NDArray[np.int64]]]  # Time, count and tally, oldest first.
    commands_sent: int = 0
    commands_applied: int = 0


def send_piece(partition: Partition, plan: Plan, piece: Piece, chunks: Any = None) -> None:
    """Give each chunk, or each of some, its part of a piece."""
    parts = {}
    for chunk in range(len(partition.layout)) if chunks is None else chunks:
        if len((part := piece.within(partition.layout, chunk)).players):
            parts[chunk] = (part.pack(plan.code),)
    partition.call_each(contents.load, parts)


class StartingPlayers:
    """Records as set-up makes them. All but the last few wait in a temporary file.

    They cannot go to the chunks at once, as the cuts between those depend on where everyone is.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self.count, self.sample, self._every = plan, 0, np.empty((0, 3)), 1
        self._recent: list[Batch] = []
        self._recent_count = self.moving = 0
        self._kept: list[Batch | int] = []  # Each is in memory, or at this place in the file.
        self._file: IO[bytes] | None = None

    def add_columns(self, columns: dict[str, Any]) -> None:
        schema, count = self._plan.schema, len(columns["position"])
        words = np.zeros((1, count, schema.width), np.int64)
        schema.write(words[0], columns)
        header.column(words, "alive")[:] = True
        _assign_groups(self._plan.space, _Table(words), count)
        rich = zip(*(columns.get(name, [None] * count) for name in schema.rich), strict=True)
        self.add(Batch(words, np.fromiter(rich, object)[None] if schema.rich else None))

    def add(self, batch: Batch) -> None:
        self.count, self._recent_count = self.count + len(batch), self._recent_count + len(batch)
        self.moving += count_moving(batch.words[0])
        self._recent.append(batch)
        if self._recent_count >= pieces.MOST_PLAYERS:
            self._kept.append(self._to_file(self._take_recent()))

    def finish(self) -> None:
        if self._recent:
            self._kept.append(self._take_recent())

    def __iter__(self) -> Iterator[Batch]:
        for kept in self._kept:
            if isinstance(kept, Batch):
                yield kept
            elif self._file:
                self._file.seek(kept)
                yield pickle.load(self._file).unpack(self._plan.code).players

    def load_into(self, partition: Partition) -> None:
        for batch in self:
            send_piece(partition, self._plan, Piece(batch))

    def _take_recent(self) -> Batch:
        batch, self._recent, self._recent_count = join(self._recent), [], 0
        self.sample = np.concatenate([self.sample, batch.newest("position")[:: self._every]])
        while len(self.sample) > LAYOUT_SAMPLE:
            self.sample, self._every = self.sample[::2], 2 * self._every
        return batch

    def _to_file(self, batch: Batch) -> Batch | int:
        content = pickle.dumps(Piece(batch).pack(self._plan.code), 5)
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            place = self._file.seek(0, 2)
            return place if self._file.write(content) == len(content) else batch
        except OSError:  # No room on disk, so memory must do.
            return batch


def id_salt(table: dict[str, Any] | None) -> int:
    """Goes into children's ids (rule 12) if the starting ids may be another run's children's.

    Otherwise the same parent would give the same id again, as turns count from 0 once more.
    """
    ids = (table or {}).get("id")
    if ids is None or ids.max(initial=0) < 2**32:
        return 0
    return int(short_hash(ids.astype("<i8").tobytes())[:13], 16) + 1


def set_up(
    plan: Plan, seed: int, table: dict[str, Any] | None = None
) -> tuple[State, StartingPlayers]:
    """Before turn 0, from the model's `setup` or the columns of a table."""
    model, players = plan.model, StartingPlayers(plan)
    parts, ids = ([], None) if table is None else _by_class(plan, table)
    defaults = {name: coerce(f, f.default) for name, f in plan.globals.fields.items()}
    globals = make_globals(model.globals, copy.deepcopy(defaults), writable=True)

    def take(batch: dict[str, Any]) -> None:
        numbers = np.arange(players.count, players.count + len(batch["position"]))
        players.add_columns(batch | {"id": numbers if ids is None else ids[numbers]})

    world = World(model.player, model.size, model.c, seed, take, globals)
    try:
        if table is None:
            model.setup(world)
        for cls, columns in parts:
            world.add(cls, **columns)
    except InputError:
        raise
    except Exception as error:
        raise blame(f"{plan.name}.setup", "before turn 0", error) from None
    players.finish()
    return State(0, {name: getattr(globals, name) for name in defaults}, []), players


def _by_class(plan: Plan, table: dict[str, Any]) -> tuple[list[tuple[type, Any]], Any]:
    """Each class with its columns, and the ids in that order, or None if they just count up."""
    columns = dict(table)
    ids, numbers = columns.pop("id", None), columns.pop(CLASS.name, None)
    if numbers is None:
        return [(plan.classes.members[0], columns)], ids
    parts: list[tuple[type, Any]] = []
    for number in np.unique(numbers):
        cls, rows = plan.classes.members[number], numbers == number
        names = columns.keys() & {"position", "velocity", *cls._fields}
        parts.append((cls, {name: columns[name][rows] for name in names}))
    order = np.argsort(numbers, kind="stable")
    return parts, order if ids is None else ids[order]


class _Table(Struct):
    records: Records

    def __init__(self, words: NDArray[np.int64]) -> None:
        self.records = words


@kernel
def _assign_groups(space: Space, table: _Table, count: int) -> None:
    for i in range(count):
        table.records[i].group = space.group_of(table.records[i].position)
