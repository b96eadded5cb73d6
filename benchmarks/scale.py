"""Memory and time as players, volume and run length grow. Each case gets a process of its own."""

import multiprocessing
import resource
import sys
import time

import distsim as ds
from benchmarks.timing import ms, row, table
from distsim.models import Flocking


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def _case(players: int, size: int, turns: int) -> tuple[float, float, float]:
    with ds.Simulation(Flocking(players=players, size=(size, size, size)), seed=1) as simulation:
        simulation.step(2)  # The first turns also fault memory in.
        began = time.perf_counter()
        simulation.step(turns // 10)
        early = peak_mb()
        simulation.step(turns - turns // 10)
        return (time.perf_counter() - began) / turns, early, peak_mb()


def _measure(players: int, size: int, turns: int, repeats: int = 1) -> tuple[float, float]:
    # A child inherits the peak of the process that starts it, so a small server starts them.
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        runs = sorted(pool.apply(_case, (players, size, turns)) for _ in range(repeats))
    seconds, early, peak = runs[repeats // 2]
    row(
        f"{players:,}",
        f"{size:,}³",
        f"{turns:,}",
        ms(seconds),
        f"{early:,.0f} MB",
        f"{peak:,.0f} MB",
    )
    return seconds, peak


def growth() -> None:
    table("players", "cubes", "turns", "a turn", "peak memory, a tenth in", "at the end")
    _measure(10_000, 10_000, 2000)
    _measure(10_000, 58, 2000)
    small, large = _measure(100_000, 126, 20, 3), _measure(1_000_000, 271, 20, 3)
    time_ratio, memory_ratio = (b / a for a, b in zip(small, large, strict=True))
    print(
        f"\nTen times the players take {time_ratio:.1f} times the time "
        f"and {memory_ratio:.1f} times the memory."
    )


def ten_million() -> None:
    """Needs about 20 GB."""
    table("players", "cubes", "turns", "a turn", "peak memory, a tenth in", "at the end")
    _measure(10_000_000, 585, 10)
