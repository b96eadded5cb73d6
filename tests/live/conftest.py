import contextlib
import os
import signal
from pathlib import Path

import pytest

from tests.support.processes import started


def _heed_hangups():
    """The tests themselves may be running under nohup."""
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture
def play(tmp_path):
    """Starts `distsim play`, and gives its process and the host's link."""
    with contextlib.ExitStack() as stack:

        def play(*arguments):
            environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
            command = ("-m", "distsim", "play", *arguments, "--no-browser")
            options = {"cwd": tmp_path, "env": environment, "preexec_fn": _heed_hangups}
            process = stack.enter_context(started(*command, **options))
            lines = []
            for line in process.stdout:
                if line.startswith("Open "):
                    return process, line.split()[1]
                lines.append(line)
            raise AssertionError("".join(lines))

        yield play
