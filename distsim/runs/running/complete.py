"""`run` and `resume`: a whole run in one call."""

import contextlib
import logging
import os
import shlex
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Unpack

from distsim.errors import InputError, require_whole
from distsim.interface.model import Model
from distsim.runs.load import load
from distsim.runs.options import Options, Placement, require_known
from distsim.runs.progress import progress_bar
from distsim.runs.result import Result
from distsim.runs.running.new_run import closing_on_error, new_runner, resumed_runner
from distsim.runs.running.runner import Runner
from distsim.runs.storage import files
from distsim.runs.storage.checkpoint import checkpoints_in

_log = logging.getLogger("distsim")


def run(
    model: Model | type[Model],
    turns: int = 100,
    *,
    progress: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Run a model for `turns` turns, or until its `stop` says so.

    Options: `seed`, `compiled`; `workers`, `backend`, `address`, `chunks`; `players`, `place`,
    `replay`; `out`, `overwrite`, `checkpoint_every`, `snapshot_every`, `snapshot_fields`.

    Raises InputError for bad input, ModelError if the model fails, and RunError if the machinery
    does. With `out`, Ctrl-C or SIGTERM writes a checkpoint and then raises KeyboardInterrupt.
    """
    turns = require_whole("turns", turns, 0)
    return _complete(new_runner(model, turns, options), turns, progress)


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
    folder = Path(path)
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
        result: Result = load(folder)
        return result
    changes = {"turns": turns}
    if checkpoint_every is not None:
        changes["checkpoint_every"] = require_whole("checkpoint_every", checkpoint_every, 1)
    return _complete(resumed_runner(folder, changes, force, placement), turns, progress)


def _turn_reached(folder: Path, is_finished: bool) -> int:
    try:
        return int(load(folder).turns)
    except InputError:
        if is_finished:
            raise
        return max((int(file.stem[5:]) for file in checkpoints_in(folder)), default=0)


def _complete(runner: Runner, turns: int, progress: bool) -> Result:
    with closing_on_error(runner), _deferred_signals(runner.recorder is not None) as is_signalled:
        with progress_bar(runner.plan.name, turns, progress) as show:

            def on_turn(turn: int) -> bool:
                show(turn)
                return not is_signalled()

            runner.advance(turns, on_turn if progress or runner.recorder else None)
            show(runner.universe.time)
        if runner.recorder and runner.universe.time < turns and not runner.stopped:
            runner.attempt(runner.checkpoint)
            folder = shlex.quote(str(runner.recorder.folder))
            _log.warning(
                f"Stopped at turn {runner.universe.time}. To go on: distsim resume {folder}"
            )
            raise KeyboardInterrupt
        result = runner.finish()
    runner.close()
    return result


@contextlib.contextmanager
def _deferred_signals(wanted: bool) -> Iterator[Callable[[], bool]]:
    """Note the first Ctrl-C or SIGTERM, so that the turn can end. A second one raises at once."""
    received: list[int] = []

    def note(number: int, frame: Any) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    with contextlib.ExitStack() as stack:
        if wanted and threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                before = signal.signal(number, note)
                stack.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
        yield lambda: bool(received)
