"""The `distsim` command. Exit status: 0 done, 1 failed or interrupted, 2 bad input."""

import errno
import io
import logging
import os
import signal
import sys
from typing import Any

from distsim.cli.commands import app
from distsim.errors import InputError, ModelError, RunError


class _ToStderr(logging.Handler):
    """Looks up the stream for each message, as the progress bar swaps it to keep its place."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


class _Forgiving(io.FileIO):
    """Output that nobody reads any more, as after `| head`, is no reason to lose a run."""

    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError:
            return len(content)


def _forgiving(stream: Any, descriptor: int) -> io.TextIOWrapper:
    if stream is None:  # It was closed, and a file of results must not get its number.
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        os.set_inheritable(descriptor, True)
    raw = io.BufferedWriter(_Forgiving(descriptor, "w", closefd=False))
    encoding = stream.encoding if stream else None
    return io.TextIOWrapper(raw, encoding, errors="backslashreplace", line_buffering=True)


def main() -> None:
    sys.stdout, sys.stderr = _forgiving(sys.stdout, 1), _forgiving(sys.stderr, 2)
    logging.getLogger("distsim").addHandler(_ToStderr())
    logging.getLogger("distsim").propagate = False
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="distsim")
    except (InputError, ModelError, RunError, MemoryError, OSError) as error:
        advice = "; raise `ulimit -n`" if getattr(error, "errno", 0) == errno.EMFILE else ""
        print(f"Error: {str(error) or 'out of memory'}{advice}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as exit:
        if exit.code != 128 + signal.SIGINT:  # How Typer reports a KeyboardInterrupt.
            raise
        print("Interrupted.", file=sys.stderr)
        sys.exit(1)
