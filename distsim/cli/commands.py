"""The subcommands: each reads its options, calls the library, and prints a summary."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import distsim as ds
from distsim.cli import summaries
from distsim.cli.table_flags import Columns, KeepIds, Place, PlayerTable, parse_columns
from distsim.inputs.model_spec import bundled_models, find_model, parse_settings
from distsim.interface.parameters import from_text
from distsim.runs.storage.files import NumberedFolder

app = typer.Typer(
    help="Simulate agent-based models in 4D relativistic spacetime.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ModelName = Annotated[str, Argument(help="A bundled name, file.py:Class or module:Class.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder of results.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter. Repeat for more.")
]
Workers = Annotated[int, Option(help="How many cores to use.")]
BackendName = Annotated[
    str | None,
    Option(help="inline, process or ray. Default: processes, if there are several workers."),
]
Address = Annotated[str | None, Option(help="An existing Ray cluster: HOST:PORT, or auto.")]
Chunks = Annotated[str | None, Option(metavar="NX,NY,NZ", help="Force a grid of chunks.")]
TurnTimeout = Annotated[
    float | None,
    Option(metavar="SECONDS", help="End a worker whose turn takes longer, and recover."),
]
Compiled = Annotated[bool | None, Option(help="Override the model's own setting.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the results in --out.")]
CheckpointEvery = Annotated[int | None, Option(metavar="N", help="Checkpoint every N turns.")]
SnapshotFields = Annotated[
    str | None,
    Option(metavar="A,B", help="The fields and measures to record. Default: all fields."),
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"distsim {ds.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _model(name: str, settings: list[str] | None) -> ds.Model:
    model = find_model(name)
    return model(**parse_settings(model, settings or ()))


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _grid(chunks: str | None) -> Any:
    return None if chunks is None else from_text(tuple, chunks)


@app.command()
def run(
    model: ModelName,
    settings: Settings = None,
    turns: Annotated[int, Option(help="How many turns to run.")] = 100,
    seed: Annotated[int | None, Option(help="Default: a fresh one, which is shown.")] = None,
    workers: Workers = 1,
    backend: BackendName = None,
    address: Address = None,
    chunks: Chunks = None,
    turn_timeout: TurnTimeout = None,
    compiled: Compiled = None,
    players: PlayerTable = None,
    place: Place = None,
    keep_ids: KeepIds = False,
    column: Columns = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: a new folder in runs/.")
    ] = None,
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
) -> None:
    """Run a model and write its results to a folder."""
    instance = _model(model, settings)
    result = ds.run(
        instance,
        turns,
        seed=seed,
        workers=workers,
        backend=backend,
        address=address,
        chunks=_grid(chunks),
        turn_timeout=turn_timeout,
        compiled=compiled,
        players=players,
        place=place,
        keep_ids=keep_ids,
        columns=parse_columns(column),
        out=out or NumberedFolder(Path("runs", type(instance).__name__.lower())),
        overwrite=overwrite,
        checkpoint_every=checkpoint_every,
        snapshot_every=snapshot_every,
        snapshot_fields=_names(snapshot_fields),
        progress=True,
    )
    print(summaries.of_run(result))


@app.command()
def resume(
    folder: Folder,
    turns: Annotated[int | None, Option(help="Extend the run to this many turns in all.")] = None,
    workers: Workers = 1,
    backend: BackendName = None,
    address: Address = None,
    chunks: Chunks = None,
    turn_timeout: TurnTimeout = None,
    checkpoint_every: CheckpointEvery = None,
    force: Annotated[
        bool, Option("--force", help="Go on though the model's source has changed.")
    ] = False,
) -> None:
    """Finish or extend a run. This unpickles, so the folder must come from someone you trust."""
    result = ds.resume(
        folder,
        turns,
        workers=workers,
        backend=backend,
        address=address,
        chunks=_grid(chunks),
        turn_timeout=turn_timeout,
        checkpoint_every=checkpoint_every,
        force=force,
        progress=True,
    )
    print(summaries.of_run(result))


@app.command()
def sweep(
    file: Annotated[Path, Argument(help="A TOML sweep file.")],
    out: Annotated[Path, Option(metavar="DIR", help="Given again, only what is missing is run.")],
    workers: Annotated[
        int | None, Option(help="How many runs at once. Default: every core.")
    ] = None,
    backend: Annotated[str | None, Option(help="process (the default), ray or inline.")] = None,
    address: Address = None,
    compiled: Compiled = None,
    overwrite: Overwrite = False,
    snapshot_every: Annotated[
        int | None, Option(metavar="N", help="Record the players every N turns.")
    ] = None,
    snapshot_fields: SnapshotFields = None,
) -> None:
    """Run a model over a grid of parameters and seeds."""
    began = time.perf_counter()
    result = ds.sweep(
        file,
        out,
        snapshot_every=snapshot_every,
        snapshot_fields=_names(snapshot_fields),
        workers=workers,
        backend=backend,
        address=address,
        compiled=compiled,
        overwrite=overwrite,
        progress=True,
    )
    print(summaries.of_sweep(result, time.perf_counter() - began))
    raise typer.Exit(1 if result.failures else 0)


@app.command()
def check(
    model: ModelName,
    settings: Settings = None,
    turns: Annotated[int, Option(help="How many turns to compare.")] = 30,
    seed: int = 0,
    max_players: Annotated[
        int | None,
        Option(metavar="N", help="How many starting players to run. Default: 200 if that works."),
    ] = None,
    players: PlayerTable = None,
    place: Place = None,
    keep_ids: KeepIds = False,
    column: Columns = None,
) -> None:
    """Run a model small, and see that it repeats, on any layout, and obeys the speed of light."""
    report = ds.check(
        _model(model, settings),
        turns,
        seed=seed,
        max_players=max_players,
        players=players,
        place=place,
        keep_ids=keep_ids,
        columns=parse_columns(column),
    )
    print(report)
    raise typer.Exit(0 if report.passed else 1)


@app.command()
def show(
    folder: Folder,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: DIR/show.html.")] = None,
) -> None:
    """Write one HTML page that plays a run, offline."""
    print(f"Open {ds.show(folder, out).resolve().as_uri()}")


@app.command()
def plot(
    folder: Folder,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A .png or .svg. Default: in DIR.")
    ] = None,
    metric: Annotated[list[str] | None, Option(help="A metric to draw. Default: all.")] = None,
    against: Annotated[str | None, Option(help="For a sweep: a varied parameter, or turn.")] = None,
    from_turn: Annotated[
        int | None,
        Option(help="For a sweep: average each run from this turn. Default: its last turn only."),
    ] = None,
    spacetime: Annotated[
        bool, Option("--spacetime", help="Draw worldlines and a light cone.")
    ] = False,
    player: Annotated[int | None, Option(help="For --spacetime: whose light cone.")] = None,
    turn: Annotated[
        int | None, Option(help="For --spacetime: the turn of the cone's apex.")
    ] = None,
    axis: Annotated[str, Option(help="For --spacetime: x, y or z.")] = "x",
) -> None:
    """Draw a run's metrics, a sweep, or a spacetime diagram."""
    out = out or folder / ("spacetime.png" if spacetime else "metrics.png")
    ds.plot(
        folder,
        out,
        metrics=metric,
        against=against,
        from_turn=from_turn,
        spacetime=spacetime,
        player=player,
        turn=turn,
        axis=axis,
    )
    print(f"Wrote {out}")


@app.command()
def models() -> None:
    """List the bundled models and their parameters."""
    print("\n\n".join(summaries.of_model(name, model) for name, model in bundled_models().items()))
