"""The subcommands: each reads its options, calls the library, and prints a summary."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import distsim as ds
from distsim.cli import flags, summaries
from distsim.cli.flags import Address, CheckpointEvery, Compiled, Overwrite, SnapshotFields
from distsim.inputs.model_spec import bundled_models, find_model, model_from_texts, split_settings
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
Seed = Annotated[int | None, Option(help="Default: a fresh one, which is shown.")]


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
    return model_from_texts(find_model(name), split_settings(settings or ()))


@app.command()
@flags.with_flags(flags.recording, flags.placement, flags.table)
def run(
    model: ModelName,
    settings: Settings = None,
    turns: Annotated[int, Option(help="How many turns to run.")] = 100,
    seed: Seed = None,
    compiled: Compiled = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: a new folder in runs/.")
    ] = None,
    **options: Any,
) -> None:
    """Run a model and write its results to a folder."""
    instance = _model(model, settings)
    options["out"] = out or NumberedFolder(Path("runs", type(instance).__name__.lower()))
    result = ds.run(instance, turns, seed=seed, compiled=compiled, progress=True, **options)
    print(summaries.of_run(result, was_stopped=result.turns < turns))


@app.command()
@flags.with_flags(flags.recording, flags.placement, flags.table)
def play(
    model: ModelName,
    settings: Settings = None,
    turns: Annotated[int | None, Option(help="End the run at this turn. Default: no end.")] = None,
    seed: Seed = None,
    compiled: Compiled = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: nothing is kept.")] = None,
    port: Annotated[int, Option(help="On this machine. Default: any free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the link.")] = False,
    **options: Any,
) -> None:
    """Watch a model live in a browser, and take a player's seat in it."""
    from distsim.live.play import play  # No other command should wait for a web server to load.

    options |= {"seed": seed, "compiled": compiled, "out": out}
    texts = split_settings(settings or ())
    if (result := play(model, texts, turns, port, not no_browser, **options)) is None:
        raise typer.Exit(1)
    print(summaries.of_run(result))


@app.command()
@flags.with_flags(flags.placement)
def resume(
    folder: Folder,
    turns: Annotated[int | None, Option(help="Extend the run to this many turns in all.")] = None,
    checkpoint_every: CheckpointEvery = None,
    force: Annotated[
        bool, Option("--force", help="Go on though the model's source has changed.")
    ] = False,
    **options: Any,
) -> None:
    """Finish or extend a run. This unpickles, so the folder must come from someone you trust."""
    result = ds.resume(
        folder, turns, checkpoint_every=checkpoint_every, force=force, progress=True, **options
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
        snapshot_fields=flags.names_in(snapshot_fields),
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
@flags.with_flags(flags.table)
def check(
    model: ModelName,
    settings: Settings = None,
    turns: Annotated[int, Option(help="How many turns to compare.")] = 30,
    seed: int = 0,
    max_players: Annotated[
        int | None,
        Option(metavar="N", help="How many starting players to run. Default: 200 if that works."),
    ] = None,
    **options: Any,
) -> None:
    """Run a model small, and see that it repeats, on any layout, and obeys the speed of light."""
    report = ds.check(_model(model, settings), turns, seed=seed, max_players=max_players, **options)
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
