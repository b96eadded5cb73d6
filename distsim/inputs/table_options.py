"""The options that `run`, `Simulation` and `check` take for a table of starting players."""

from collections.abc import Mapping
from typing import Any, TypedDict

from distsim.errors import InputError
from distsim.inputs.players import PlayerTable, read_players
from distsim.interface.model import Model


class TableOptions(TypedDict, total=False):
    players: Any  # A file or a table, in place of the model's `setup`.
    place: str | None  # "centre", "crop" or "fit", for a table whose origin is in its middle.
    keep_ids: bool  # Take the players' ids from the table's `id` column.
    columns: Mapping[str, str] | None  # The table's column for a coordinate or a field.


def starting_table(model: Model, options: TableOptions) -> PlayerTable | None:
    """The table that the options name, if any. Raises InputError."""
    given: dict[str, Any] = {k: v for k, v in options.items() if k in TableOptions.__annotations__}
    if (source := given.pop("players", None)) is not None:
        return read_players(source, model, **given)
    for name in filter(given.get, given):
        raise InputError(f"{name} is for a table of players, and none was given")
    return None
