"""The page in headless Chromium."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import distsim as ds
from distsim.models import Colonies, Flocking, Wolves

NASTY = "</script><img src=x onerror=alert(1)><b>bold</b> $x$ &amp;"


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None and not os.environ.get("CI"):
        pytest.skip("no Chromium on PATH; install it, or set CHROMIUM to a browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--enable-unsafe-swiftshader"]
        )


@contextlib.contextmanager
def opened(browser, file):
    """The page, which must raise no error, dialog or request while it is used."""
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != file.as_uri() and trouble.append(request.url))
    page.goto(file.as_uri())
    yield page
    page.close()
    assert not trouble


def shown(page):
    """What is listed and drawn as seen: id, turn of the record, age of the light, position."""
    rows = page.eval_on_selector_all(
        "#seen tbody tr", "rows => rows.map(r => [...r.cells].map(c => c.textContent))"
    )
    drawn = page.evaluate("(({x, y, z}) => x.map((_, i) => [x[i], y[i], z[i]]))(space.data[0])")
    return [(*map(int, row[:3]), tuple(at)) for row, at in zip(rows, drawn, strict=True)]


def expected(view, turn):
    return [(other.id, other.time, turn - other.time, tuple(other.position)) for other in view]


def test_playing_and_clicking_a_player_shows_the_engines_view(browser, tmp_path):
    with ds.Simulation(Flocking(), seed=1, out=tmp_path) as simulation:
        simulation.step(8)
        views = [simulation.view(id) for id in range(50)]
    with opened(browser, ds.show(tmp_path)) as page:
        page.click("#play")
        page.wait_for_selector("#turn:text-is('turn 8')")
        for x, y in ((x, y) for y in range(380, 700, 9) for x in range(300, 600, 9)):
            page.mouse.move(x, y)
            if page.locator("#space .hovertext").count():
                page.wait_for_timeout(300)
                page.mouse.click(x, y)
                page.wait_for_timeout(300)
                if page.input_value("#observer"):
                    break
        view = views[int(page.input_value("#observer"))]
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
    with opened(browser, ds.show(tmp_path)) as page:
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
    with opened(browser, ds.show(tmp_path)) as page:
        page.fill("#scrub", "3")
        drawn = page.evaluate("(({type, x, y, marker}) => ({type, x, y, marker}))(space.data[0])")
        names = [drawn["marker"]["colorbar"]["ticktext"][i] for i in drawn["marker"]["color"]]
        assert drawn["type"] == "scatter"
        assert sorted(zip(names, drawn["x"], drawn["y"], strict=True)) == sorted(
            (player["player"], *player["position"][:2]) for player in players
        )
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
    with opened(browser, ds.show(ds.run(Naming(), 2, out=tmp_path))) as page:
        page.select_option("#colour", "name")
        page.fill("#observer", "0")
        page.press("#observer", "Enter")
        assert page.text_content("#seen tbody td:last-child") == NASTY
        assert page.text_content("#metrics .annotation-text") == NASTY
        assert NASTY[:40] in page.text_content("#parameters")
        assert page.locator("img, b").count() == 0
