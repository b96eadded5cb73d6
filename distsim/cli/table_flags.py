"""The flags for a table of starting players."""

from pathlib import Path
from typing import Annotated

from typer import Option

PlayerTable = Annotated[
    Path | None, Option(metavar="FILE", help="Start from a CSV or Parquet table.")
]
Place = Annotated[
    str | None, Option(help="centre: move the table's origin to mid-box. fit: scale it too.")
]
KeepIds = Annotated[bool, Option("--keep-ids", help="Take the ids from the table's id column.")]
