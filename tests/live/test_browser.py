"""The live page in headless Chromium."""

import base64
import json
import signal

import numpy as np
import pytest
from playwright.sync_api import expect

import distsim as ds
from distsim.models import Empire
from tests.support.browser import NASTY, click_player, opened

expect.set_options(timeout=60_000)


def value(page, listing, name):
    return page.locator(f"#{listing} dt:text-is('{name}') + dd")


def step_to(host, turn):
    expect(host.locator("#turn")).to_contain_text("turn")
    for now in range(int(host.text_content("#turn").split()[1]), turn):
        host.click("#step")
        expect(host.locator("#turn")).to_have_text(f"turn {now + 1}")


def link_to(host, id):
    host.fill("#selected", str(id))
    host.click("#invite")
    return host.locator(f"a:text-is('Link to player {id}')").evaluate("link => link.href")


@pytest.mark.slow
def test_two_seats_play_empire_each_by_its_own_light(browser, play, tmp_path):
    process, url = play("empire", "--set", "humans=2", "--seed", 1, "--out", "out")
    traffic = []
    with opened(browser, url) as host, opened(browser, link_to(host, 1), traffic.append) as guest:
        click_player(host, 0)
        expect(host.locator("#caption")).to_contain_text("Capital 0")
        host.click("#sit")
        host.fill("#commands [aria-label=to]", "48")
        host.click("button:text-is('Launch')")
        step_to(host, 30)
        click_player(host, 48)
        expect(value(host, "state", "realm")).to_have_text("Avalon")
        assert host.locator("#commands button").all_text_contents() == [
            *("Launch", "Build", "SendTribute")
        ]
        host.click("button:text-is('SendTribute')")
        # The cubes are 5 and 3 apart, so light takes ceil(sqrt(6² + 4² + 1)) = 8 turns each way.
        expect(host.locator("#sent td")).to_have_text(["SendTribute", "48", "30", "38", "47"])
        step_to(host, 46)
        assert value(host, "state", "task").text_content() == "building"
        step_to(host, 47)
        assert value(host, "state", "task").text_content() == "tribute"
        assert value(host, "own-state", "score").text_content() == "0"
        step_to(host, 48)
        assert float(value(host, "own-state", "score").text_content()) > 0

        expect(guest.locator("#turn")).to_have_text("turn 48")
        assert not guest.is_visible("#play") and not guest.is_visible("#restart")
        order = {"target": "48", "command": "Build", "fields": {}}
        for action, details, reason in [
            ("step", {}, "only the host"),
            ("sit", {"id": "0"}, "only the host"),
            ("send", order, "cannot send 'Build'"),
            ("send", order | {"sender": "0"}, "send takes"),
            ("send", {"target": "1", "command": "Tribute", "fields": {"amount": "9"}}, "cannot"),
        ]:
            guest.evaluate("([action, details]) => ask(action, details)", [action, details])
            expect(guest.locator("#refusal")).to_contain_text(reason)
        guest.click("button:text-is('SendTribute')")
        expect(guest.locator("#sent td").first).to_have_text("SendTribute")
        step_to(host, 52)
        process.send_signal(signal.SIGINT)
        expect(guest.locator("#notes")).to_contain_text("the host has ended the session")
    assert process.wait(60) == 0

    assert not any(url.split("/")[-1] in text or "metrics" in text for text in traffic)
    frames = [frame for frame in map(json.loads, traffic) if "refused" not in frame]
    assert len({frame["turn"] for frame in frames}) > 10
    with ds.Simulation(Empire(humans=2), seed=1, replay=tmp_path / "out") as replay:
        assert [sent.sender for sent in replay.interventions] == [0, 0, 1]
        for frame in frames:
            replay.step(frame["turn"] - replay.time)
            assert_holds_only(frame, replay.view(1))
        replay.step(52 - replay.time)
        assert replay.result().digest == ds.load(tmp_path / "out").digest


def assert_holds_only(frame, view):
    assert frame.keys() == {
        *("restarts", "about", "parameters", "turn", "status", "seat", "players", "count"),
        *("me", "selected", "globals", "commands", "sent"),
    }
    players = frame["players"]
    assert frame["count"] == len(view) + 1 and frame["selected"] == frame["me"]
    assert players["ids"] == ["1", *(str(other.id) for other in view)]
    assert players["times"][1:] == [other.time for other in view]
    positions = np.frombuffer(base64.b64decode(players["positions"])).reshape(-1, 3)
    assert positions[1:].tolist() == [list(other.position) for other in view]
    (stock,) = (field["values"] for field in players["fields"] if field["name"] == "stock")
    expected = [getattr(other, "stock", np.nan) for other in view]
    np.testing.assert_array_equal(np.frombuffer(base64.b64decode(stock), "f4")[1:], expected)


@pytest.mark.slow
def test_the_host_steers_and_a_reload_or_a_closed_tab_leaves_a_clear_state(browser, play):
    _, url = play("tests.live.post:Post")
    with opened(browser, url) as host:
        host.click("#restart summary")
        host.fill("#restart [aria-label=c]", "fast")
        host.click("button:text-is('Restart')")
        expect(host.locator("#restart #refusal")).to_contain_text("c must be a number")
        host.fill("#restart [aria-label=c]", "2")
        host.fill("#restart [aria-label=title]", NASTY)
        host.fill("#restart [aria-label=seed]", "77")
        host.click("button:text-is('Restart')")
        expect(host.locator("#parameters")).to_contain_text("seed 77 · size=20,4,4 · c=2 ·")
        expect(host.locator("#metrics .annotation-text")).to_have_text(f"{NASTY}: 0")

        with opened(browser, link_to(host, 2)) as guest:
            host.check("#wait")
            host.click("#play")
            expect(guest.locator("#status")).to_have_text("waiting for you")
            guest.fill("#commands [aria-label=note]", f"{NASTY}!")
            guest.click("button:text-is('Write')")
            guest.click("#ready")
            expect(value(guest, "own-state", "note")).to_have_text(f"{NASTY}!")
            guest.reload()
            expect(guest.locator("#turn")).to_have_text("turn 1")
            assert NASTY in guest.text_content("#sent td")
            assert guest.locator("img, b").count() == host.locator("img, b").count() == 0
        expect(host.locator("#links")).to_contain_text("not open in any tab, not ready")
        host.click("button:text-is('Withdraw')")
        expect(host.locator("#turn")).not_to_have_text("turn 1")
    with opened(browser, url) as host:
        expect(host.locator("#status")).to_have_text("paused")


@pytest.mark.slow
def test_a_large_flock_is_thinned_and_says_so(browser, play):
    _, url = play("flocking", "--set", "players=60000", "--set", "size=100")
    with opened(browser, url) as host:
        step_to(host, 2)
        drawn = host.evaluate("picture.marks.length")
        assert 2900 < drawn < 3100
        assert f"Thinned: {drawn:,} of 60,000 players" in host.text_content("#notes")
