"""`wolves` beside the wolf-sheep example that comes with Mesa.

Their populations drift apart, so each time is divided by the agents that were there in each step.
Both count a patch of grass as an agent, and both record their three populations at each step.
"""

import functools
import statistics
import time
from typing import Any

import distsim as ds
from benchmarks.timing import REPEATS, row, table
from distsim.models import Wolves

TURNS = 100
MESAS_RATES: dict[str, Any] = {"regrowth": 30, "grass_energy": 4, "sheep_energy": 20}
# The edge, sheep and wolves. The first are Mesa's defaults, and the rest keep their densities.
FIELDS = ((20, 100, 50), (50, 625, 312), (100, 2500, 1250))


def in_distsim(edge: int, sheep: int, wolves: int, seed: int) -> tuple[float, int]:
    """The seconds of CPU, and the animals summed over the steps."""
    model = Wolves(size=(edge, edge), sheep=sheep, wolves=wolves, **MESAS_RATES)
    with ds.Simulation(model, seed=seed) as simulation:
        began = time.process_time()
        simulation.step(TURNS)
        seconds, counts = time.process_time() - began, simulation.result().to_pandas()[:TURNS]
    return seconds, int(counts["sheep"].sum() + counts["wolves"].sum())


def in_mesa(edge: int, sheep: int, wolves: int, seed: int) -> tuple[float, int]:
    from mesa.examples.advanced.wolf_sheep.model import WolfSheep
    from mesa.experimental.devs import ABMSimulator

    model = WolfSheep(edge, edge, sheep, wolves, seed=seed, simulator=(simulator := ABMSimulator()))
    began = time.process_time()
    simulator.run_for(TURNS)
    seconds = time.process_time() - began
    counts = model.datacollector.get_model_vars_dataframe()[:TURNS]
    return seconds, int(counts["Sheep"].sum() + counts["Wolves"].sum())


def wolves() -> None:
    table(
        "squares of grass",
        "animals, distsim / Mesa",
        "ns for each agent and step, distsim / Mesa",
        "ratio",
        "ratio for each animal",
    )
    for field in FIELDS:
        runs = [(in_distsim(*field, seed), in_mesa(*field, seed)) for seed in range(REPEATS)]
        ours, theirs = map(functools.partial(_costs, field[0] ** 2), zip(*runs, strict=True))
        row(
            f"{field[0] ** 2:,}",
            f"{ours[0]:,.0f} / {theirs[0]:,.0f}",
            f"{ours[1]:,.0f} / {theirs[1]:,.0f}",
            f"{theirs[1] / ours[1]:.0f}",
            f"{theirs[2] / ours[2]:.0f}",
        )


def _costs(grass: int, runs: tuple[tuple[float, int], ...]) -> list[float]:
    """The medians of the animals in a step, the ns for each agent, and the ns for each animal."""
    each = [(n / TURNS, 1e9 * s / (n + grass * TURNS), 1e9 * s / n) for s, n in runs]
    return [statistics.median(column) for column in zip(*each, strict=True)]
