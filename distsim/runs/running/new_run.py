"""`run`: checks the input of a new run, makes its folder, and starts it."""

import contextlib
import os
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from distsim.engine.blueprint import Blueprint
from distsim.engine.driver.initial_state import id_salt
from distsim.engine.plan import Plan
from distsim.errors import InputError, require_whole, warn_once, with_short_tracebacks
from distsim.inputs.table_options import starting_table
from distsim.interface.model import Model, parameters_of
from distsim.paths import resolved
from distsim.runs.checking.mistakes import warn_of_mistakes
from distsim.runs.options import Options, choose_seed, require_known, require_model
from distsim.runs.result import Result
from distsim.runs.running.completion import complete
from distsim.runs.running.interventions import Intervention, checked_intervention
from distsim.runs.running.origin import latest_origin
from distsim.runs.running.resources import Resources
from distsim.runs.running.runner import Runner
from distsim.runs.storage import files
from distsim.runs.storage.identity import describe_model
from distsim.runs.storage.recorder import Recorder, read_interventions
from distsim.runs.storage.restart import restore_table, save_model, save_table
from distsim.runs.storage.snapshots import snapshot_columns
from distsim.runs.storage.tables import plain

SMALL_RUN = 1_000_000  # Players times turns, up to which every turn is recorded by default.
_OPEN_ENDED = 1_000  # The turns assumed of a `Simulation` for that default.
_NEED_A_FOLDER = ("checkpoint_every", "snapshot_every", "snapshot_fields")


def run(
    model: Model | type[Model],
    turns: int = 100,
    *,
    progress: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Run a model for `turns` turns, or until its `stop` says so.

    Options: `seed`, `compiled`; `workers`, `backend`, `address`, `chunks`, `turn_timeout`;
    `players`, `place`, `columns`, `keep_ids`, `replay`; `out`, `overwrite`,
    `checkpoint_every`, `snapshot_every`, `snapshot_fields`.

    Raises InputError for bad input, ModelError if the model fails, and RunError if the machinery
    does. With `out`, Ctrl-C or SIGTERM writes a checkpoint and then raises KeyboardInterrupt.
    """
    turns = require_whole("turns", turns, 0)
    return complete(new_runner(model, turns, options), turns, progress)


@with_short_tracebacks
def new_runner(model: Any, turns: int | None, options: Options) -> Runner:
    """A runner at turn 0. Nothing is written until the input has proved good."""
    model = require_model(model)
    require_known(options, Options, model)
    folder = _checked_folder(options)
    compiled = options.get("compiled")
    compiled = bool(model.compiled if compiled is None else compiled)
    seed = choose_seed(options.get("seed"))
    table = starting_table(model, options)
    players = table.columns if table else None
    blueprint = Blueprint(model, seed, compiled, id_salt(players))
    warn_of_mistakes(blueprint.plan, compiled)
    columns = snapshot_columns(blueprint.plan, options.get("snapshot_fields"))
    replay = options.get("replay") or ()
    if isinstance(replay, str | os.PathLike):
        replay = read_interventions(resolved(replay), blueprint.plan)
        if options.get("seed") is None:
            warn_once("this replay has a fresh seed; to repeat the run, give its seed= as well")
    interventions = list(map(checked_intervention, replay))
    with contextlib.ExitStack() as until_started:
        resources = until_started.enter_context(contextlib.closing(Resources(blueprint, options)))
        if players is None:  # By convention the count, so too many are never made.
            resources.require_room(getattr(model, "players", None))
        origin = latest_origin(blueprint, None, lambda: players)
        workers, recorder = resources.start_workers(origin.players), None
        if isinstance(folder, files.NumberedFolder):
            folder = folder.create()
        if folder is not None:
            manifest = _manifest(blueprint, folder, turns, origin.players.count, columns, options)
            manifest |= {"table": table.facts} if table and table.facts else {}
            lock = until_started.enter_context(files.lock(folder))
            files.require_free(folder, options.get("overwrite", False))  # Again, under the lock.
            files.clear(folder)
            recorder = Recorder(folder, lock, manifest, blueprint.plan)
            _fill_folder(recorder, blueprint.plan, players, interventions)
        until_started.pop_all()
    # A recovery may need the table again. A folder has it, so it need not stay in memory.
    source = partial(restore_table, folder, blueprint.plan.code) if folder else lambda: players
    return Runner(blueprint, resources, workers, origin, source, recorder, interventions)


def _checked_folder(options: Options) -> Path | files.NumberedFolder | None:
    for name, least in (("checkpoint_every", 1), ("snapshot_every", 0)):
        if options.get(name) is not None:
            require_whole(name, options.get(name), least)
    out = options.get("out")
    if out is None:
        for name in filter(options.get, _NEED_A_FOLDER):
            raise InputError(f"{name} needs a folder to write to: give out=")
        return None
    if isinstance(out, files.NumberedFolder):
        return out
    files.require_free(folder := resolved(out), options.get("overwrite", False))
    return folder


def _manifest(
    blueprint: Blueprint,
    folder: Path,
    turns: int | None,
    players: int,
    columns: list[str],
    options: Options,
) -> dict[str, Any]:
    every = options.get("snapshot_every")
    if every is None:
        is_small = players * (_OPEN_ENDED if turns is None else turns) <= SMALL_RUN
        every = int(is_small or options.get("snapshot_fields") is not None)
    return files.new_manifest(
        "run",
        model=describe_model(type(blueprint.plan.model), folder),
        parameters=plain(parameters_of(blueprint.plan.model)),
        seed=blueprint.seed,
        id_salt=blueprint.id_salt,
        turns=turns,
        compiled=blueprint.bindings is not None,
        checkpoint_every=plain(options.get("checkpoint_every")),
        snapshot_every=int(every),
        snapshot_fields=columns,
    )


def _fill_folder(
    recorder: Recorder, plan: Plan, players: Any, interventions: list[Intervention]
) -> None:
    """With what a restart from turn 0 needs. The manifest comes last, and vouches for the rest."""
    save_model(recorder.folder, plan.model, plan.code)
    if players is not None:
        save_table(recorder.folder, players, plan.code)
    if interventions:
        recorder.write_interventions(interventions)
    recorder.rewind(-1)
