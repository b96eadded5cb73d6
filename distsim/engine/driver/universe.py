"""The driver's side of a run: it starts the chunks, keeps the globals, and calls the turns."""

import collections
import copy
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.chunk import Blueprint, Census
from distsim.engine.commands.queue import BOXED, envelope
from distsim.engine.driver.initial_state import Piece, State
from distsim.engine.exchange import Parcel
from distsim.engine.execution.proxies import Proxies, Store, View
from distsim.engine.state.records import Batch, join
from distsim.errors import blame, warn_once
from distsim.interface.player import make_globals
from distsim.interface.totals import Totals, merge_tallies
from distsim.objects.frozen import freeze
from partitions import Layout, Partition, Workers

_LAYOUT_SAMPLE = 20_000


class Universe:
    """A running model on some workers. With no `grid`, there is one chunk each, kept in balance."""

    def __init__(
        self, blueprint: Blueprint, state: State, workers: Workers, grid: Sequence[int] | None
    ) -> None:
        self.plan = plan = blueprint.plan
        self.time = state.time
        self._globals = copy.deepcopy(state.globals)
        self._old_totals = collections.deque(state.old_totals, plan.space.longest_delay() + 1)
        self._updates_globals = plan.defines("update_globals")
        self._sent_before, self._applied_before = state.commands_sent, state.commands_applied
        self._publish_globals()
        pieces = list(state.pieces)
        layout = self._first_layout(pieces, workers.count, grid)
        self.partition = Partition(workers, layout, blueprint, balance=grid is None)
        self.partition.call("load", self.time)
        for piece in pieces:
            self.partition.call("load", self.time, each=self._split(piece, layout))
        self.totals = self._merge(self.partition.call("census", barrier=True))

    def step(self, interventions: Sequence[tuple[int, int, Any]] = ()) -> None:
        """Run one turn, with the boxed commands that people send in it."""
        orders = None
        if self._globals or interventions:
            self._update_globals()
            orders = self.plan.code.pack((self._publish_globals(), interventions))
        censuses = self.partition.step("turn", orders)
        self.time += 1
        self.totals = self._merge(censuses)

    def _update_globals(self) -> None:
        """Rule 13: the oldest totals kept are those whose light has reached the whole box."""
        if not self._updates_globals:
            return
        self._old_totals.append((self.time, self.totals.count, self.totals._tally))
        time, count, tally = self._old_totals[0]
        globals = make_globals(self.plan.model.globals, self._globals, writable=True)
        self.hook("update_globals", globals, Totals(time, count, globals, self.plan.columns, tally))
        self._globals = {name: getattr(globals, name) for name in self._globals}

    def hook(self, name: str, *args: Any) -> Any:
        """Call one of the model's hooks. Raises ModelError if it fails."""
        try:
            return getattr(self.plan.model, name)(*args)
        except Exception as error:
            raise blame(f"{self.plan.name}.{name}", f"at turn {self.time}", error) from None

    def globals(self) -> dict[str, Any]:
        return copy.deepcopy(self._globals)

    def players(self) -> Batch:
        """The newest record of each living player, in order of id."""
        return join([self._unpacked(*reply) for reply in self.partition.call("players")])

    def has_player(self, id: int) -> bool:
        return any(self.partition.call("has_player", id))

    def view(self, id: int) -> View | None:
        """A copy of what a player will see in the coming turn, or None if it is not alive."""
        for reply in filter(None, self.partition.call("view", id)):
            batch, proxies = self._unpacked(*reply), Proxies(self.plan)
            store = Store(batch.words, batch.rich)
            me, *others = [proxies.seen(store, index) for index in range(len(batch))]
            return View(self.plan.space, me.position, others.copy)
        return None

    def command_counts(self) -> dict[str, int]:
        sent, applied, flying = map(sum, zip(*self.partition.call("command_counts"), strict=True))
        sent, applied = sent + self._sent_before, applied + self._applied_before
        dropped = sent - applied - flying
        return {"sent": sent, "applied": applied, "dropped": dropped, "in_flight": flying}

    def state(self) -> State:
        """The present state. Its pieces are fetched one chunk at a time, as they are read."""
        counts = self.command_counts()
        return State(
            self.time,
            self._pieces(),
            self.globals(),
            list(self._old_totals),
            counts["sent"],
            counts["applied"],
        )

    def _pieces(self) -> Iterator[Piece]:
        for chunk in range(len(self.partition.layout)):
            (parcel,) = self.partition.call("dump", each={chunk: ()})
            yield Piece(*parcel.open(self.plan.code)[1:])

    def _first_layout(self, pieces: list[Piece], chunks: int, grid: Sequence[int] | None) -> Layout:
        size, wraps = self.plan.model.size, bool(self.plan.space.wraps)
        if grid is not None:
            return Layout.grid(size, wraps, grid)
        every = sum(len(piece.players) for piece in pieces) // _LAYOUT_SAMPLE + 1
        points = np.concatenate([piece.players.newest("position")[::every] for piece in pieces])
        return Layout.balanced(size, wraps, chunks, points, np.ones(len(points)))

    def _split(self, piece: Piece, layout: Layout) -> dict[int, tuple[Parcel]]:
        """Each chunk's part of a piece."""
        players, parcels = piece.players, {}
        targets = envelope.column(piece.envelopes, "target")
        is_boxed = envelope.column(piece.envelopes, "kind") == BOXED
        for chunk in range(len(layout)):
            inside = layout.holds(chunk, players.newest("position"))
            if inside.any():
                own = players if inside.all() else players[inside]
                awaited = np.isin(targets, own.newest("id"))
                boxed = list(itertools.compress(piece.boxed, awaited[is_boxed]))
                envelopes = piece.envelopes[awaited]
                parcels[chunk] = (Parcel.of(self.plan.code, own[:0], own, envelopes, boxed),)
        return parcels

    def _merge(self, censuses: list[Census]) -> Totals:
        counts, tallies, warnings = zip(*censuses, strict=True)
        for warning in itertools.chain(*warnings):
            warn_once(warning)
        return Totals(
            self.time, sum(counts), self._shown, self.plan.columns, merge_tallies(tallies)
        )

    def _publish_globals(self) -> dict[str, Any]:
        frozen = {name: freeze(value) for name, value in self._globals.items()}
        self._shown = make_globals(self.plan.model.globals, frozen, writable=False)
        return frozen

    def _unpacked(self, words: NDArray[np.int64], rich: bytes) -> Batch:
        return Batch(words, self.plan.code.unpack(rich))
