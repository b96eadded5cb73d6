"""A `Simulation` that also answers what a live page asks."""

import enum
from typing import Any

import pyarrow as pa

from distsim.display.recording import are_drawn
from distsim.engine.driver.universe import Universe
from distsim.engine.execution.python_view import copied_players
from distsim.engine.state.records import Batch, join
from distsim.errors import ModelError
from distsim.interface.annotations import is_a, without_none
from distsim.interface.classes import CLASS_COLUMN
from distsim.interface.model import Model
from distsim.interface.player import Command
from distsim.runs.result import Result
from distsim.runs.running.simulation import Simulation
from distsim.runs.storage.tables import plain, player_columns, player_table


class LiveRun(Simulation):
    """Its plan, seed, folder and metrics can still be read once it has failed or been closed."""

    def __init__(self, model: Model, **options: Any) -> None:
        super().__init__(model, **options)
        self._started = runner = self._runner
        self.plan, self.seed = runner.plan, runner.blueprint.seed
        self.folder = runner.recorder.folder if runner.recorder else None
        self._result: Result | None = None

    def metrics(self, most: int) -> pa.Table:
        """About so many rows, with the first and the last."""
        return self._started.metrics.table(every=self.time // most + 1)

    def globals(self) -> dict[str, Any]:
        return self._runner.ask(Universe.globals)

    def record(self, id: int) -> Batch:
        """A player's true state. It is empty if there is no such living player."""
        return self._runner.ask(lambda universe: universe.players(id, id))

    def sample(self, most: int) -> tuple[Batch, int]:
        """About so many of the players, with their measures, and how many there are in all."""

        def drawn(universe: Universe) -> tuple[Batch, int]:
            count, blocks = universe.totals.count, universe.player_blocks(measured=True)
            share = most / max(count, 1)
            return join([b[are_drawn(b.newest("id"), share)] for b in blocks]), count

        return self._runner.ask(drawn)

    def seen_by(self, id: int) -> Batch | None:
        """A player's own record and then its view, or None if it is not alive."""
        return self._runner.ask(lambda universe: universe.seen_by(id))

    def as_players(self, records: Batch) -> list[Any]:
        return copied_players(self.plan, records)

    def as_table(self, records: Batch) -> pa.Table:
        plan = self.plan
        has_measures = records.words.shape[2] > plan.schema.width
        names = [*player_columns(plan), *(plan.measures.fields if has_measures else ())]
        return player_table(plan, records, names, stable=True)

    def labels(self) -> dict[str, list[str]]:
        """Every value of the columns that have few, so that each keeps its colour in every turn."""
        classes = self.plan.classes
        labels = {CLASS_COLUMN: classes.names} if classes.are_several else {}
        for name, field in (classes.fields | self.plan.measures.fields).items():
            if is_a(kind := without_none(field.kind), enum.Enum):
                labels[name] = [str(plain(member)) for member in kind]
            elif field.kind is bool:
                labels[name] = ["False", "True"]
        return labels

    def commands_for(self, me: Any, target: Any) -> dict[str, type[Command]]:
        """By name, what a seat may send to a player that it sees, or to None. Raises ModelError."""
        plan = self.plan
        if target is not None:
            offered = plan.hook("seat_commands", self.time, me, target)
        else:
            offered = [] if plan.defines("seat_commands") else None
        if offered is None:
            offered = filter(_is_command, plan.code.classes.values())
        elif not isinstance(offered, list | tuple) or not all(map(_is_command, offered)):
            raise ModelError(
                f"{plan.name}.seat_commands must return a list of classes of command, each with "
                f"an apply, not {offered!r}"
            )
        reached = (
            plan.classes.everyone if target is None else 1 << plan.classes.number(type(target))
        )
        return {cls.__name__: cls for cls in offered if plan.classes.reached_by(cls) & reached}

    def finish(self) -> Result:
        """Complete the folder, if there is one. The last turn can still be looked at."""
        if self._result is None:
            with self._runner.closing_on_error():
                self._result = self._runner.result(is_final=True)
        return self._result

    def abandon(self, error: BaseException | None) -> None:
        """End the workers without finishing. The folder, if there is one, notes the error."""
        self._open = None
        self._started.close(error)


def _is_command(cls: Any) -> bool:
    return isinstance(cls, type) and issubclass(cls, Command) and cls.apply is not Command.apply
