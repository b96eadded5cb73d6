"""Every record of a short run, and where two such runs differ."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from distsim.engine.blueprint import Blueprint
from distsim.engine.driver.initial_state import StartingPlayers, State, set_up
from distsim.engine.driver.memory import require_room
from distsim.engine.driver.universe import Universe
from distsim.engine.state.records import Batch, Schema, header, join
from distsim.objects.frozen import checksum
from distsim.runs.storage.metrics import Metrics
from distsim.vec import Vec
from partitions import Backend, limits

Start = tuple[State, StartingPlayers]
_OUTGROWN = 2000  # Births end a trace at this many players, or at ten times its start.


class Moment(NamedTuple):
    players: Batch
    shared: dict[str, Any]  # The globals and the metrics.


class Difference(NamedTuple):
    turn: int
    player: int | None
    field: str
    positions: list[Vec]

    def __str__(self) -> str:
        who = "" if self.player is None else f", player {self.player}"
        return f"turn {self.turn}{who}, {self.field}"


def small_start(blueprint: Blueprint, table: dict[str, Any] | None, most: int) -> tuple[Start, int]:
    """The start with only the `most` players nearest the first, and the number that it had."""
    state, everyone = set_up(blueprint.plan, blueprint.seed, table)
    kept = StartingPlayers(blueprint.plan)
    if everyone.count:
        players = join(list(everyone))
        position = players.newest("position")
        nearest = np.argsort(np.linalg.norm(position - position[:1], axis=1), kind="stable")
        kept.add(players[np.sort(nearest[:most])])
        kept.finish()
    require_room(blueprint.plan, kept.count, kept.moving, 5, limits.free_memory())
    return (state, kept), everyone.count


def trace(
    blueprint: Blueprint,
    start: Start,
    turns: int,
    workers: int = 1,
    backend: str = "inline",
    orders: dict[int, list[Any]] | None = None,
) -> list[Moment]:
    """The state at the start of each turn. It ends early if the model stops or swarms."""
    moments = []
    with contextlib.closing(Backend(backend)) as host:
        universe = Universe(blueprint, *start, host.start(workers), None)
        most = max(_OUTGROWN, 10 * universe.totals.count)
        while True:
            row = universe.hook("report")
            Metrics().add(blueprint.plan.name, universe.time, row)  # Raises if a run would.
            shared = {f"global {name}": value for name, value in universe.globals().items()}
            shared |= {f"metric {name}": value for name, value in row.items()}
            moments.append(Moment(universe.players(), shared))
            is_over = universe.time == turns or universe.totals.count > most
            if is_over or universe.hook("stop"):
                return moments
            universe.step(universe.time + 1, orders or {})


def differences(schema: Schema, one: list[Moment], other: list[Moment]) -> Iterator[Difference]:
    """In order of turn, then of player. Each player's first differing field is named."""
    for turn, (a, b) in enumerate(zip(one, other, strict=False)):
        rows = [{id: i for i, id in enumerate(m.players.newest("id").tolist())} for m in (a, b)]
        for id in sorted(rows[0].keys() | rows[1].keys()):
            records = [m.players[r[id]] for m, r in zip((a, b), rows, strict=True) if id in r]
            field = _first_field(schema, *records) if len(records) == 2 else "alive"
            if field:
                positions = [Vec(*record.newest("position")) for record in records]
                yield Difference(turn, id, f"field {field}", positions)
        for name in a.shared | b.shared:
            if checksum(a.shared.get(name)) != checksum(b.shared.get(name)):
                yield Difference(turn, None, name, [])


def _first_field(schema: Schema, a: Batch, b: Batch) -> str | None:
    """What a model writes comes first, as the rest only follows from it."""
    if a.words.tobytes() != b.words.tobytes():
        for name in sorted(
            schema.offsets, key=lambda name: name in header.offsets and name != "velocity"
        ):
            if schema.column(a.words, name).tobytes() != schema.column(b.words, name).tobytes():
                return name
    if a.rich is not None and b.rich is not None:
        for name, x, y in zip(schema.rich, a.rich[0], b.rich[0], strict=True):
            if checksum(x) != checksum(y):
                return name
    return None
