"""The flags for a table of starting players."""

from pathlib import Path
from typing import Annotated

from typer import Option

from distsim.errors import InputError

PlayerTable = Annotated[
    Path | None,
    Option(metavar="FILE", help="Start from a table: CSV, xlsx, Parquet, ECSV, VOTable or FITS."),
]
Place = Annotated[
    str | None,
    Option(
        help="centre: move the table's origin to mid-box. crop: also leave out what lies beyond "
        "the box. fit: scale the table to the box instead."
    ),
]
KeepIds = Annotated[bool, Option("--keep-ids", help="Take the ids from the table's id column.")]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="NAME=COLUMN",
        help="The table's column for a coordinate or a field, as in x=3D_X or, with a unit, "
        "distance=dist:pc. Repeat for more.",
    ),
]


def parse_columns(flags: list[str] | None) -> dict[str, str]:
    """The `columns` option from `NAME=COLUMN` texts. Raises InputError."""
    columns: dict[str, str] = {}
    for flag in flags or ():
        name, _, header = (part.strip() for part in flag.partition("="))
        if not header:
            raise InputError(f"--column takes NAME=COLUMN, as in x=3D_X, not {flag!r}")
        if columns.setdefault(name, header) != header:
            raise InputError(f"--column names two columns for {name}")
    return columns
