"""The `distsim` command. Exit status: 0 done, 1 failed or interrupted, 2 bad input."""

import logging
import signal
import sys

from distsim.cli.commands import app
from distsim.errors import InputError, ModelError, RunError


class _ToStderr(logging.Handler):
    """Looks up the stream for each message, as the progress bar swaps it to keep its place."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


def main() -> None:
    logging.getLogger("distsim").addHandler(_ToStderr())
    logging.getLogger("distsim").propagate = False
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="distsim")
    except (InputError, ModelError, RunError, MemoryError) as error:
        print(f"Error: {error or 'out of memory'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as exit:
        if exit.code != 128 + signal.SIGINT:  # How Typer reports a KeyboardInterrupt.
            raise
        print("Interrupted.", file=sys.stderr)
        sys.exit(1)
