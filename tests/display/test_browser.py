"""The page in headless Chromium."""

import numpy as np
import pytest

import distsim as ds
from distsim.models import Colonies, Flocking, Wolves
from tests.support.browser import NASTY, click_player, colour_at, opened, place_of


def shown(page):
    """What is listed and drawn as seen: id, turn of the record, age of the light, position."""
    rows = page.eval_on_selector_all(
        "#seen tbody tr", "rows => rows.map(r => [...r.cells].map(c => c.textContent))"
    )
    drawn = page.evaluate("picture.layers.at(-1).records.map(({position}) => position)")
    return [(*map(int, row[:3]), tuple(at)) for row, at in zip(rows, drawn, strict=True)]


def expected(view, turn):
    return [(other.id, other.time, turn - other.time, tuple(other.position)) for other in view]


def test_playing_and_clicking_a_player_shows_the_engines_view(browser, tmp_path):
    with ds.Simulation(Flocking(), seed=1, out=tmp_path) as simulation:
        simulation.step(8)
        views = [simulation.view(id) for id in range(50)]
    with opened(browser, ds.show(tmp_path).as_uri()) as page:
        page.click("#play")
        page.wait_for_selector("#turn:text-is('turn 8')")
        click_player(page, 23)
        view = views[23]
        page.wait_for_selector(f"#caption:has-text('sees {len(view)} of')")
        assert shown(page) == expected(view, 8) != []


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        Colonies(players=10, size=6, growth=0.5, ship_cost=2.0, supplies=4.0, group_edge=0.5),
        Flocking(players=20, size=4, c=0.6, boundary="wrap", group_edge=1.0, sight=None),
    ],
    ids=["births and deaths", "wrap and groups"],
)
def test_every_view_on_the_page_agrees_with_the_engine(model, browser, tmp_path):
    views = {}
    with ds.Simulation(model, seed=1, out=tmp_path) as simulation:
        for turn in range(25):
            ids = simulation.players()["id"].to_pylist()
            views |= {(turn, id): simulation.view(id) for id in ids}
            simulation.step()
    ask = """questions => questions.map(([turn, id]) =>
        recording.view(data.ids.indexOf(id), turn)
            .map((seen) => [data.ids[seen.player], seen.time]))"""
    with opened(browser, ds.show(tmp_path).as_uri()) as page:
        answers = page.evaluate(ask, [[turn, str(id)] for turn, id in views])
        assert answers == [
            [[str(other.id), other.time] for other in view] for view in views.values()
        ]
        page.fill("#scrub", "24")
        page.fill("#observer", str(ids[-1]))
        page.press("#observer", "Enter")
        assert shown(page) == expected(views[24, ids[-1]], 24)


@pytest.mark.slow
def test_a_flat_model_is_drawn_flat_and_coloured_by_class(browser, tmp_path):
    with ds.Simulation(Wolves(size=6, sheep=20, wolves=4), seed=1, out=tmp_path) as simulation:
        simulation.step(3)
        players, view = simulation.players().to_pylist(), simulation.view(7)
    with opened(browser, ds.show(tmp_path).as_uri()) as page:
        page.fill("#scrub", "3")
        key = page.eval_on_selector_all(
            "#key > span", "all => all.map(e => [e.textContent.slice(2), e.firstChild.style.color])"
        )
        assert [name for name, _ in key] == ["Grass", "Sheep", "Wolf"]
        # Seen from above: one scale for both axes, with y upward.
        marks = np.array([place_of(page, player["id"]) for player in players])
        positions = np.array([player["position"][:2] for player in players]) * (1, -1)
        scale = np.ptp(marks[:, 0]) / np.ptp(positions[:, 0])
        assert marks - marks[0] == pytest.approx(scale * (positions - positions[0]), abs=0.01)
        for player, mark in zip(players, marks, strict=True):
            if np.sort(np.hypot(*(marks - mark).T))[1] > 12:  # No other is drawn over it.
                assert colour_at(page, *mark) == dict(key)[player["player"]]
        page.select_option("#colour", "energy")
        page.fill("#observer", "7")
        page.press("#observer", "Enter")
        energies = page.locator("#seen tbody td:last-child").all_text_contents()
        assert [text == "none" for text in energies] == [not hasattr(o, "energy") for o in view]
        assert "none" in energies


class Named(ds.Player):
    name: str = NASTY


class Naming(ds.Model):
    player = Named
    title: str = NASTY

    def setup(self, world):
        world.add(position=[(1, 1, 1), (5, 5, 5)])

    def report(self, totals):
        return {NASTY: 1.0}


def test_a_users_text_stays_text(browser, tmp_path):
    with opened(browser, ds.show(ds.run(Naming(), 2, out=tmp_path)).as_uri()) as page:
        page.select_option("#colour", "name")
        page.fill("#observer", "0")
        page.press("#observer", "Enter")
        assert page.text_content("#seen tbody td:last-child") == NASTY
        assert page.text_content("#metrics .annotation-text") == NASTY
        assert NASTY[:40] in page.text_content("#parameters")
        assert page.locator("img, b").count() == 0


def test_the_picture_can_be_turned_zoomed_and_put_back(browser, tmp_path):
    with opened(browser, ds.show(ds.run(Flocking(), 1, seed=1, out=tmp_path)).as_uri()) as page:

        def places():
            return np.array([place_of(page, id) for id in (0, 1)])

        first = places()
        page.mouse.move(400, 400)
        page.mouse.wheel(0, -200)
        page.wait_for_function("picture.camera.zoom > 1")
        zoomed = places()
        assert np.diff(zoomed, axis=0) == pytest.approx(np.exp(0.4) * np.diff(first, axis=0))
        page.mouse.down()
        page.mouse.move(500, 450)
        page.mouse.up()
        assert abs(places() - zoomed).max() > 20 and page.input_value("#observer") == ""
        page.mouse.dblclick(60, 300)
        assert places() == pytest.approx(first)
