"""Runs a model's per-player code through Numba.

When compiled code fails, the same player's step is run again as Python. It gives the same bits,
so it fails the same way, and this time with a traceback.
"""

from collections.abc import Callable
from typing import Any

from distsim.engine.execution.bindings import Bindings
from distsim.engine.execution.cursor import Cursor, next_command, next_player
from distsim.engine.execution.interpreted import Interpreted
from distsim.engine.execution.tally import Tally
from distsim.engine.plan import Plan
from distsim.errors import ModelError
from distsim.interface.player import Command

ACT, APPLY, MEASURE = range(3)


class Compiled(Interpreted):
    """The loops of `Interpreted`, as machine code."""

    def __init__(self, plan: Plan, cursor: Cursor, tally: Tally, bindings: Bindings) -> None:
        super().__init__(plan, cursor, tally, bindings.kinds)
        self._entry, self._parameters = bindings.compile(), bindings.parameter_values

    def act(self) -> None:
        while self._loop(ACT, self._replay_player):
            self.cursor.redo_player()  # It ran out of room.

    def apply(self) -> None:
        while True:
            if self._loop(APPLY, self._replay_command):
                self.apply_once()  # The loop stopped at a command that a person sent.
            elif self.cursor.is_out_of_room():
                self._redo_commands()
            else:
                return

    def measure(self) -> None:
        self._loop(MEASURE, self._replay_measures)

    def _call(self, loop: int) -> Any:
        return self._entry(loop, self._parameters, self.cursor, self.tally)

    def _redo_commands(self) -> None:
        self.cursor.redo_command()

    def _loop(self, loop: int, replay: Callable[[], tuple[str, int]]) -> Any:
        try:
            result = self._call(loop)
            if self.cursor.returner:
                self._warn_of_returner()
            return result
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
        label, row = replay()
        history = self.cursor.history
        player = history.roster.id_of(row)
        raise ModelError(
            f"{label} failed for player {player} at turn {history.time}, "
            f"but only when compiled: {cause}"
        )

    def _warn_of_returner(self) -> None:
        labels = {mechanism.stream: mechanism.label for mechanism in self.plan.mechanisms}
        labels |= {kind: f"{command.__name__}.apply" for kind, command in self._kinds.items()}
        self._note_return(labels[self.cursor.returner], Command())
        self.cursor.returner = 0

    def _replay_player(self) -> tuple[str, int]:
        label = self.plan.mechanisms[self.cursor.mechanism].label
        self.cursor.redo_player()
        next_player(self.cursor)
        self.act_once()
        return label, self.cursor.row

    def _replay_command(self) -> tuple[str, int]:
        self.cursor.redo_command()
        next_command(self.cursor)
        return self.apply_once(), self.cursor.row

    def _replay_measures(self) -> tuple[str, int]:
        self.measure_once()
        return f"a measure of {self.plan.name}", self.tally.row
