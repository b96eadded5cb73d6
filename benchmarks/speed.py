"""Time a turn: against C and Mesa, on two workers, and with commands."""

import multiprocessing
import operator
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import mesa_flock
from benchmarks.models import Chatter, Corner, Cornered
from benchmarks.timing import c_turn, distsim_turn, medians, ms, row, table
from distsim.models import Flocking
from partitions.ray_session import ray_session


def flock(players: int, size: int, kind: type[Flocking] = Flocking) -> Flocking:
    return kind(players=players, size=(size, size, size))


def one_worker() -> None:
    table("case", "players", "cubes", "turns", "distsim", "C", "times C", "Mesa", "times Mesa")
    for name, players, size, turns, compiled in (
        ("small", 50, 10, 1000, True),
        ("sparse", 100_000, 126, 30, True),
        ("dense", 103_823, 47, 30, True),
        ("uncompiled", 400, 20, 50, False),
    ):
        ours = partial(distsim_turn, flock(players, size), turns, compiled=compiled)
        others = [partial(c_turn, players, size, turns)]
        if players < 1000:
            others.append(partial(mesa_flock.seconds_a_turn, players, size, turns))
        own, c, *mesa = medians(ours, *others)
        against_mesa = (ms(mesa[0]), f"{own / mesa[0]:.2f}") if mesa else ("", "")
        row(
            name, f"{players:,}", f"{size}³", turns, ms(own), ms(c), f"{own / c:.1f}", *against_mesa
        )


def _beside_another(pool: Any, model: Flocking, turns: int, warm_up: int) -> float:
    """Seconds a turn of a run on one worker, while the same run goes on beside it."""
    with multiprocessing.get_context("spawn").Manager() as manager:
        together = partial(distsim_turn, model, turns, warm_up, manager.Barrier(2).wait)
        return float(max(pool.map(operator.call, [together] * 2, 1)))


def two_workers() -> None:
    headers = ("one worker", "two processes", "faster", "two Ray actors", "faster")
    table("case", "turns", *headers, "two runs at once")
    with multiprocessing.get_context("spawn").Pool(2) as pool, ray_session():
        for name, model, turns, warm_up, repeats in (
            ("216,000 players, 60³", flock(216_000, 60), 20, 2, 5),
            ("100,000 players, 126³", flock(100_000, 126), 30, 2, 3),
            ("90% start in a corner", flock(100_000, 100, Cornered), 20, 2, 3),
            ("90% move to a corner", flock(100_000, 95, Corner), 20, 15, 3),
        ):
            run = partial(distsim_turn, model, turns, warm_up)
            on_two = (partial(run, workers=2, backend=backend) for backend in ("process", "ray"))
            beside = partial(_beside_another, pool, model, turns, warm_up)
            one, processes, ray, both = medians(run, *on_two, beside, repeats=repeats)
            cells = (ms(processes), f"{one / processes:.2f}", ms(ray), f"{one / ray:.2f}")
            row(name, turns, ms(one), *cells, f"{2 * one / both:.2f}")


def commands() -> None:
    table("each of 100,000 players sends", "one worker", "two processes")
    for name, to, warm_up in (
        ("nothing", "nobody", 10),
        ("one a turn, to a player it sees", "seen", 10),
        ("one a turn, to anyone in 126³ (about 8 million in flight)", "anyone", 150),
    ):
        run = partial(distsim_turn, Chatter(to=to), 20, warm_up)
        row(name, *map(ms, medians(run, partial(run, workers=2), repeats=1)))


def _command_seconds(*arguments: object, **environment: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "distsim", *map(str, arguments), "--out", out]
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
        return time.perf_counter() - began


def whole_commands() -> None:
    table("command", "time")
    with tempfile.TemporaryDirectory() as cache:
        run = partial(_command_seconds, "run", "flocking", DISTSIM_CACHE=cache)
        row("`distsim run flocking`, the first time", f"{run():.0f} s")
        row("`distsim run flocking`, again", f"{medians(run)[0]:.1f} s")
    scan = Path(__file__).parents[1] / "launch" / "sweeps" / "original_scan.toml"
    seconds = _command_seconds("sweep", scan, "--workers", 2)
    row(
        "`distsim sweep launch/sweeps/original_scan.toml --workers 2`: 704 runs", f"{seconds:.0f} s"
    )
