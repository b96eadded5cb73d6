"""What slurm.sh runs: a distsim command on a private Ray, stopped before the time limit."""

import contextlib
import os
import signal
import subprocess
import sys
import time

from node import Refusal, allocation
from node.continuation import Continuation


def run(command: list[str]) -> int:
    if command[0] not in ("run", "resume", "sweep"):
        raise Refusal("after slurm.sh comes a distsim command: run, resume or sweep")
    nodes = allocation.cpus_by_node()
    work = Continuation(command, sum(nodes.values()))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with allocation.private_ray(nodes) as address:
        print(f"Ray has {sum(nodes.values())} CPUs on {', '.join(nodes)}.", flush=True)
        return drive(work, address)


def drive(work: Continuation, address: str) -> int:
    """distsim checkpoints at one signal and gives up at a second, so it gets exactly one.

    Slurm sends SIGTERM either to this process or to all. distsim is made deaf to it, and gets
    SIGINT from here.
    """
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, frame: signals.append(number))
    driver = subprocess.Popen(
        ["distsim", *work.command, "--address", address],
        env=os.environ | {"PYTHONUNBUFFERED": "1"},
        process_group=0,
        preexec_fn=allocation.block_sigterm,
    )
    is_stopping, next_look = False, 0.0
    while driver.returncode is None:
        if not is_stopping and time.monotonic() >= next_look:
            spare = allocation.seconds_to_spare()
            next_look = time.monotonic() + min(spare, 30)  # The limit can be changed.
            if spare <= 0:
                print("The time limit is near.", flush=True)
                signals.append(signal.SIGALRM)
        if signals and not is_stopping:
            is_stopping = True
            driver.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            driver.wait(0.2)
        work.note_start()
    if is_stopping and driver.returncode:
        print("To go on, submit the same command again.")
    return driver.returncode if driver.returncode >= 0 else 1


def main() -> int:
    try:
        if sys.argv[1] == allocation.SERVE:
            allocation.serve(sys.argv[2:])
            return 0
        return run(sys.argv[1:])
    except Refusal as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted before the command began.", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
