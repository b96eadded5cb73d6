"""Starting, watching and ending processes. Only those that a test started are ever signalled."""

import contextlib
import subprocess
import sys
import time

import psutil


def wait_until(condition, seconds=120, pause=0.005):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def descendants(pid=None):
    return {p for p in psutil.Process(pid).children(recursive=True) if is_alive(p)}


def assert_all_end(processes):
    wait_until(lambda: not any(map(is_alive, processes)), 30)


@contextlib.contextmanager
def started(*arguments, cwd, **options):
    """A Python process in the background, ended with all it started when the block ends."""
    command = [sys.executable, *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | options
    with subprocess.Popen(
        command, cwd=cwd, text=True, start_new_session=True, **options
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for child in descendants(process.pid):
                    with contextlib.suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()
