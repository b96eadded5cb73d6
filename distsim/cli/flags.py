"""The groups of flags that several subcommands share. Each makes some options of the library."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from distsim.errors import InputError
from distsim.interface.parameters import from_text

Group = Callable[..., Mapping[str, Any]]
Address = Annotated[str | None, Option(help="An existing Ray cluster: HOST:PORT, or auto.")]
Compiled = Annotated[bool | None, Option(help="Override the model's own setting.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the results in --out.")]
CheckpointEvery = Annotated[int | None, Option(metavar="N", help="Checkpoint every N turns.")]
SnapshotFields = Annotated[
    str | None,
    Option(metavar="A,B", help="The fields and measures to record. Default: all fields."),
]


def with_flags(*groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a subcommand the flags of these groups. Its `**options` gets what they return."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        flags = {group: inspect.signature(group).parameters for group in groups}

        @functools.wraps(command)
        def call(**given: Any) -> None:
            options: dict[str, Any] = {}
            for group, names in flags.items():
                options |= group(**{name: given.pop(name) for name in names})
            command(**given, **options)

        *own, _ = inspect.signature(command).parameters.values()
        every = [*own, *(flag for group in flags.values() for flag in group.values())]
        vars(call)["__signature__"] = inspect.Signature(every)
        call.__annotations__ = {flag.name: flag.annotation for flag in every}
        return call

    return decorate


def placement(
    workers: Annotated[int, Option(help="How many cores to use.")] = 1,
    backend: Annotated[
        str | None,
        Option(help="inline, process or ray. Default: processes, if there are several workers."),
    ] = None,
    address: Address = None,
    chunks: Annotated[
        str | None, Option(metavar="NX,NY,NZ", help="Force a grid of chunks.")
    ] = None,
    turn_timeout: Annotated[
        float | None,
        Option(metavar="SECONDS", help="End a worker whose turn takes longer, and recover."),
    ] = None,
) -> dict[str, Any]:
    return {
        "workers": workers,
        "backend": backend,
        "address": address,
        "chunks": None if chunks is None else from_text(tuple, chunks),
        "turn_timeout": turn_timeout,
    }


def table(
    players: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Start from a table: CSV, xlsx, Parquet, ECSV, VOTable or FITS."
        ),
    ] = None,
    place: Annotated[
        str | None,
        Option(
            help="centre: move the table's origin to mid-box. crop: also leave out what lies "
            "beyond the box. fit: scale the table to the box instead."
        ),
    ] = None,
    keep_ids: Annotated[
        bool, Option("--keep-ids", help="Take the ids from the table's id column.")
    ] = False,
    column: Annotated[
        list[str] | None,
        Option(
            "--column",
            metavar="NAME=COLUMN",
            help="The table's column for a coordinate or a field, as in x=3D_X or, with a unit, "
            "distance=dist:pc. Repeat for more.",
        ),
    ] = None,
) -> dict[str, Any]:
    return {"players": players, "place": place, "keep_ids": keep_ids, "columns": _columns(column)}


def recording(
    overwrite: Overwrite = False,
    checkpoint_every: CheckpointEvery = None,
    snapshot_every: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Record the players every N turns, or never if 0. Default: 1 in a small run.",
        ),
    ] = None,
    snapshot_fields: SnapshotFields = None,
) -> dict[str, Any]:
    return {
        "overwrite": overwrite,
        "checkpoint_every": checkpoint_every,
        "snapshot_every": snapshot_every,
        "snapshot_fields": names_in(snapshot_fields),
    }


def names_in(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _columns(flags: list[str] | None) -> dict[str, str]:
    """The `columns` option from `NAME=COLUMN` texts. Raises InputError."""
    columns: dict[str, str] = {}
    for flag in flags or ():
        name, _, header = (part.strip() for part in flag.partition("="))
        if not header:
            raise InputError(f"--column takes NAME=COLUMN, as in x=3D_X, not {flag!r}")
        if columns.setdefault(name, header) != header:
            raise InputError(f"--column names two columns for {name}")
    return columns
