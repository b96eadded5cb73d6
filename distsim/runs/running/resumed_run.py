"""`resume`: goes on with the run in a folder."""

import contextlib
import os
import pickle
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from distsim.engine.blueprint import Blueprint
from distsim.errors import InputError, require_whole
from distsim.paths import resolved
from distsim.runs.options import Placement, require_known
from distsim.runs.result import Result, load_run
from distsim.runs.running.completion import complete
from distsim.runs.running.interventions import Intervention
from distsim.runs.running.origin import latest_origin
from distsim.runs.running.resources import Resources
from distsim.runs.running.runner import Runner
from distsim.runs.storage import files
from distsim.runs.storage.checkpoints import checkpoints_in
from distsim.runs.storage.recorder import Recorder, read_interventions
from distsim.runs.storage.restart import restore_model, restore_table


def resume(
    path: str | os.PathLike[str],
    turns: int | None = None,
    *,
    force: bool = False,
    checkpoint_every: int | None = None,
    progress: bool = False,
    **placement: Unpack[Placement],
) -> Result:
    """Finish the run in a folder, or extend it to `turns` turns in all.

    `workers`, `backend`, `address` and `chunks` need not be those it began with. A model whose
    source has changed is refused without `force`. This unpickles: trust the folder's author.
    """
    folder = resolved(path)
    require_known(placement, Placement)
    manifest = files.read_manifest(folder)
    if manifest["kind"] != "run":
        raise InputError(f"{folder} holds a sweep; to finish it, give the sweep command again")
    is_finished = manifest["status"] == "finished"
    reached = _turn_reached(folder, is_finished)
    turns = manifest["turns"] if turns is None else require_whole("turns", turns, 0)
    turns = reached if turns is None else turns
    if turns < reached:
        raise InputError(
            f"{folder} has reached turn {reached}; turns is the total, not an addition"
        )
    if is_finished and (turns == reached or reached < manifest["turns"]):
        return load_run(folder)
    changes = {"turns": turns}
    if checkpoint_every is not None:
        changes["checkpoint_every"] = require_whole("checkpoint_every", checkpoint_every, 1)
    return complete(_resumed_runner(folder, changes, force, placement), turns, progress)


def _turn_reached(folder: Path, is_finished: bool) -> int:
    try:
        return load_run(folder).turns
    except InputError:
        if is_finished:
            raise
        return max((int(file.stem[5:]) for file in checkpoints_in(folder)), default=0)


def _resumed_runner(
    folder: Path, changes: dict[str, Any], force: bool, placement: Placement
) -> Runner:
    """A runner at the folder's last sound checkpoint, or turn 0. `changes` go to the manifest."""
    with contextlib.ExitStack() as until_started:
        lock = until_started.enter_context(files.lock(folder))
        manifest: dict[str, Any] = files.read_manifest(folder) | changes | {"format": files.FORMAT}
        try:
            model, manifest["model"] = restore_model(folder, manifest["model"], force)
            blueprint = Blueprint(
                model, manifest["seed"], manifest["compiled"], manifest.get("id_salt", 0)
            )
            replay = [Intervention(*row) for row in read_interventions(folder, blueprint.plan)]
        except (OSError, pickle.UnpicklingError, EOFError) as error:
            raise InputError(f"{folder / 'restart'} is damaged or incomplete: {error}") from None
        resources = until_started.enter_context(contextlib.closing(Resources(blueprint, placement)))
        table = partial(restore_table, folder, blueprint.plan.code)
        origin = latest_origin(blueprint, folder, table)
        workers = resources.start_workers(origin.players)
        recorder = Recorder(folder, lock, manifest, blueprint.plan)
        until_started.pop_all()
    return Runner(blueprint, resources, workers, origin, table, recorder, replay)
