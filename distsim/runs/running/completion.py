"""Takes a run to its last turn, or to a checkpoint if a signal asks it to stop."""

import contextlib
import logging
import shlex
import signal
import threading
from collections.abc import Iterator
from typing import Any

from distsim.paths import shown
from distsim.runs.progress import progress_bar
from distsim.runs.result import Result
from distsim.runs.running.runner import Runner


def complete(runner: Runner, turns: int, progress: bool) -> Result:
    """Run to turn `turns`, finish the folder if there is one, and close the runner."""
    with runner.closing_on_error(), _stopping_gently(runner):
        with progress_bar(runner.plan.name, turns, progress) as show:
            runner.advance(turns, show if progress else None)
            show(runner.universe.time)
        result = runner.result(is_final=True)
    runner.close()
    return result


@contextlib.contextmanager
def _stopping_gently(runner: Runner) -> Iterator[None]:
    """With a folder, the first Ctrl-C or SIGTERM lets the turn end. A second raises at once."""

    def note(number: int, frame: Any) -> None:
        if runner.is_interrupted:
            raise KeyboardInterrupt
        runner.is_interrupted = True

    with contextlib.ExitStack() as stack:
        if runner.recorder and threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                before = signal.signal(number, note)
                stack.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
        try:
            yield
        except KeyboardInterrupt:
            if runner.recorder:
                folder = shlex.quote(shown(runner.recorder.folder))
                message = (
                    f"Stopped at turn {runner.universe.time}. To go on: distsim resume {folder}"
                )
                logging.getLogger("distsim").warning(message)
            raise
