"""Records processes in a file, so that later those, and no others, can be ended."""

import contextlib
import time
from collections.abc import Iterable
from pathlib import Path

import psutil


def _birth(process: psutil.Process) -> float:
    """Seconds since boot, which tell a process from a later one with the same id."""
    return float(process.create_time() - psutil.boot_time())


def is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def record(file: Path, processes: Iterable[psutil.Process]) -> None:
    partial = file.with_name(f".{file.name}.partial")
    partial.write_text("".join(f"{p.pid} {_birth(p):.2f}\n" for p in processes))
    partial.replace(file)


def living(file: Path) -> list[psutil.Process]:
    """Those of the recorded processes that are still there."""
    found = []
    for line in file.read_text().splitlines() if file.exists() else ():
        pid, _, birth = line.partition(" ")
        with contextlib.suppress(psutil.Error, ValueError):
            process = psutil.Process(int(pid))
            # Version 0.1 recorded a job by its id alone. Such a job works in the file's folder.
            is_same = (
                abs(_birth(process) - float(birth)) < 0.02
                if birth
                else file.parent.samefile(process.cwd())
            )
            if is_same and is_alive(process):
                found.append(process)
    return found


def wait_for(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        while is_alive(process):
            time.sleep(0.05)


def kill_with_descendants(processes: Iterable[psutil.Process]) -> None:
    found = list(processes)
    for process in found:  # Grows as it is read.
        with contextlib.suppress(psutil.NoSuchProcess):
            process.suspend()  # Or it could start another child after they have been listed.
            found += process.children()
    for process in found:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    wait_for(found)
