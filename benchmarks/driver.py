"""What many chunks cost, and what the driver spends on them."""

import multiprocessing
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import distsim as ds
from benchmarks.scale import peak_mb
from benchmarks.timing import medians, ms, row, table
from distsim.models import Flocking
from partitions.ray_session import ray_session

_FEW, _MANY = 300_000, 1_500_000


def _turn(simulation: ds.Simulation, cpu: list[float], turns: int = 40) -> float:
    began, used = time.perf_counter(), time.process_time()
    simulation.step(turns)
    cpu.append((time.process_time() - used) / turns)
    return (time.perf_counter() - began) / turns


def many_chunks() -> None:
    """200 players in each of 27 chunks. All four take turns, and so run the same turns."""
    model, grid = Flocking(players=5400, size=(48, 48, 48)), (3, 3, 3)
    cases: dict[str, dict[str, Any]] = {
        "one chunk": {},
        "27 chunks, inline": {"chunks": grid},
        "27 processes": {"chunks": grid, "workers": 27},
        "27 Ray actors": {"chunks": grid, "workers": 27, "backend": "ray"},
    }
    with ray_session(num_cpus=27):
        simulations = [ds.Simulation(model, seed=1, **options) for options in cases.values()]
        cpus: list[list[float]] = [[] for _ in cases]
        for simulation in simulations:
            simulation.step(10)
        seconds = medians(*map(partial(partial, _turn), simulations, cpus))
        for simulation in simulations:
            simulation.close()
    table("5,400 players, 48³", "a turn", "times one chunk", "times processes", "the driver's CPU")
    for name, own, cpu in zip(cases, seconds, cpus, strict=True):
        remote = (f"{own / seconds[2]:.2f}", ms(float(np.median(cpu))))
        row(
            name, ms(own), f"{own / seconds[0]:.1f}", *(remote if "chunk" not in name else ("", ""))
        )


def _flock(players: int) -> Flocking:
    return Flocking(players=players, size=(round((players / 0.05) ** (1 / 3)),) * 3)


def _write_table(players: int, folder: Path) -> None:
    values = np.random.default_rng(1).uniform(0, 1, (6, players))
    values[:3] *= _flock(players).size[0]
    values[3:] /= 2
    columns = dict(zip(("x", "y", "z", "vx", "vy", "vz"), values, strict=True))
    pq.write_table(pa.table(columns), folder / "start.parquet")


def _peak(case: str, players: int, folder: Path) -> float:
    if case == "resume":
        ds.resume(folder / "setup", 4, workers=2)
    else:
        start = folder / "start.parquet" if case == "table" else None
        recording: dict[str, Any] = {"checkpoint_every": 2, "snapshot_every": 2}
        ds.run(_flock(players), 2, seed=1, workers=2, players=start, out=folder / case, **recording)
    return peak_mb()


def driver_memory() -> None:
    cases = {"setup": "a run from `setup`", "resume": "its resume", "table": "a run from Parquet"}
    peaks: dict[str, list[float]] = {case: [] for case in cases}
    # A child inherits the peak of the process that starts it, so a small server starts them.
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        for players in (_FEW, _MANY):
            with tempfile.TemporaryDirectory() as scratch:
                pool.apply(_write_table, (players, Path(scratch)))
                for case in cases:
                    peaks[case].append(pool.apply(_peak, (case, players, Path(scratch))))
    table("the driver's peak memory", f"{_FEW:,} players", f"{_MANY:,}", "bytes a player")
    for case, (few, many) in peaks.items():
        growth = (many - few) * 1e6 / (_MANY - _FEW)
        row(cases[case], f"{few:,.0f} MB", f"{many:,.0f} MB", f"{growth:.0f}")
