"""Plots, and the page as far as it can be judged without a browser."""

import importlib
import math

import numpy as np
import pytest

import distsim as ds
from distsim.models import Flocking, Twins, Wolves


class Odd(Flocking):
    compiled = False

    def report(self, totals):
        return {"cost in $_$ <b>": totals.time, "drift": totals.mean("velocity"), "mood": "calm"}


def test_a_run_is_drawn_with_its_own_names_as_text(tmp_path):
    result = ds.run(Odd(players=3), 4)
    figure = ds.plot(result, tmp_path / "run.svg")
    assert [panel.get_ylabel() for panel in figure.axes] == [
        "cost in $_$ <b>",
        "drift_x",
        "drift_y",
        "drift_z",
    ]
    assert list(figure.axes[0].lines[0].get_ydata()) == [0, 1, 2, 3, 4]
    assert (tmp_path / "run.svg").read_text().startswith("<?xml")
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "$_$ &lt;b&gt;" in result._repr_html_()


def test_a_sweep_is_drawn_as_mean_and_band_over_seeds(tmp_path, cli):
    vary = {"noise": [0.1, 1.0, 2.0], "c": [1.0, math.inf]}
    result = ds.sweep(Flocking, tmp_path / "out", turns=9, seeds=3, vary=vary, backend="inline")
    rows = result.to_pandas().query("c == 1 and turn >= 5")
    over_seeds = rows.groupby(["noise", "seed"])["order"].mean().groupby("noise")
    (panel,) = ds.plot(result, from_turn=5).axes
    assert [line.get_label() for line in panel.lines] == ["c = 1", "c = inf"]
    np.testing.assert_allclose(panel.lines[0].get_xydata(), over_seeds.mean().reset_index())
    band_top = panel.collections[0].get_paths()[0].vertices[:, 1].max()
    assert band_top == pytest.approx((over_seeds.mean() + over_seeds.std()).max())
    assert [
        label.get_text() for label in ds.plot(result, against="c").axes[0].get_xticklabels()
    ] == ["1", "inf"]
    cli("plot", "out", "--against", "turn")
    assert (tmp_path / "out" / "metrics.png").read_bytes().startswith(b"\x89PNG")


def test_the_light_cone_opens_at_c_from_the_chosen_event(tmp_path):
    result = ds.run(Twins(c=2.0), out=tmp_path)
    past, future, _, own, apex = ds.plot(result, spacetime=True, player=1, turn=10).axes[0].lines
    assert apex.get_xydata().tolist() == [pytest.approx([8.5, 10])]
    assert (past.get_ydata()[0], future.get_ydata()[0]) == pytest.approx((10 - 4.25, 10 + 4.25))
    assert np.nanmax(own.get_xdata()) == pytest.approx(20.5)


def test_a_run_without_positions_says_how_to_record_them(tmp_path):
    ds.run(Flocking(), 2, out=tmp_path, snapshot_every=0)
    with pytest.raises(ds.InputError, match="--snapshot-every 1"):
        ds.show(tmp_path)


def test_a_large_or_sparsely_recorded_run_says_so_on_its_page(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.import_module("distsim.display.show"), "MOST_AT_ONCE", 10)
    page = ds.show(ds.run(Flocking(), 4, out=tmp_path, snapshot_every=2)).read_text()
    assert "Thinned: this page holds about 20% of the players" in page
    assert "Only one turn in 2 was recorded" in page


def test_worldlines_are_labelled_by_class_and_a_flat_model_has_no_z(tmp_path):
    result = ds.run(Wolves(size=3, sheep=4, wolves=2), 2, seed=1, out=tmp_path, compiled=False)
    labels = {line.get_label() for line in ds.plot(result, spacetime=True).axes[0].lines}
    assert labels >= {"Grass", "Sheep", "Wolf"}
    with pytest.raises(ds.InputError, match="flat, so axis must be x or y"):
        ds.plot(result, spacetime=True, axis="z")
