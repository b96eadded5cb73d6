"""Gathers the column that names each row's class, in a model that has several."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.errors import InputError, suggest
from distsim.inputs.columns.matching import Match, listed
from distsim.inputs.columns.number_column import decoded
from distsim.inputs.formats.numerals import Numerals
from distsim.interface.classes import CLASS_COLUMN, PlayerClasses


class ClassColumn:
    """A name may be in any case. Raises InputError."""

    kind = str

    def __init__(self, match: Match, classes: PlayerClasses) -> None:
        self._table, self._names = match.table, classes.names
        if (number := match.column(CLASS_COLUMN)) is None:
            raise InputError(
                f"{match.table.name} needs a column {CLASS_COLUMN!r} with each row's class "
                f"({', '.join(classes.names)}); it has: {listed(match.table.headers)}. "
                f"To use one of those, give --column {CLASS_COLUMN}=NAME"
            )
        self.number = number
        match.used.add(number)
        self._known = {name.casefold(): i for i, name in enumerate(classes.names)}
        self._known |= {name: i for i, name in enumerate(classes.names)}
        self._numbers = bytearray()

    def add(self, cells: Any, numerals: Numerals) -> None:
        cells = decoded(cells)
        for cell in cells if isinstance(cells, list) else cells.to_pylist():
            name = "" if cell is None else str(cell).strip()
            number = self._known.get(name, self._known.get(name.casefold()))
            if number is None:
                raise InputError(
                    f"{self._table.where(len(self._numbers))}: there is no class of player "
                    f"{name[:80]!r}. {suggest(name[:80], self._names)}"
                )
            self._numbers.append(number)

    def take(self) -> NDArray[np.uint8]:
        """The number of each row's class."""
        return np.frombuffer(self._numbers, np.uint8)
