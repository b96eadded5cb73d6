"""The paper's own setting: unlimited sight, deep history and slow light."""

import math
import multiprocessing
import statistics
import time
from functools import partial
from typing import Any

import numpy as np

import distsim as ds
from benchmarks.models import Stars
from benchmarks.scale import peak_mb
from benchmarks.timing import c_turn, distsim_turn, medians, ms, row, table
from distsim.engine.plan import Plan
from distsim.models import Flocking

_SIGHTINGS_A_PLAYER = 50  # What a player's own turn is worth, in a sweep's units of work.


def _depth(model: ds.Model) -> int:
    return Plan(model).space.deepest_lag() + 1


def _full_turn(turns: int, **parameters: Any) -> float:
    """Of `Stars`, once every player has a full history."""
    depth = _depth(Stars(**parameters))
    return distsim_turn(Stars(dawn=depth, **parameters), turns, depth + 1)


def _flock_turn(c: float) -> float:
    model = Flocking(players=10_000, size=(58, 58, 58), c=c, speed=c / 2)
    return distsim_turn(model, 20, _depth(model))


def _quiet_galaxy() -> tuple[float, float]:
    model = Stars(players=20_000, size=(1000, 1000, 1000), radius=30.0, lookers=0.01)
    return distsim_turn(model, 2000), peak_mb()


def deep_history() -> None:
    table("case", "a turn", "against", "a turn", "ratio")
    near = partial(_full_turn, 50, size=40, speed=0.5, radius=3.0)
    dense = partial(c_turn, 103_823, 47, 30)
    for name, case, other, baseline in (
        ("3,000 in 100³ see all, standing", partial(_full_turn, 5, size=100), "C, dense", dense),
        ("the same, at c / 2", partial(_full_turn, 5, size=100, speed=0.5), "C, dense", dense),
        ("3,000 in 40³ at c / 2 ask for `within(3)`", near, "sight 3", partial(near, sight=3.0)),
        (
            "a flock of 10,000, c = 0.01",
            partial(_flock_turn, 0.01),
            "c = 1",
            partial(_flock_turn, 1),
        ),
    ):
        own, theirs = medians(case, baseline, repeats=3)
        row(name, ms(own), other, ms(theirs), f"{own / theirs:.1f}")
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        seconds, peak = pool.apply(_quiet_galaxy)
    print(
        "\n20,000 stand in 1,000³, and each turn 1% ask for `within(30)` and change: "
        f"{ms(seconds)} a turn over 2,000 turns, and {peak:,.0f} MB."
    )


def _draw(random: np.random.Generator) -> dict[str, Any]:
    while True:
        c = float(random.choice([0.02, 0.1, 0.3, 1, 3, 10, math.inf]))
        parameters: dict[str, Any] = {
            "size": int(random.choice([4, 12, 40, 150, 1000, 20_000])),
            "c": c,
            "sight": [0.3, 3.0, 12.0, 60.0, None][random.integers(5)],
            "speed": min(c, 10) * float(random.choice([0, 0.02, 0.5, 0.99])),
            "crowding": float(random.choice([1, 1, 0.3, 0.02])),
            "boundary": str(random.choice(["reflect", "absorb", "wrap"])),
            "group_edge": float(random.choice([0.01, 0.01, 1])),
        }
        if _depth(Stars(**parameters)) <= 1500:
            return parameters


def _cost(parameters: dict[str, Any]) -> tuple[float, float]:
    """The size of a view, and the nanoseconds for each unit of work."""
    model = Stars(players=2000, dawn=(depth := _depth(Stars(**parameters))), **parameters)
    with ds.Simulation(model, seed=1) as simulation:
        simulation.step(depth + 1)
        began = time.perf_counter()
        simulation.step(3)
        seconds = (time.perf_counter() - began) / 3
        seen = float(simulation.players()["seen"].to_numpy().mean())
    return seen, 1e9 * seconds / model.players / (seen + _SIGHTINGS_A_PLAYER)


def cliffs() -> None:
    """The dearest of many random settings, for the sightings that they make."""
    random = np.random.default_rng(1)
    cases = [(*_cost(drawn), drawn) for drawn in (_draw(random) for _ in range(150))]
    cases.sort(key=lambda case: -case[1])
    table(*cases[0][2], "in a view", "ns a unit")
    for seen, cost, parameters in cases[:8]:
        row(
            *(f"{v:.3g}" if type(v) is float else v for v in parameters.values()),
            f"{seen:,.0f}",
            f"{cost:.0f}",
        )
    print(f"\nThe median of {len(cases)} is {statistics.median(c[1] for c in cases):.0f} ns.")
