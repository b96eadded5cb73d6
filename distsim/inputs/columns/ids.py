"""Takes the players' ids from a table's `id` column, or warns that they are numbered afresh."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.errors import InputError
from distsim.inputs.columns.number_column import NumberColumn
from distsim.inputs.formats.numerals import Numerals
from distsim.inputs.formats.table import Table


class IdColumn:
    """Unless the ids are to be kept, the column may hold anything. Raises InputError."""

    def __init__(self, table: Table, number: int | None, keep: bool) -> None:
        if keep and number is None:
            raise InputError(
                f"{table.name} has no column 'id' to keep; name one with --column id=NAME"
            )
        self.number, self._name, self._keep = number, table.name, keep
        self._column = None if number is None else NumberColumn(table, number, int)
        self._are_numbers = True

    def add(self, cells: Any, numerals: Numerals) -> None:
        try:
            if self._column and self._are_numbers:
                self._column.add(cells, numerals)
        except InputError:
            if self._keep:
                raise
            self._are_numbers = False

    def checked(
        self, kept: NDArray[np.bool_], where: Callable[[int], str]
    ) -> NDArray[np.int64] | None:
        """The ids of the rows that are kept, or None if the players are numbered in order."""
        if self._column is None:
            return None
        header = self._column.header
        rounded, self._column.rounded_row = self._column.rounded_row, None
        if not self._keep:
            if not self._are_numbers or not self._are_in_order(self._column, kept):
                advice = " Use --keep-ids (keep_ids=True) to keep them." * self._are_numbers
                logging.getLogger("distsim").warning(
                    f"{self._name}: the players are renumbered from 0 in order of rows, so a field "
                    f"that names a player by its {header} would name another.{advice}"
                )
            return None
        if rounded is not None:
            raise InputError(
                f"{self._column.table.where(rounded)}: {header} was saved as a float, which has "
                "lost the last digits of so long an id. Save it as text or as integers"
            )
        ids, gaps = (values[kept] for values in self._column.take())
        for row in np.flatnonzero(gaps | (ids < 0))[:1]:
            found = "empty" if gaps[row] else ids[row]
            raise InputError(f"{where(row)}: {header} is {found}; an id is a whole number from 0")
        ordered = np.sort(ids)
        for id in ordered[1:][ordered[1:] == ordered[:-1]][:1]:
            first, second = np.flatnonzero(ids == id)[:2]
            earlier = where(first).rpartition(", ")[2]
            raise InputError(f"{where(second)}: {header} is {id}, as it is in {earlier}")
        return np.asarray(ids)

    @staticmethod
    def _are_in_order(column: NumberColumn, kept: NDArray[np.bool_]) -> bool:
        ids, gaps = (values[kept] for values in column.take())
        return bool(((ids == np.arange(len(ids))) | gaps).all())
