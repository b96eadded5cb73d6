"""Starts Ray's daemons so that they contact nothing outside, and keep clear of any other Ray."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from node import Refusal

_LONGEST_SCRATCH = 40  # Ray keeps sockets far below it, and a socket's path has at most 107 bytes.
_ANY_FREE_PORT = ("min-worker-port", "max-worker-port", "dashboard-agent-listen-port")


def new_scratch() -> Path:
    from partitions import limits

    return Path(limits.socket_folder(_LONGEST_SCRATCH))


def start(flags: list[str], scratch: Path) -> str:
    """`ray start` with these flags. The daemons are this process's children. Gives the address.

    The API server is left out, as it asks cloud metadata services where it is whatever the
    options. So are the autoscaler and the client server, which have nothing to do here.
    """
    from partitions import limits
    from partitions.workers import ONE_THREAD

    os.environ.update(ONE_THREAD, RAY_USAGE_STATS_ENABLED="0", RAY_AUTH_MODE="token")
    limits.most_open_files(65_536)
    memory = int(limits.free_memory())
    store = min(max(memory // 10, 80 << 20), 1 << 30)  # Ray's least is 75 MiB.
    defaults = [
        f"--num-cpus={limits.cpus()}",
        "--num-gpus=0",
        f"--memory={max(memory - store, store)}",
        f"--object-store-memory={store}",
        *(f"--{name}=0" for name in _ANY_FREE_PORT),
    ]
    flags = [*defaults, *(flag for flag in flags if flag != "--block"), f"--temp-dir={scratch}"]

    from ray._private.node import Node
    from ray.scripts import scripts

    unwanted = ("start_api_server", "start_monitor", "start_ray_client_server")
    log = scratch / "start.log"
    try:
        with _output_to(log), mock.patch.multiple(Node, **{name: mock.Mock() for name in unwanted}):
            scripts.start.main(flags, standalone_mode=False)
    except (Exception, SystemExit) as error:
        said = log.read_text(errors="replace")[-1000:]
        raise Refusal(f"Ray did not start: {error}\n{said}".strip()) from None
    return (scratch / "ray_current_cluster").read_text().strip()


@contextlib.contextmanager
def _output_to(log: Path) -> Iterator[None]:
    """Daemons inherit the standard streams, and SSH would wait for them to let go."""
    kept = [os.dup(stream) for stream in range(3)]
    with open(os.devnull) as nothing, log.open("a", buffering=1) as file:
        for stream, new in enumerate((nothing, file, file)):
            os.dup2(new.fileno(), stream)
        try:
            with contextlib.redirect_stdout(file):
                yield
        finally:
            for stream, old in enumerate(kept):
                os.dup2(old, stream)
                os.close(old)
