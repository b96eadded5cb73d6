import contextlib
import os
from pathlib import Path

import pytest

from tests.support.processes import started


@pytest.fixture
def play(tmp_path):
    """Starts `distsim play`, and gives its process and the host's link."""
    with contextlib.ExitStack() as stack:

        def play(*arguments):
            environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
            command = ("-m", "distsim", "play", *arguments, "--no-browser")
            process = stack.enter_context(started(*command, cwd=tmp_path, env=environment))
            lines = []
            for line in process.stdout:
                if line.startswith("Open "):
                    return process, line.split()[1]
                lines.append(line)
            raise AssertionError("".join(lines))

        yield play
