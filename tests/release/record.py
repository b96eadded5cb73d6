"""Records a release: run `python -m tests.release.record FOLDER` in a checkout of it.

What it writes is never edited. The cases below may be added to, but not changed.
"""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import distsim as ds
from distsim.models import Alliances, Colonies, Flocking, Twins

from .surface import surface

MODELS = {
    "flocking": Flocking(players=20, size=6, fuel=1.0),
    "twins": Twins(),
    "colonies": Colonies(players=6, growth=0.4, ship_cost=4.0, size=7),
    "alliances": Alliances(players=10, size=5, initiative=0.5, patience=8),
}
SEED, STORED_TURNS, TURNS = 7, 20, 40
SWEEP = {"turns": 5, "seeds": 2, "vary": {"c": [1.0, float("inf")], "noise": [0.2, 1.0]}}

# As in a notebook: no file, so the run's folder holds the model itself as a pickle.
CELL = """
import collections, dataclasses, enum, distsim as ds

class Mood(enum.Enum):
    CALM = "calm"
    WILD = "wild"

@dataclasses.dataclass(repr=False)  # Its repr would put a path of this machine in the pickle.
class Gene:
    size: float = 1.0

class Diarist(ds.Player):
    mood: Mood = Mood.CALM
    gene: Gene = Gene()
    met: set[int] = set()
    pair: tuple[int, float] = (0, 0.5)
    heard: collections.Counter = collections.Counter()

class Greet(ds.Command):
    gene: Gene
    def apply(self, me, sent):
        me.gene, me.mood = self.gene, Mood.WILD
        me.heard[sent.sender] += 1

def double(x):
    return 2 * x

class Diary(ds.Model):
    player = Diarist
    size: tuple[int, int, int] = (4, 2, 2)
    grow: object = double
    def setup(self, world):
        world.add(position=world.random.uniform(0, self.size, (4, 3)))
    @ds.regular
    def meet(self, me, turn):
        other = turn.random.choice(turn.view)
        me.met.add(other.id)
        turn.send(other.id, Greet(Gene(self.grow(ds.lorentz_factor(me.velocity, self.c)))))
    def report(self, totals):
        return {"where": totals.mean("position")}

def sweep(out, seeds):
    vary = {"grow": [double, lambda x: x + 1]}
    return ds.sweep(Diary, out, turns=3, seeds=seeds, vary=vary, backend="inline")
"""
_RECORD_CELL = f"""{CELL}
ds.run(Diary(), {STORED_TURNS}, seed={SEED}, out="notebook", checkpoint_every=20, snapshot_every=10)
sweep("notebook-sweep", 1)
print(ds.run(Diary(), {TURNS}, seed={SEED}).digest)
"""
SWEEP_FILE = """model = "weights.py"
turns = 0
seeds = 1
set = { days = [3, 2] }
vary = { weights = [[1, 2.5], [2, 4]] }
"""
_WEIGHTS = """import numpy as np

import distsim as ds


class Weights(ds.Model):
    days: set = set()
    weights: np.ndarray = np.zeros(2)

    def report(self, totals):
        return {"total": float(sum(self.days) + sum(self.weights))}
"""


def sweep_from_a_file(folder):
    folder.mkdir()
    (folder / "weights.py").write_text(_WEIGHTS)
    (folder / "scan.toml").write_text(SWEEP_FILE)
    ds.sweep(folder / "scan.toml", folder / "out", backend="inline")


def outcome(result):
    return {
        "digest": result.digest,
        "commands": result.commands,
        "metrics": result.metrics.to_pydict(),
    }


def half_a_sweep(folder):
    digests = ds.sweep(Flocking, folder, backend="inline", **SWEEP).runs["digest"].to_pylist()
    for file in [*sorted(folder.glob("parts/*"))[::2], *folder.glob("*.parquet")]:
        file.unlink()
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"finished"', '"running"'))
    return digests


def record(folder):
    folder.mkdir()
    os.chdir(folder)
    results = {}
    for name, model in MODELS.items():
        ds.run(model, STORED_TURNS, seed=SEED, out=name, checkpoint_every=20, snapshot_every=10)
        results[name] = outcome(ds.run(model, TURNS, seed=SEED))
        results[f"{name} as it comes"] = outcome(ds.run(type(model), TURNS, seed=SEED))
    results["sweep"] = half_a_sweep(Path("sweep"))
    sweep_from_a_file(Path("from-file"))
    results["notebook"] = subprocess.check_output([sys.executable, "-c", _RECORD_CELL]).decode()
    with ds.Simulation(Twins(), seed=SEED) as simulation:
        simulation.send(0, 1, ds.Command())
        kept = simulation.result(), simulation.interventions, ds.check(Twins())
    Path("objects.pickle").write_bytes(pickle.dumps(kept))
    for name, content in (("results", results), ("surface", surface())):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        Path(f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for lock in Path().rglob(".lock"):
        lock.unlink()


if __name__ == "__main__":
    record(Path(sys.argv[1]))
