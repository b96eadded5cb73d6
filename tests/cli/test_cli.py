"""The command line."""

import pytest

import distsim as ds
from distsim.models import Flocking


def test_run_prints_a_summary_and_writes_a_new_folder(cli, tmp_path):
    settings = (
        "--set",
        "size=8,9,10",
        "--set",
        "c=inf",
        "--set",
        "sight=none",
        "--set",
        "boundary=wrap",
    )
    done = cli("run", "flocking", *settings, "--turns", 5, "--seed", 3, "--chunks", "2,1,1")
    expected = ds.run(
        Flocking(size=(8, 9, 10), c=float("inf"), sight=None, boundary="wrap"), 5, seed=3
    )
    for part in (
        expected.digest,
        "seed      3",
        "order=",
        "turns a second",
        "waiting",
        "runs/flocking-1",
    ):
        assert part in done.stdout
    assert ds.load(tmp_path / "runs" / "flocking-1").digest == expected.digest


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("run", "flock"), 2, "Did you mean 'flocking'"),
        (("run", "flocking", "--set", "nois=1"), 2, "Did you mean 'noise'"),
        (("run", "missing.py:Model"), 2, "cannot read the model file"),
        (("resume", "nowhere"), 2, "not a folder"),
        (("run", "broken.py"), 1, "Broken.setup failed before turn 0: KeyError"),
    ],
)
def test_an_error_is_one_message_and_an_exit_status(
    arguments, status, message, cli, write, tmp_path
):
    write(
        "broken.py",
        "import distsim as ds\nclass Broken(ds.Model):\n  def setup(self, world): {}[1]",
    )
    stderr = cli(*arguments, status=status).stderr
    assert message in stderr and "distsim/runs" not in stderr
    assert not (tmp_path / "runs").exists()


def test_models_lists_the_bundled_ones_with_their_parameters(cli):
    listing = cli("models").stdout
    assert all(
        word in listing for word in ("flocking", "twins", "colonies", "alliances", "noise=0.5")
    )


def test_importing_distsim_leaves_ray_and_matplotlib_alone_and_partitions_stands_alone(python):
    loaded = "import sys, {}; print(*sorted({{'distsim', 'ray', 'matplotlib'}} & set(sys.modules)))"
    assert python("-c", loaded.format("distsim.cli")).stdout.split() == ["distsim"]
    assert python(
        "-c", loaded.format("partitions.ray_actors, partitions.transport.worker_side")
    ).stdout.split() == ["ray"]


def test_the_summary_says_when_the_model_ended_the_run(cli):
    summary = cli("run", "empire", "--set", "years=3", "--no-compiled").stdout
    assert "3 turns (ended by the model's stop)" in summary
