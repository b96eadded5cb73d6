"""Builds the runner of a new run or of a resumed one."""

import contextlib
import copy
import os
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distsim.engine.chunk import Blueprint
from distsim.errors import InputError, require_whole
from distsim.inputs.players import read_players
from distsim.interface.model import parameters_of
from distsim.interface.player import Command
from distsim.runs.checking.mistakes import warn_of_mistakes
from distsim.runs.options import Options, Placement, choose_seed, require_known, require_model
from distsim.runs.running.runner import Intervention, Runner
from distsim.runs.storage import files
from distsim.runs.storage.provenance import describe_model, restore_model, save_model
from distsim.runs.storage.recorder import Recorder, read_interventions, snapshot_columns
from distsim.runs.storage.tables import plain

SMALL_RUN = 1_000_000  # Players times turns, up to which every turn is recorded by default.
_OPEN_ENDED = 1_000  # The turns assumed of a `Simulation` for that default.
_NEED_A_FOLDER = ("checkpoint_every", "snapshot_every", "snapshot_fields")


@contextlib.contextmanager
def closing_on_error(runner: Runner) -> Iterator[Runner]:
    try:
        yield runner
    except BaseException as error:
        runner.close(error)
        raise


def new_runner(model: Any, turns: int | None, options: Options) -> Runner:
    """A runner at turn 0. Nothing is written until the input has proved good."""
    model = require_model(model)
    require_known(options, Options, model)
    warn_of_mistakes(type(model))
    folder = _checked_folder(options)
    table, place, compiled = options.get("players"), options.get("place"), options.get("compiled")
    if table is None and place:
        raise InputError("place is for a table of players, and none was given")
    compiled = bool(model.compiled if compiled is None else compiled)
    blueprint = Blueprint(model, choose_seed(options.get("seed")), compiled)
    columns = snapshot_columns(blueprint.plan, options.get("snapshot_fields"))
    players = None if table is None else read_players(table, model, place)
    with closing_on_error(Runner(blueprint, options, players)) as runner:
        replay = options.get("replay") or ()
        if isinstance(replay, str | os.PathLike):
            replay = read_interventions(Path(replay), runner.plan)
        runner.intervene(map(checked_intervention, replay))
        count = runner.prepare()
        if folder is not None:
            every = options.get("snapshot_every")
            if every is None:
                is_small = count * (_OPEN_ENDED if turns is None else turns) <= SMALL_RUN
                every = int(is_small or options.get("snapshot_fields") is not None)
            manifest = files.new_manifest(
                "run",
                model=describe_model(type(model), folder),
                parameters=plain(parameters_of(model)),
                seed=blueprint.seed,
                turns=turns,
                compiled=compiled,
                checkpoint_every=plain(options.get("checkpoint_every")),
                snapshot_every=int(every),
                snapshot_fields=columns,
            )
            _create_folder(runner, folder, manifest, players, options.get("overwrite", False))
        runner.begin()
    return runner


def checked_intervention(row: Any) -> Intervention:
    if not isinstance(row, tuple | list) or len(row) != 4 or not isinstance(row[3], Command):
        raise InputError(f"an intervention is (turn, sender, target, a ds.Command), not {row!r}")
    turn, sender, target = (require_whole(Intervention._fields[i], row[i], 0) for i in range(3))
    return Intervention(turn, sender, target, copy.deepcopy(row[3]))


def _checked_folder(options: Options) -> Path | None:
    for name, least in (("checkpoint_every", 1), ("snapshot_every", 0)):
        if options.get(name) is not None:
            require_whole(name, options.get(name), least)
    out = options.get("out")
    if out is None:
        for name in filter(options.get, _NEED_A_FOLDER):
            raise InputError(f"{name} needs a folder to write to: give out=")
        return None
    files.require_free(Path(out), options.get("overwrite", False))
    return Path(out)


def _create_folder(
    runner: Runner, folder: Path, manifest: dict[str, Any], players: Any, overwrite: bool
) -> None:
    runner.recorder = recorder = Recorder(folder)
    files.require_free(folder, overwrite)  # Again: compiling may have taken a while.
    files.clear(folder)
    save_model(folder, runner.plan.model, runner.plan.code)
    if players is not None:
        files.write_bytes(folder / "restart" / "players.pickle", pickle.dumps(players))
    if runner.interventions:
        recorder.write_interventions(runner.plan, runner.interventions)
    recorder.manifest = manifest  # Written when the runner begins.


def resumed_runner(
    folder: Path, changes: dict[str, Any], force: bool, placement: Placement
) -> Runner:
    """A runner at the folder's last sound checkpoint, or turn 0. `changes` go to the manifest."""
    recorder = Recorder(folder)
    try:
        recorder.manifest = manifest = files.read_manifest(folder) | changes
        model = restore_model(folder, manifest["model"], force)
        file = folder / "restart" / "players.pickle"
        players = pickle.loads(file.read_bytes()) if file.exists() else None
        runner = Runner(
            Blueprint(model, manifest["seed"], manifest["compiled"]), placement, players
        )
    except BaseException as error:
        recorder.close()
        if isinstance(error, OSError | pickle.UnpicklingError | EOFError):
            raise InputError(f"{folder / 'restart'} is damaged or incomplete: {error}") from None
        raise
    runner.recorder = recorder
    with closing_on_error(runner):
        runner.intervene(Intervention(*row) for row in read_interventions(folder, runner.plan))
        runner.prepare()
        runner.begin()
    return runner
