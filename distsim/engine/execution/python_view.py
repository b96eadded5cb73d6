"""`turn.view` for uncompiled code. Nothing is looked up until it is asked for."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from distsim.engine.execution.proxies import Proxies, Store
from distsim.engine.plan import Plan
from distsim.engine.state.records import Batch
from distsim.engine.state.values import Values
from distsim.interface.player import Player
from distsim.vec import Vec


class Sight(Protocol):
    """Finds what one observer sees."""

    @property
    def radii(self) -> Sequence[float]:
        """Those by which to widen a search. The last takes in all."""

    def everyone(self, radius: float) -> list[Any]:
        """In order of id: those within the radius, and perhaps others that are in sight."""

    def one(self, id: int) -> Any: ...


class View:
    def __init__(
        self, plan: Plan, origin: Vec, sight: Sight, radius: float = math.inf, classes: int = -1
    ) -> None:
        self._plan, self._space, self._origin, self._sight = plan, plan.space, origin, sight
        self._radius, self._classes = radius, classes  # A mask.
        self._found: list[Any] | None = None

    @property
    def _players(self) -> list[Any]:
        if self._found is None:
            found = self._sight.everyone(self._radius)
            keeps_all = self._radius == math.inf and self._classes == -1
            self._found = found if keeps_all else list(filter(self._keeps, found))
        return self._found

    def _keeps(self, other: Any) -> bool:
        if not self._classes >> other._class & 1:
            return False
        return self._radius == math.inf or self._distance(other) <= self._radius

    def _distance(self, other: Player) -> float:
        return self.offset(other).length()

    def __iter__(self) -> Iterator[Any]:
        return iter(self._players)

    def __len__(self) -> int:
        return len(self._players)

    def __getitem__(self, index: int) -> Any:
        return self._players[index]

    def __contains__(self, player: Any) -> bool:
        return self.get(player.id if isinstance(player, Player) else player) is not None

    def __repr__(self) -> str:
        return f"<view of {len(self)} players>"

    def get(self, id: int) -> Any:
        if isinstance(id, Player):
            raise TypeError("get takes a player's id; write other.id")
        other = self._sight.one(id)
        return other if other is not None and self._keeps(other) else None

    def offset(self, other: Player) -> Vec:
        return self._space.offset(self._origin, other.position)

    def within(self, radius: float) -> "View":
        radius = self._radius if radius > self._radius else float(radius)
        return View(self._plan, self._origin, self._sight, radius, self._classes)

    def of(self, classes: Any) -> "View":
        mask = self._classes & self._plan.classes.mask(classes)
        return View(self._plan, self._origin, self._sight, self._radius, mask)

    def nearest(self) -> Any:
        for radius in self._sight.radii:
            if near := self.within(radius):
                return min(near, key=self._distance)
            if not self._radius > radius:
                break
        return None


class _Copies:
    radii = (math.inf,)

    def __init__(self, players: list[Any]) -> None:
        self._by_id = {player.id: player for player in players}

    def everyone(self, radius: float) -> list[Any]:
        return list(self._by_id.values())

    def one(self, id: int) -> Any:
        return self._by_id.get(id)


def copied_players(plan: Plan, batch: Batch) -> list[Any]:
    """Read-only players that belong to no chunk."""
    if not len(batch):
        return []
    values, proxies = Values(), Proxies(plan)
    columns = [] if batch.rich is None else zip(*batch.rich[0], strict=True)
    handles = [values.handles(field, objects) for field, objects in enumerate(columns)]
    store = Store(np.column_stack([batch.words[0], *handles]), values)
    return proxies.all_seen(store, list(range(len(batch))), batch.newest("time").tolist())


def copied_view(plan: Plan, batch: Batch) -> View:
    """From an observer's record, followed by those that it sees."""
    me, *others = copied_players(plan, batch)
    return View(plan, me.position, _Copies(others))
