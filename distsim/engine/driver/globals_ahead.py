"""The globals of each turn (rule 13), which light delay lets the driver work out ahead."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.driver.initial_state import State
from distsim.engine.plan import Plan
from distsim.errors import ModelError
from distsim.interface.player import make_globals
from distsim.interface.totals import Totals
from distsim.objects.frozen import freeze


class GlobalsAhead:
    """Turn T's globals need only the totals of turn T - tau_max."""

    def __init__(self, plan: Plan, state: State) -> None:
        self._plan, self._delay = plan, plan.space.longest_delay()
        self._are_updated = plan.defines("update_globals") and bool(state.globals)
        self.lookahead = self._delay if self._are_updated else math.inf
        self._tallies = {time: (count, tally) for time, count, tally in state.old_totals}
        self._latest = copy.deepcopy(state.globals)
        self._by_turn: dict[int, dict[str, Any] | ModelError] = {state.time - 1: state.globals}

    def note(self, time: int, count: int, tally: NDArray[np.int64]) -> None:
        """The run has reached turn `time`, with these totals."""
        if self._are_updated:
            self._tallies[time] = (count, tally)
            self._tallies.pop(time - self._delay - 2, None)
            self._by_turn.pop(time - 2, None)

    def of_turn(self, turn: int) -> dict[str, Any]:
        """Not to be changed. Turns are first asked for in order. Raises ModelError."""
        if not self._are_updated:
            return self._latest
        if turn not in self._by_turn:
            self._by_turn[turn] = self._update(turn)
        if isinstance(values := self._by_turn[turn], ModelError):
            raise values
        return values

    def frozen(self, turn: int) -> dict[str, Any]:
        return {name: freeze(value) for name, value in self.of_turn(turn).items()}

    def old_totals(self, time: int) -> list[tuple[int, int, NDArray[np.int64]]]:
        return [(then, *totals) for then, totals in self._tallies.items() if then < time]

    def _update(self, turn: int) -> dict[str, Any] | ModelError:
        time = max(turn - self._delay, next(iter(self._tallies)))
        globals = make_globals(self._plan.model.globals, self._latest, writable=True)
        count, tally = self._tallies[time]
        totals = Totals(time, count, globals, self._plan.tally_layout, tally)
        try:
            self._plan.hook("update_globals", turn, globals, totals)
        except ModelError as error:
            return error
        self._latest = {name: getattr(globals, name) for name in self._latest}
        return copy.deepcopy(self._latest) if self._plan.globals.rich else self._latest
