"""A session as its pages meet it, through messages and frames, but with no server."""

import json
import math
from typing import NamedTuple

import pytest

import distsim as ds
from distsim.inputs.model_spec import find_model
from distsim.live import frames
from distsim.live.forms import filled_command
from distsim.live.links import Tab
from distsim.live.messages import act
from distsim.live.session import MOST_COMMANDS, MOST_SEATS, MOST_TABS, Session
from distsim.models import Flocking
from tests.live.post import Mood, Post, Write


class Page:
    def __init__(self, session, link):
        self.session, self.sent = session, []
        self.tab = Tab(link, self.sent.append)
        session.join(self.tab)

    def do(self, action, **details):
        act(self.session, self.tab, json.dumps({"do": action, **details}))

    def write(self, target, **fields):
        self.do("send", target=str(target), command="Write", fields=fields)

    def invite(self, id):
        self.do("invite", id=str(id))
        return Page(self.session, self.session.links[-1])

    @property
    def frame(self):
        with self.session.surviving_failure():
            frames.frame_for(self.session, self.tab.link)
        return json.loads(
            json.dumps(frames.frame_for(self.session, self.tab.link), allow_nan=False)
        )


@pytest.fixture
def hosted():
    sessions = []

    def hosted(model, turns=None, **options):
        texts = {n: str(v) for n, v in vars(model).items() if v != model._fields[n].default}
        session = Session(lambda: type(model), texts, turns, {"seed": 1} | options)
        sessions.append(session)
        return Page(session, session.host)

    yield hosted
    for session in sessions:
        session.close()


def state(described):
    return dict(described["state"])


@pytest.mark.parametrize(
    ("model", "target"),
    [
        (Post(), 0),
        (Post(), 1),
        (Post(c=0.7), 2),
        (Post(c=math.inf), 1),
        (Post(boundary="wrap"), 2),
        (Post(drift=0.4), 1),
        (Post(drift=-0.6), 1),
    ],
    ids=["itself", "near", "slow light", "no delay", "wrap", "receding", "bouncing"],
)
def test_a_command_arrives_and_shows_in_the_turns_that_its_seat_is_told(model, target, hosted):
    host = hosted(model)
    seat = host.invite(0)
    for _ in range(12):  # Until its light shows the target on its way.
        host.do("step")
    seat.do("select", id=str(target))
    seat.write(target, note="hello")
    (told,) = seat.frame["sent"]
    arrived = None
    while state(seat.frame["selected"])["note"] != "hello":
        host.do("step")
        if arrived is None and host.session.run.players()["note"][target].as_py():
            arrived = host.frame["turn"] - 1
    assert (told["arrives"], told["shows"]) == (arrived, seat.frame["turn"])


def test_a_seats_frames_do_not_depend_on_what_its_player_cannot_yet_see(hosted):
    def watched(seed, is_eventful):
        host = hosted(Post(), seed=seed)
        seat, far, seen = host.invite(0), host.invite(2), []
        seat.do("select", id="2")
        if is_eventful:
            far.write(2, note="die", coins="7")
        for _ in range(22):
            seen.append(seat.frame)
            host.do("step")
        return seen

    same = [a == b for a, b in zip(watched(1, False), watched(2, True), strict=True)]
    assert same == [True] * 20 + [False] * 2  # A turn to act, and ceil(sqrt(18² + 2)) to be seen.


def test_a_seat_gets_nothing_of_a_player_beyond_its_sight(hosted):
    seat = hosted(Post(sight=8.0, title="hidden")).invite(0)
    seat.do("select", id="2")
    seat.write(2, note="anyone there?")
    frame = seat.frame
    del frame["parameters"]
    assert frame["players"]["ids"] == ["0", "1"] and frame["selected"] == {"id": "2"}
    assert "hidden" not in json.dumps(frame) and "arrives" not in frame["sent"][0]


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        ('{"do": "step"}', "only the host"),
        ('{"do": "sit", "id": "2"}', "only the host"),
        ('{"do": "invite", "id": "2"}', "only the host"),
        ('{"do": "restart", "parameters": {}, "seed": null}', "only the host"),
        ('{"do": "close"}', "no action"),
        ('{"do": ["send"]}', "JSON object"),
        ("[" * 9000, "JSON object"),
        ('"send"', "JSON object"),
        ('{"do": "select", "id": 1}', "whole number"),
        ('{"do": "select", "id": "9223372036854775808"}', "whole number"),
        ('{"do": "send", "target": "1", "command": "Write", "fields": {}, "sender": "2"}', "takes"),
        ('{"do": "send", "target": "1", "command": "Post", "fields": {}}', "cannot send"),
        ('{"do": "send", "target": "1", "command": "Write", "fields": {"note": 1}}', "a text"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_message_from_a_seat_is_refused_and_changes_nothing(message, reason, hosted):
    host = hosted(Post())
    seat, before = host.invite(0), host.frame
    with pytest.raises(ds.InputError, match=reason):
        act(host.session, seat.tab, message)
    assert (host.frame, host.session.run.interventions) == (before, [])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({}, "needs a value for 'note'"),
        ({"note": "", "coin": "1"}, "Did you mean 'coins'"),
        ({"note": "", "coins": "1.5"}, "coins must be a whole number"),
        ({"note": "", "coins": "6 * 7"}, "coins must be a whole number"),
        ({"note": "", "coins": str(2**63)}, "64 bits"),
        ({"note": "", "weights": "1, inf"}, "finite"),
        ({"note": "", "mood": "glad"}, "CALM, CROSS"),
        ({"note": "\ud800"}, "whole characters"),
    ],
)
def test_a_form_is_checked_against_the_commands_fields(fields, reason, hosted):
    with pytest.raises(ds.InputError, match=reason):
        hosted(Post()).invite(0).write(1, **fields)


def test_a_form_gives_each_field_its_type(hosted):
    seat = hosted(Post()).invite(0)
    (offer,) = seat.frame["commands"]
    assert (offer["name"], offer["about"]) == ("Write", "Leave a note.")
    assert [(field["text"], field["choices"]) for field in offer["form"]] == [
        *(("", None), ("1", None), ("[]", None)),
        ("CALM", ["CALM", "CROSS"]),
    ]
    seat.write(1, note="12", coins="3", weights="1, 2.5", mood="CROSS")
    assert seat.session.run.interventions == [(0, 0, 1, Write("12", 3, [1.0, 2.5], Mood.CROSS))]


def test_commands_tabs_and_links_are_limited(hosted):
    host = hosted(Post())
    seat = host.invite(0)
    for again, room in [
        (lambda: seat.write(1, note=""), MOST_COMMANDS),
        (lambda: Page(host.session, seat.tab.link), MOST_TABS - 1),
        (lambda: host.invite(1), MOST_SEATS - 1),
    ]:
        for _ in range(room):
            again()
        with pytest.raises(ds.InputError):
            again()
    host.do("step")
    seat.write(1, note="a new turn")


def test_a_turn_can_wait_for_every_living_seat(hosted):
    host = hosted(Post())
    session, first, second = host.session, host.invite(0), host.invite(1)
    host.do("wait", waits=True)
    host.do("go", running=True)
    first.do("ready", turn="0")
    session.leave(second.tab)
    assert not session.is_due()
    assert [(link["isOpen"], link["holdsUp"]) for link in host.frame["host"]["links"]] == [
        (True, False),
        (False, True),
    ]
    second = Page(session, second.tab.link)
    second.write(1, note="die")
    second.do("ready", turn="0")
    assert session.is_due()
    session.step()
    first.do("ready", turn="0")
    assert not session.is_due() and second.frame["isDead"]
    first.do("ready", turn="1")
    assert session.is_due()


def test_a_withdrawn_link_is_closed_and_can_do_no_more(hosted):
    host = hosted(Post())
    seat = host.invite(0)
    host.do("withdraw", token=seat.tab.link.token)
    assert seat.sent == [None] and host.session.link_of(seat.tab.link.token) is None
    with pytest.raises(ds.InputError):
        seat.write(1, note="")


def test_a_restart_keeps_each_run_and_a_bad_one_keeps_the_present(hosted, tmp_path):
    host = hosted(Post(title="kept"), out=tmp_path / "out")
    host.do("step")
    with pytest.raises(ds.InputError, match="c must be"):
        host.do("restart", parameters={"c": "fast"}, seed="2")
    host.do("step")
    host.do("restart", parameters={"c": "2"}, seed="5")
    second = host.session.close()
    assert ds.load(tmp_path / "out").digest == ds.run(Post(title="kept"), 2, seed=1).digest
    assert (second.path.name, second.seed, second.turns) == ("out-1", 5, 0)
    assert (second.parameters["c"], second.parameters["title"]) == (2.0, "kept")


def test_only_the_host_reads_a_models_error_and_can_then_restart(hosted, tmp_path):
    host = hosted(Post(fails_at=1), out=tmp_path / "out")
    seat = host.invite(0)
    host.do("step")
    host.do("step")
    assert "the secret of player 2" in host.frame["host"]["error"]
    assert seat.frame["status"] == "failed" and "secret" not in json.dumps(seat.frame)
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["status"] == "failed"
    assert len(ds.load(tmp_path / "out").metrics) == 2
    host.do("restart", parameters={"title": "refused"}, seed=None)
    assert "setup refuses" in host.frame["host"]["error"]
    host.do("restart", parameters={"title": "", "fails_at": "-1"}, seed=None)
    assert seat.frame["status"] == "paused" and seat.frame["me"]["id"] == "0"


def test_a_run_that_ends_is_stored_at_once_and_can_still_be_seen(hosted, tmp_path):
    host = hosted(Post(), turns=2, out=tmp_path)
    seat = host.invite(0)
    seat.write(0, note="mine")
    host.do("step")
    host.do("step")
    assert ds.load(tmp_path).digest == ds.run(Post(), 2, seed=1, replay=tmp_path).digest
    assert seat.frame["status"] == "ended" and state(seat.frame["me"])["note"] == "mine"
    with pytest.raises(ds.InputError, match="over"):
        host.do("step")


def test_a_bad_seat_commands_is_the_models_error(hosted):
    class Careless(Post):
        def seat_commands(self, me, target):
            return [Write("an instance")]

    host = hosted(Careless())
    host.do("sit", id="0")
    assert "seat_commands must return a list of classes" in host.frame["host"]["error"]


def test_a_large_model_is_thinned_to_a_steady_sample_or_a_seats_nearest(hosted, monkeypatch):
    monkeypatch.setattr(frames, "MOST_AT_ONCE", 20)
    host = hosted(Flocking(players=200, sight=None, boundary="wrap"))
    ids = host.frame["players"]["ids"]
    host.do("step")
    assert host.frame["players"]["ids"] == ids and 15 <= len(ids) <= 25
    view = host.session.run.view(7)
    nearest = sorted(view, key=lambda other: view.offset(other).length())[:19]
    frame = host.invite(7).frame
    assert frame["count"] == host.frame["count"] == 200
    assert set(frame["players"]["ids"]) == {"7", *(str(other.id) for other in nearest)}


def test_a_model_that_limits_commands_is_asked_only_about_those_in_sight(hosted):
    class Strict(Post):
        def seat_commands(self, me, target):
            return [Write] if target.id != me.id else []

    seat = hosted(Strict(sight=8.0)).invite(0)
    seat.write(1, note="")
    for target in (0, 2, 99):
        with pytest.raises(ds.InputError, match="cannot send"):
            seat.write(target, note="")


def test_a_form_gives_floats_wherever_they_are_declared():
    class Offer(NamedTuple):
        price: float
        count: int

    class Deal(ds.Command):
        prices: dict[int, float]
        offers: list[Offer]
        way: ds.Vec
        limit: float | None

    deal = filled_command(
        Deal, {"prices": "{1: 2}", "offers": "[[1, 2]]", "way": "1,2", "limit": ""}
    )
    assert repr(deal) == repr(Deal({1: 2.0}, [Offer(1.0, 2)], ds.Vec(1, 2, 0), None))


def test_a_restart_takes_up_an_edit_to_the_models_file(write, tmp_path):
    source = """
        import distsim as ds
        class Edited(ds.Model):
            scale: int = 1
            def report(self, totals):
                return {"value": self.scale * %s}
    """
    file = write("edited.py", source % 1)
    session = Session(lambda: find_model(str(file)), {"scale": "3"}, 0, {"out": tmp_path / "out"})
    host = Page(session, session.host)
    write("edited.py", source % "(")
    with pytest.raises(ds.InputError, match="SyntaxError"):
        host.do("restart", parameters={}, seed=None)
    write("edited.py", source % 100)
    host.do("restart", parameters={}, seed=None)
    assert host.frame["host"]["lastMetrics"] == [["value", "300"]]
    assert ds.resume(session.close().path, 1).metrics["value"].to_pylist() == [300, 300]
    with pytest.raises(ds.InputError, match="has changed"):
        ds.resume(tmp_path / "out", 1)
