"""Stopwatches. Things that are compared take turns, so that a busy spell slows them alike."""

import functools
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import distsim as ds

REPEATS = 5
_SCRATCH = tempfile.TemporaryDirectory()


def medians(*measurements: Callable[[], float], repeats: int = REPEATS) -> list[float]:
    rounds = [[measure() for measure in measurements] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def distsim_turn(
    model: ds.Model,
    turns: int,
    warm_up: int = 0,
    when_ready: Callable[[], Any] = lambda: None,
    **options: Any,
) -> float:
    """Seconds a turn, metrics included. Compiling and starting workers come before the clock."""
    with ds.Simulation(model, seed=1, **options) as simulation:
        simulation.step(warm_up)
        when_ready()
        began = time.perf_counter()
        simulation.step(turns)
        return (time.perf_counter() - began) / turns


@functools.cache
def _baseline() -> Path:
    program, source = Path(_SCRATCH.name, "flock"), Path(__file__).with_name("newtonian_flock.c")
    flags = ["-O3", "-march=native", "-ffast-math"]
    subprocess.run(["cc", *flags, source, "-lm", "-o", program], check=True)
    return program


def c_turn(players: int, size: int, turns: int) -> float:
    arguments = map(str, (_baseline(), players, size, turns))
    return float(subprocess.check_output(list(arguments))) / 1000


def ms(seconds: float) -> str:
    return f"{seconds * 1000:,.0f} ms" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headers: str) -> None:
    print()
    row(*headers)
    print("|---" * len(headers) + "|")
