"""Sweeps."""

import math
from pathlib import Path

import pyarrow.compute as pc
import pytest

import distsim as ds
from distsim.inputs.sweep_spec import read_sweep
from distsim.models import Flocking
from distsim.runs.running.new_run import new_runner
from tests.support.faults import Account, Sabotaged

EXAMPLES = Path(__file__).parents[2] / "launch" / "sweeps"


def assert_rows_equal_direct_runs(**options):
    vary = {"c": [1, math.inf], "noise": [0.2, 1.0]}
    result = ds.sweep(Flocking(players=20), turns=15, seeds=2, vary=vary, **options)
    assert result.metrics.column_names == ["c", "noise", "seed", "turn", "order"]
    assert len(set(result.runs["digest"].to_pylist())) == 8
    for run in result.runs.to_pylist():
        direct = ds.run(Flocking(players=20, c=run["c"], noise=run["noise"]), 15, seed=run["seed"])
        is_own = (pc.field("c") == run["c"]) & (pc.field("noise") == run["noise"])
        rows = result.metrics.filter(is_own & (pc.field("seed") == run["seed"]))
        assert rows.select(["turn", "order"]).equals(direct.metrics)
        assert run["digest"] == direct.digest
    return result


def test_rows_equal_those_of_direct_runs(tmp_path):
    result = assert_rows_equal_direct_runs(out=tmp_path, workers=2)
    assert ds.load(tmp_path).metrics.equals(result.metrics)


RUNS_SO_FAR = []


class Leaky(ds.Model):
    player = Account
    label: int = 0
    step: float = 1.0

    def setup(self, world):
        RUNS_SO_FAR.append(self.label)
        world.add(position=(1, 1, 1), balance=len(RUNS_SO_FAR) * self.step)


def test_runs_a_b_a_on_one_worker_give_the_same_a_twice():
    points = [{"label": 0, "step": 1}, {"label": 1, "step": 2}, {"label": 2, "step": 1}]
    a, b, again = ds.sweep(Leaky, turns=3, points=points, workers=1).runs["digest"].to_pylist()
    assert a == again != b


SIX = """
    model = "flocking"
    turns = 5
    seeds = [3]
    [vary]
    speed = [0.1, 0.2, {third}, 0.4, 0.5, 0.6]
    """


@pytest.mark.parametrize(
    ("third", "error"), [("1.5", "must stay below c"), ('"fast"', "must be a number")]
)
def test_one_failing_run_of_six_leaves_five_whole(third, error, write, cli, tmp_path):
    done = cli("sweep", write("six.toml", SIX.format(third=third)), "--out", "out", status=1)
    assert "5 runs finished, 1 failed" in done.stdout and error in done.stdout
    result = ds.load(tmp_path / "out")
    assert result.metrics["speed"].to_pylist() == [
        s for s in (0.1, 0.2, 0.4, 0.5, 0.6) for _ in range(6)
    ]
    assert [error in failure["error"] for failure in result.failures] == [True]


def test_a_second_time_only_what_is_missing_is_run(tmp_path):
    def sweep(noise, turns=5):
        return ds.sweep(
            Flocking, tmp_path, turns=turns, seeds=2, vary={"noise": noise}, backend="inline"
        )

    first = sweep([0.1, 0.2])
    lost, damaged, *kept = sorted((tmp_path / "parts").iterdir())
    inodes = [part.stat().st_ino for part in kept]
    lost.unlink()
    damaged.write_bytes(b"PAR1")
    wider = sweep([0.1, 0.2, 0.3])
    assert [part.stat().st_ino for part in kept] == inodes
    assert wider.metrics.slice(0, 24).equals(first.metrics) and len(wider.metrics) == 36
    for noise, turns, what in (
        ([0.1], 5, "set of parameters"),
        ([0.1, 0.2, 0.3], 6, "number of turns"),
    ):
        with pytest.raises(ds.InputError, match=f"another {what}"):
            sweep(noise, turns)


def test_an_interrupted_sweep_can_be_read_and_finished(tmp_path, monkeypatch):
    def sweep():
        return ds.sweep(Flocking, tmp_path, turns=5, seeds=3, backend="inline")

    def interrupt_seed_1(model, turns, options):
        if options["seed"] == 1:
            raise KeyboardInterrupt
        return new_runner(model, turns, options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("distsim.runs.sweeps.pool.new_runner", interrupt_seed_1)
        sweep()
    assert ds.load(tmp_path).runs["status"].to_pylist() == ["finished", "missing", "missing"]
    assert len(sweep().metrics) == 18


def test_a_run_that_keeps_killing_its_worker_fails_alone(tmp_path):
    for fuse in range(5):
        (tmp_path / f"{fuse}.fuse").touch()
    result = ds.sweep(Sabotaged(fuses=str(tmp_path)), turns=3, vary={"when": [9, 1, 8]}, workers=2)
    assert result.runs["status"].to_pylist() == ["finished", "failed", "finished"]


def test_the_examples_are_valid_and_the_original_scan_has_704_runs():
    specs = {file.stem: read_sweep(file) for file in EXAMPLES.glob("*.toml")}
    for spec in specs.values():
        for point in spec.points:
            spec.model(**spec.fixed, **point)
    scan = specs["original_scan"]
    assert (len(scan.points) * len(scan.seeds), scan.turns) == (704, 1000)
    assert [point["noise"] for point in scan.points[:4]] == [0.0, 0.2, 0.4, 0.6]
    assert specs["points"].points[0] == {"ship_speed": 0.3, "supplies": 10.0}


HEAD = 'model = "flocking"\nturns = 5\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "seed = 3", "no key 'seed'. Did you mean 'seeds'"),
        (HEAD + "[vary]\nnois = [1]", "Did you mean 'noise'"),
        (HEAD + "[set]\nnoise = 0,5", "line 4 is not TOML.*decimal point"),
        (HEAD + "[set]\nc = 1\n[vary]\nc = [2]", "cannot be in set"),
        (HEAD + "[vary]\nc = {from = 1, to = 2, step = 1e-12}", "over the limit"),
        (HEAD + "[vary]\nc = {from = 1, to = 2, step = -1}", "never take"),
        (HEAD + "seeds = 9999\n[vary]\nc = {from = 1, to = 2, count = 999}", "9,989,001 runs"),
        ('model = "flocking"', "`turns = ...` is missing"),
    ],
)
def test_a_bad_sweep_file_is_refused_by_name(text, message, write):
    with pytest.raises(ds.InputError, match=f"bad.toml: .*{message}"):
        read_sweep(write("bad.toml", text))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: (
            text.replace('"flocking"', "\u201cFlocking\u201d").replace(" =", "\u00a0=").encode()
        ),
        lambda text: (
            text.replace("turns", "Turns").replace("[vary]\nnoise", "[VARY]\nNoise").encode()
        ),
    ],
)
def test_a_sweep_file_reads_the_same_however_it_was_saved(save, tmp_path):
    (tmp_path / "a.toml").write_bytes(save(f"# Étude\n{HEAD}\n[vary]\nnoise = [0.5, 1]\n"))
    spec = read_sweep(tmp_path / "a.toml")
    assert (spec.model, spec.turns, spec.points) == (Flocking, 5, [{"noise": 0.5}, {"noise": 1.0}])
