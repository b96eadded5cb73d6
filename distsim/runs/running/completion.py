"""Takes a run to its last turn, or to a checkpoint if a signal asks it to stop."""

import contextlib
import logging
import shlex
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from distsim.paths import shown
from distsim.runs.progress import progress_bar
from distsim.runs.result import Result
from distsim.runs.running.runner import Runner

_log = logging.getLogger("distsim")


def complete(runner: Runner, turns: int, progress: bool) -> Result:
    """Run to turn `turns`, finish the folder if there is one, and close the runner."""
    with runner.closing_on_error(), _deferred_signals(runner.recorder is not None) as is_signalled:
        with progress_bar(runner.plan.name, turns, progress) as show:

            def on_turn(turn: int) -> bool:
                show(turn)
                return not is_signalled()

            runner.advance(turns, on_turn if progress or runner.recorder else None)
            show(runner.universe.time)
        if runner.recorder and runner.universe.time < turns and not runner.stopped:
            runner.attempt(runner.checkpoint)
            folder = shlex.quote(shown(runner.recorder.folder))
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
