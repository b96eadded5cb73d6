"""The driver's side of a run: it starts the chunks, orders turns ahead, and merges the tallies."""

import copy
import functools
import itertools
import weakref
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine import contents, pieces
from distsim.engine.blueprint import Blueprint
from distsim.engine.chunk import Census, Chunk
from distsim.engine.driver.first_layout import first_layout, players_by_chunk
from distsim.engine.driver.globals_ahead import GlobalsAhead
from distsim.engine.driver.initial_state import Players, State
from distsim.engine.state.records import Batch, join
from distsim.errors import ModelError, warn_once
from distsim.interface.exact_sums import merge_tallies
from distsim.interface.player import make_globals
from distsim.interface.totals import Totals
from partitions import Partition, Step, Workers

Interventions = Mapping[int, Sequence[tuple[int, int, Any]]]  # By turn: sender, target, boxed.
_LAST_ID = 2**63 - 1


class Universe:
    """A running model on some workers. With no `grid`, there is one chunk each, kept in balance.

    Its players can be asked for whenever `time` has reached the goal of the last `step`.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        state: State,
        players: Players,
        workers: Workers,
        grid: Sequence[int] | None,
    ) -> None:
        self.plan = plan = blueprint.plan
        self.time, self._may_send = state.time, blueprint.may_send
        self._is_silent = blueprint.is_silent
        self._globals = GlobalsAhead(plan, state)
        # `stop` must see each turn's totals, and `values` its players, before the next may begin.
        goes_turn_by_turn = plan.defines("stop") or plan.may_ask_for_values()
        self._lookahead = 0 if goes_turn_by_turn else self._globals.lookahead
        # A cycle would keep all the chunks in memory until Python next looks for cycles.
        self._gather = functools.partial(Universe._values, weakref.proxy(self))
        self._sent_before, self._applied_before = state.commands_sent, state.commands_applied
        self._shown = make_globals(plan.model.globals, {}, writable=False)
        layout = first_layout(plan, players, len(workers.numbers), grid)
        self.partition = Partition(workers, layout, blueprint, balance=grid is None)
        expected = enumerate(players_by_chunk(layout, players))
        self.partition.call_each(contents.prepare, {c: (self.time, n) for c, n in expected})
        players.load_into(self.partition)
        self.partition.order(Chunk.census, [Step()])
        self.totals = self._merge(self.partition.results(is_timed=False))

    def step(self, goal: float, interventions: Interventions) -> None:
        """Advance `time` by one turn. The workers may go on toward turn `goal` meanwhile."""
        partition = self.partition
        room = min(partition.room(), self._lookahead + 1)
        if partition.ahead <= room // 2:
            turns = range(self.time + partition.ahead, int(min(self.time + room, goal)))
            if steps := self._steps(turns, interventions):
                partition.order(Chunk.turn, steps)
        censuses = partition.results()
        self.time += 1
        self.totals = self._merge(censuses)

    def halt(self) -> int:
        """Cancel the turns that have not begun, and return the turn to `step` to."""
        return self.time + self.partition.halt()

    def hook(self, name: str) -> Any:
        """Call `report` or `stop`. Raises ModelError if it fails."""
        return self.plan.hook(name, self.time, self.totals)

    def globals(self) -> dict[str, Any]:
        return copy.deepcopy(self._globals.of_turn(self.time - 1))

    def state(self) -> State:
        counts, old_totals = self.command_counts(), self._globals.old_totals(self.time)
        return State(self.time, self.globals(), old_totals, counts["sent"], counts["applied"])

    def command_counts(self) -> dict[str, int]:
        counts = self.partition.call(contents.command_counts)
        sent, applied, flying = map(sum, zip(*counts, strict=True))
        sent, applied = sent + self._sent_before, applied + self._applied_before
        dropped = sent - applied - flying
        return {"sent": sent, "applied": applied, "dropped": dropped, "in_flight": flying}

    @property
    def is_large(self) -> bool:
        """Whether its players are too many to pass through the driver at once."""
        return self.totals.count > pieces.MOST_PLAYERS

    def players(
        self, low: int = 0, high: int = _LAST_ID, chunks: Any = None, measured: bool = False
    ) -> Batch:
        """The newest record of each living player with an id in this range, in order of id."""
        chunks = range(len(self.partition.layout)) if chunks is None else chunks
        each = dict.fromkeys(chunks, (low, high, measured))
        replies = self.partition.call_each(contents.players, each)
        return join([self._unpacked(*reply) for reply in replies])

    def player_blocks(self, chunks: Any = None, measured: bool = False) -> Iterator[Batch]:
        """The same for all, in blocks of about `pieces.MOST_PLAYERS`. There is at least one."""
        cuts = []
        if self.is_large:
            every = -(-pieces.MOST_PLAYERS // 64)
            ids = np.sort(np.concatenate(self.partition.call(contents.sample, "id", every)))
            cuts = ids[64::64].tolist()
        for low, end in itertools.pairwise([0, *cuts, _LAST_ID + 1]):
            yield self.players(low, end - 1, chunks, measured)

    def has_player(self, id: int) -> bool:
        return any(self.partition.call(contents.has_player, id))

    def seen_by(self, id: int) -> Batch | None:
        """A player's own record, then those it will see in the coming turn. None if it is dead."""
        for reply in filter(None, self.partition.call(contents.view, id)):
            return self._unpacked(*reply)
        return None

    def _values(self, time: int, name: str, classes: int) -> NDArray[Any]:
        if time != self.time:
            raise ValueError(f"the values of turn {time} are gone; ask for them in that turn")
        if self.partition.ahead:
            raise ValueError(
                "the players have moved on, as this call of totals.values could not be foreseen; "
                "write it in the model's own code, or call it in every turn"
            )
        self._lookahead = 0
        ids, values = zip(*self.partition.call(contents.values, name, classes), strict=True)
        return np.concatenate(values)[np.argsort(np.concatenate(ids), kind="stable")]

    def _steps(self, turns: range, interventions: Interventions) -> list[Step]:
        may_send = self._may_send or bool(interventions)  # Those may be answered at any time.
        steps, plain = [], Step((), may_send, self._is_silent)
        for turn in turns:
            if not self.plan.globals.fields and turn not in interventions:
                steps.append(plain)
                continue
            try:
                orders = self._globals.frozen(turn), interventions.get(turn, ())
            except ModelError:
                if turn == self.time:
                    raise
                break  # An earlier turn may yet fail first.
            steps.append(plain._replace(args=(self.plan.code.pack(orders),)))
        return steps

    def _merge(self, censuses: list[Census]) -> Totals:
        count, tallies = 0, []
        for living, tally, warnings in censuses:
            count += living
            tallies.append(tally)
            for warning in warnings:
                warn_once(warning)
        tally = merge_tallies(tallies)
        self._globals.note(self.time, count, tally)
        if self.plan.globals.fields:
            values = self._globals.frozen(self.time - 1)
            self._shown = make_globals(self.plan.model.globals, values, writable=False)
        return Totals(self.time, count, self._shown, self.plan.tally_layout, tally, self._gather)

    def _unpacked(self, words: Any, rich: bytes) -> Batch:
        return Batch(words, self.plan.code.unpack(rich))
