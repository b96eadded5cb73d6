"""Whether a model is the same: one answer for resumed runs, sweeps and the compile cache."""

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

import distsim as ds
from distsim.inputs.model_spec import find_model
from distsim.objects.code import Code

MODEL = '''
import enum, pathlib
import numpy as np
import pandas as pd
import distsim as ds
import settings
from settings import RATE, scaled

HERE = pathlib.Path(__file__).parent
TABLE = np.loadtxt(HERE / "data.txt")
FRAME = pd.read_csv(HERE / "frame.csv")
NAMES = {"a", "b", "c", "d"}
LOG = []

class Kind(enum.Enum):
    ONE = 11

class Purse(ds.Player):
    coins: float = 0.0

class Saving(ds.Model):
    """Saves up."""
    player = Purse
    FEE = 0.25
    def setup(self, world):
        world.add(position=(1, 1, 1), coins=len(NAMES) + FRAME["n"][0] + HERE.exists())
    @ds.regular
    def save(self, me, turn):
        """Once a turn."""
        LOG.append(turn.time)
        me.coins += scaled(RATE) + settings.BONUS + TABLE[1] - self.FEE + Kind.ONE.value
'''
FILES = {
    "saving.py": MODEL,
    "settings.py": "RATE = 2.0\nBONUS = 3.0\nFACTOR = 4.0\ndef scaled(x):\n    return FACTOR * x\n",
    "data.txt": "5 6\n",
    "frame.csv": "n\n7\n",
}
CHANGES = [
    ("settings.py", "2.0", "RATE"),
    ("settings.py", "3.0", "settings.BONUS"),
    ("settings.py", "4.0", "FACTOR"),
    ("data.txt", "6", "TABLE"),
    ("frame.csv", "7", "FRAME"),
    ("saving.py", "0.25", "Saving.FEE"),
    ("saving.py", "11", "Kind"),
]


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A model's folder. `load` imports it afresh, as a new process would."""

    class Project:
        folder = tmp_path / "project"

        def edit(self, name, old, new):
            text = (self.folder / name).read_text()
            assert old in text
            (self.folder / name).write_text(text.replace(old, new))
            sys.modules.pop("settings", None)

        def load(self):
            return find_model(str(self.folder / "saving.py"))

    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    Project.folder.mkdir()
    for name, text in FILES.items():
        (Project.folder / name).write_text(text)
    yield Project()
    sys.modules.pop("settings", None)


def sweep(project, seeds):
    return ds.sweep(project.load(), project.folder / "scan", turns=2, seeds=seeds, backend="inline")


@pytest.mark.parametrize(("file", "old", "name"), CHANGES)
def test_a_changed_constant_stops_a_resume_and_a_sweep_by_name(file, old, name, project):
    ds.run(project.load(), 2, out=project.folder / "run")
    sweep(project, 1)
    project.edit(file, old, "99")
    with pytest.raises(ds.InputError, match=rf"has changed since the run began \({name}"):
        ds.resume(project.folder / "run", 3)
    with pytest.raises(ds.InputError, match=rf"another model \({name}"):
        sweep(project, 2)
    ds.resume(project.folder / "run", 3, force=True)
    assert ds.resume(project.folder / "run", 4).turns == 4


def test_comments_blank_lines_docstrings_and_a_move_are_no_change(project, cli, tmp_path):
    first = ds.run(project.load(), 2, out=project.folder / "run")
    sweep(project, 1)
    project.edit("saving.py", "    @ds.regular", "\n\n    # A remark.\n    @ds.regular")
    project.edit("saving.py", '"""Once a turn."""', '"""Each turn."""\n\n        # Another.')
    project.edit("settings.py", "RATE", "# Yearly.\n\nRATE")
    assert len(sweep(project, 2).runs) == 2
    moved = project.folder.rename(tmp_path / "moved")
    assert "gone" not in cli("resume", moved / "run", "--turns", 3).stderr
    assert ds.load(moved / "run").metrics.slice(0, 3).equals(first.metrics)


def test_a_log_that_the_run_fills_is_no_change(project):
    model = project.load()
    for seeds in (1, 2):
        result = ds.sweep(model, project.folder / "scan", turns=2, seeds=seeds, backend="inline")
    assert len(result.runs) == 2


@pytest.mark.parametrize(
    ("file", "old", "new", "status"),
    [
        ("saving.py", '"d"', '"d", "e"', 2),
        ("settings.py", "2.0", "2.5", 2),
        ("saving.py", "TURNS = 2", "TURNS = 9  # More.", 0),
    ],
)
def test_a_script_counts_by_what_its_model_uses(file, old, new, status, project, python, cli):
    project.edit("saving.py", MODEL, MODEL + "TURNS = 2\nds.run(Saving(), TURNS, out='run')\n")
    python(project.folder / "saving.py")
    project.edit(file, old, new)
    assert (f"({file})" in cli("resume", "run", "--turns", 3, status=status).stderr) == bool(status)


@pytest.mark.slow
def test_a_script_that_resumes_itself_notices_other_data(project, python):
    ending = (
        "import os\nds.resume('run', 3) if os.path.exists('run') else ds.run(Saving, 2, out='run')"
    )
    project.edit("saving.py", MODEL, MODEL + ending)
    for _ in range(2):
        python(project.folder / "saving.py")
    project.edit("data.txt", "6", "8")
    project.edit("saving.py", "'run', 3", "'run', 4")
    assert "(TABLE)" in python(project.folder / "saving.py", status=1).stderr


def test_a_model_in_a_package_resumes_from_any_directory(tmp_path, write, cli, monkeypatch, caplog):
    (tmp_path / "lab_of_mine").mkdir()
    write("lab_of_mine/__init__.py", "")
    write("lab_of_mine/quiet.py", "import distsim as ds\nclass Quiet(ds.Model): pass\n")
    cli("run", "lab_of_mine.quiet:Quiet", "--turns", 1, "--out", "run")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    assert ds.resume(tmp_path / "run", 2).turns == 2
    assert "gone" not in caplog.text


def test_a_bundled_model_resumes_whatever_its_stored_hashes(tmp_path):
    from distsim.models import Twins

    ds.run(Twins(), 2, out=tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["model"]["parts"]["Twins.celebrate"] = "of an older file"
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert ds.resume(tmp_path, 3).turns == 3


def test_a_function_counts_as_it_was_imported_and_not_as_its_file_is_now(project):
    model = project.load()
    project.edit("saving.py", "- self.FEE", "+ self.FEE")
    assert Code(model, {}).fingerprint != Code(project.load(), {}).fingerprint


@pytest.mark.slow
def test_an_upgraded_library_helper_is_compiled_again(tmp_path, write, python):
    site = tmp_path / "base" / "lib" / f"python3.{sys.version_info.minor}" / "site-packages"
    site.mkdir(parents=True)
    script = """
        import distsim as ds, physics
        from physics import drag
        class Stone(ds.Player):
            heat: float = 0.0
        class Fall(ds.Model):
            player, compiled = Stone, True
            def setup(self, world):
                world.add(position=(1, 1, 1))
            @ds.regular
            def fall(self, me, turn):
                me.heat = drag(1.0) + physics.drag(10.0)
        print(ds.run(Fall(), 1).players["heat"][0])
        """
    library = """
        import numba, numpy
        K = numpy.array([{}])
        @numba.extending.register_jitable
        def inner(x): return K[0] * x
        @numba.njit
        def drag(x): return inner(x)
        """
    where = {"PYTHONUSERBASE": str(tmp_path / "base"), "PYTHONDONTWRITEBYTECODE": "1"}
    where["PYTHONPATH"] = os.pathsep.join([str(site), os.environ.get("PYTHONPATH", "")])
    for k in (1.0, 2.0):
        (site / "physics.py").write_text(textwrap.dedent(library).format(k))
        assert float(python(write("fall.py", script), env=os.environ | where).stdout) == 11 * k


@pytest.mark.slow
def test_the_engine_is_keyed_by_its_files_as_they_were_imported(tmp_path, python):
    shutil.copytree(os.path.dirname(ds.__file__), tmp_path / "distsim")
    show = "from distsim.native import cache; {}; print(cache._folder())"
    upgrade = "open('distsim/vec.py', 'a').write('NEW = 1')"
    before, during, after = (python("-c", show.format(do)).stdout for do in ("0", upgrade, "0"))
    assert before == during != after


class Opaque:
    def __init__(self, value):
        self.value = value

    def __repr__(self):
        return "Opaque"


class Shown(ds.Model):
    thing: object = None
    error: float = 0.0
    status: str = ""
    rule: Callable = abs


def times(factor):
    return lambda x: factor * x


@pytest.mark.parametrize(
    "vary",
    [
        {"thing": [np.arange(2000.0), np.where(np.arange(2000) == 999, 0, np.arange(2000.0))]},
        {"thing": [np.array([1.0]), np.array([1.0 + 1e-12])]},
        {"thing": [Opaque(1), Opaque(2)]},
        {"thing": [[1], (1,)]},
        {"thing": ["a", Path("a")]},
        {"rule": [times(1), times(2)]},
        {"error": [0.1, 0.2]},
        {"status": ["a", "b"]},
    ],
    ids=lambda vary: next(iter(vary)),
)
def test_different_values_are_different_runs_with_different_labels(vary, tmp_path):
    ds.sweep(Shown, tmp_path, turns=0, vary=vary, backend="inline")
    result = ds.load(tmp_path)
    for table in (result.runs.drop_columns("digest"), result.metrics):
        one, other = table.to_pylist()
        assert one != other
    assert result.runs["status"].to_pylist() == ["finished"] * 2
    assert result.runs["error"].null_count == len(list((tmp_path / "parts").iterdir())) == 2


def test_equal_values_are_one_point():
    vary = {"error": [1, 1.0], "thing": [Opaque([3]), Opaque([3])]}
    assert len(ds.sweep(Shown, turns=0, vary=vary, backend="inline").runs) == 1
