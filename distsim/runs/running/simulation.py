"""A run that a person steps through."""

from types import TracebackType
from typing import Any, Unpack

import pyarrow as pa

from distsim.engine.execution.python_view import copied_view
from distsim.errors import InputError, RunError, require_whole
from distsim.interface.model import Model
from distsim.interface.player import Command
from distsim.interface.turn import View
from distsim.runs.options import Options
from distsim.runs.result import Result
from distsim.runs.running.interventions import Intervention, checked_intervention
from distsim.runs.running.new_run import new_runner
from distsim.runs.running.runner import Runner
from distsim.runs.storage.tables import player_columns, player_table


class Simulation:
    """A model at turn 0, with the options of `run`. Use it in a `with` block, or `close` it.

    An exception during a step closes it.
    """

    def __init__(self, model: Model | type[Model], **options: Unpack[Options]) -> None:
        runner = new_runner(model, None, options)
        self._open: Runner | None = runner
        self._interventions, self._time = runner.interventions, 0

    @property
    def time(self) -> int:
        """The number of the coming turn."""
        return self._time

    @property
    def stopped(self) -> bool:
        """Whether the model's `stop` has ended the run."""
        return self._runner.stopped

    @property
    def interventions(self) -> list[Intervention]:
        """What was sent, as (turn, sender, target, command). Pass it as `replay=` to repeat it."""
        return list(self._interventions)

    def step(self, n: int = 1) -> None:
        """Run `n` turns, or fewer if the model stops."""
        goal = self._time + require_whole("n", n, 0)
        runner, self._open = self._runner, None
        with runner.closing_on_error():
            runner.advance(goal)
        self._open, self._time = runner, runner.universe.time

    def players(self) -> pa.Table:
        """The true state of the living players, by id."""
        plan, players = self._runner.plan, self._runner.ask(lambda universe: universe.players())
        return player_table(plan, players, player_columns(plan))

    def view(self, id: int) -> View:
        """What a player sees in the coming turn. It does not change when the run goes on."""
        runner, id = self._runner, require_whole("id", id, 0)
        seen = runner.ask(lambda universe: universe.seen_by(id))
        if seen is None:
            raise InputError(f"there is no living player {id} at turn {self._time}")
        return copied_view(runner.plan, seen)

    def send(self, sender: int, target: int, command: Command) -> None:
        """Send a command as `sender` in the coming turn, ahead of what its mechanisms send."""
        runner, order = self._runner, checked_intervention((self._time, sender, target, command))
        if not runner.ask(lambda universe: universe.has_player(order.sender)):
            raise InputError(f"there is no living player {sender} at turn {self._time}")
        runner.intervene([order])
        if runner.recorder:
            runner.recorder.write_interventions(runner.interventions)

    def result(self) -> Result:
        """The metrics, players and digest so far."""
        return self._runner.result()

    def close(self) -> None:
        """Finish the folder, if there is one, and end the workers."""
        runner, self._open = self._open, None
        if runner:
            if runner.recorder:
                with runner.closing_on_error():
                    runner.result(is_final=True)
            runner.close()

    def __enter__(self) -> "Simulation":
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    @property
    def _runner(self) -> Runner:
        if self._open is None:
            raise RunError("this simulation is closed")
        return self._open
