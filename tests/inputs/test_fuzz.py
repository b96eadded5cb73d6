"""Damaged tables and sweep files are read, or refused with an InputError, and nothing else.

For a long run: `python -m tests.inputs.test_fuzz SECONDS [FIRST_SEED]`.
"""

import collections
import enum
import faulthandler
import gzip
import itertools
import logging
import random
import resource
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import distsim as ds
from distsim.inputs.players import read_players
from distsim.inputs.sweep_spec import read_sweep
from distsim.interface.world import World


class Hue(enum.Flag):
    RED = 1
    BLUE = 2


@dataclass
class Orbit:
    years: float = 1.0
    moons: tuple[int, ...] = ()


class Star(ds.Player):
    name: str = ""
    mass: float = 1.0
    planets: int = 0
    giant: bool = False
    hue: Hue = Hue.RED
    host: int | None = None
    orbits: dict[int, Orbit] = {}
    spectrum: np.ndarray = np.zeros(1)


class Stars(ds.Model):
    player = Star
    hue: Hue = Hue.RED
    tags: list[str] = []
    orbits: dict[int, Orbit] = {}
    spectrum: np.ndarray = np.zeros(1)
    count: int = 1


TABLES = [
    "id,name,x,y,z,vx,vy,vz,mass,planets,giant\n4,Sol,1.5,2,3,0,0,0,1,8,no\n"
    '2,"Vega, A",4,5.25,6,-0.1,0,0,2e3,0,yes\n#3,Old,1,1,1,0,0,0,1,0,no\n',
    "Stars\nx;y;z;mass;host;name\n1,5;2;3;1.650,5;;Étoile\n4;5;6;;7;Vega\n",
    '# x y z hue orbits spectrum\n1 2 3 RED|BLUE "{1: {years: 2}}" [1,2]\n4 5 6 red {} []\n',
    '#Sky\nRAJ2000\tDEJ2000\tPlx\n"h:m:s"\t"d:m:s"\tmas\n---\t---\t---\n'
    "14 29 42.9\t-62 40 46\t768.07\n06 45 08.9\t-16 42 58\t\n",
    "l,b,dist (pc),vx (km/s),vy (km/s),vz (km/s)\n313.9,-1.9,1.3,1,2,3\n0,0,0,0,0,0\n",
    "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: ra, unit: rad, datatype: float64}\n"
    "# - {name: dec, unit: deg}\n# - {name: parallax, unit: arcsec}\nra dec parallax\n1 2 0.9\n",
]
MODEL = f'model = "{__spec__.name}:Stars"\n'
SWEEPS = [
    MODEL + "turns = 5\nseeds = [1, 2]\n[set]\nsize = 4\nhue = 'red'\n"
    "[vary]\nc = {from = 1, to = 2, step = 0.5}\ncount = {from = 1, to = 3, count = 3}\n",
    MODEL + 'turns = "5"\nseeds = 2\n[[points]]\ntags = ["a", "b"]\nsight = "none"\n[[points]]\n'
    'orbits = {1 = {years = 2, moons = [1]}}\nspectrum = "[[1, 2], [3, inf]]"\ntags = "a,b"\n',
]
PIECES = [
    *"\"'#,;|\t \n\r\0\x1a\ufeff\u2212\u00a0\u201c\uff11\u0661[]{}()=.-+:\\e",
    *("nan", "inf", "-inf", "none", "null", "true", "-0", "1e999", "1e-999", "1e308", "1e99999999"),
    *("9" * 19, "9" * 400, "9" * 5000, "1,234", "1.234", "1979-05-27", "x", "ra", "id", "total"),
    *("points = 1\n", "vary = 1\n", "set = [1]\n", "seeds = 1.5\n", "[[vary]]\n", "\n--,--\n"),
]


_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def damaged(text, draw):
    for _ in range(draw.choice([1, 1, 1, 2, 3, 8])):
        at = draw.randrange(len(text) + 1)
        end = at + draw.choice([0, 0, 1, 1, 3, 20])
        repeats = draw.choice([1] * 30 + [2, 3, 300, 30_000])
        piece = draw.choice([draw.choice(PIECES), draw.choice(PIECES), "", text[at:end]])
        text = text[:at] + (piece * repeats)[:200_000] + text[end:]
    raw = text.encode(draw.choice(["utf-8"] * 12 + ["utf-16", "utf-32", "cp1252"]), "replace")
    raw = gzip.compress(raw, mtime=0) if draw.random() < 0.05 else raw
    if raw and draw.random() < 0.1:
        at = draw.randrange(len(raw))
        raw = raw[:at] + draw.choice([b"", draw.randbytes(1) + raw[at + 1 :]])
    return raw


def read_table(file, draw):
    model, place = Stars(), draw.choice([None, "centre", "crop", "fit", "fit"])
    columns = read_players(file, model, place, keep_ids=draw.random() < 0.1).columns
    columns.pop("id", None)
    try:
        World(Star, model.size, model.c, 0).add(**columns)
    except ds.InputError as error:
        raise AssertionError("the reader passed on what no world takes") from error


def read_sweep_file(file, draw):
    spec = read_sweep(file)
    for point in spec.points[:5]:
        spec.model(**spec.fixed, **point)


def attempt(seed, file):
    """Whether the file of this seed was read or refused."""
    draw = random.Random(seed)
    samples, read = (SWEEPS, read_sweep_file) if seed % 3 == 0 else (TABLES, read_table)
    file.write_bytes(damaged(draw.choice(samples), draw))
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            read(file, draw)
    except ds.InputError:
        return read.__name__, "refused"
    except Exception as error:
        error.add_note(f"The fuzzer's seed was {seed}.")
        raise
    return read.__name__, "read"


@pytest.mark.parametrize(
    "seeds", [range(450), pytest.param(range(450, 5000), marks=pytest.mark.slow)]
)
def test_a_damaged_file_is_read_or_refused_by_name(seeds, tmp_path):
    outcomes = collections.Counter(attempt(seed, tmp_path / "damaged") for seed in seeds)
    assert len(outcomes) == 4 and min(outcomes.values()) >= 10  # It gets past the first line.


@pytest.mark.parametrize("part", [".a", ' . "b"', ".'c'"])
def test_a_key_that_would_exhaust_the_toml_parser_is_refused(part, write):
    with pytest.raises(ds.InputError, match="line 2 has a name of over 100 parts"):
        read_sweep(write("deep.toml", f"{MODEL}turns{part * 1000} = 1"))


def fuzz(seconds, first_seed=0):
    logging.disable(logging.WARNING)
    outcomes, slowest, deadline = collections.Counter(), (0.0, 0), time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.count(first_seed):
            if (began := time.monotonic()) > deadline:
                break
            faulthandler.dump_traceback_later(30, exit=True)  # A hang.
            outcomes[attempt(seed, Path(folder, "damaged"))] += 1
            slowest = max(slowest, (time.monotonic() - began, seed))
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT
            assert peak < 10**9, f"seed {seed} took {peak:,} bytes"
    print(
        f"{dict(outcomes)}; slowest {slowest[0]:.2f} s (seed {slowest[1]}); peak {peak // 10**6} MB"
    )


if __name__ == "__main__":
    fuzz(*map(int, sys.argv[1:]))
