"""The progress bar of runs and sweeps."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_LINE_SECONDS = 10.0


@contextlib.contextmanager
def progress_bar(label: str, total: int, wanted: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the count done. A log file gets a line now and then."""
    if not wanted:
        yield lambda done: None
        return
    from rich import progress as rich
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        rich.TimeElapsedColumn(),
        rich.TimeRemainingColumn(),
        rich.TextColumn("left"),
    )
    is_live = console.is_terminal or console.is_jupyter
    with rich.Progress(
        *columns,
        console=console,
        disable=not is_live,
        redirect_stdout=False,
        speed_estimate_period=600,
    ) as bar:
        task, updated = bar.add_task(label, total=total), -_LINE_SECONDS
        first: tuple[float, int] | None = None

        def show(done: int) -> None:
            nonlocal updated, first
            now = time.monotonic()
            if first is None:
                first, updated = (now, done), now
                bar.reset(task, completed=done)
            elif is_live and (now - updated > 0.05 or done == total):
                updated = now
                bar.update(task, completed=done)
            elif now - updated > _LINE_SECONDS and done > first[1]:
                updated, left = now, (total - done) * (now - first[0]) / (done - first[1])
                print(f"{label}: {done}/{total}, about {left:.0f} s left", file=sys.stderr)

        yield show
