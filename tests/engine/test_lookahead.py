"""Workers run ahead of the driver, and nothing that a user sees tells so."""

import logging
import math
import os
import signal
import sys
import time
from pathlib import Path

import pytest

import distsim as ds
from partitions import host
from partitions.transport import driver_side
from tests.support.faults import assert_same_run
from tests.support.processes import descendants

LAYOUTS = [{"chunks": (4, 1, 1)}, {"workers": 3, "backend": "inline"}, {"workers": 2}]


class Node(ds.Player):
    heard: int = 0
    value: float = 0.0


class Mood(ds.Globals):
    level: float = 0.0
    log: list = []


class Call(ds.Command):
    word: int

    def apply(self, me, sent):
        me.heard = (me.heard * 31 + self.word + sent.sender) % 1_000_003
        me.value = 1 / (self.word + 1)


class Line(ds.Model):
    """Wanderers who call anyone, in sight or not. `faults` says who fails where, and when."""

    player, globals = Node, Mood
    size: tuple[int, int, int] = (24, 2, 2)
    sight: float | None = 0.5
    c: float = 3.0
    faults: dict = {}

    def setup(self, world):
        world.add(position=[(23.5 - i, 1, 1) for i in range(24)])

    def fail(self, where, turn, id=None):
        if self.faults.get((where, id)) == turn:
            raise ValueError(where)

    @ds.regular
    def call(self, me, turn):
        self.fail("mechanism", turn.time, me.id)
        if self.faults.get(("command", me.id)) == turn.time:
            turn.send(me.id, Call(-1))
        me.value += turn.globals.level + len(turn.globals.log)
        me.velocity = turn.random.direction() * (0 if self.faults else 2.5)
        me.alive = bool(self.faults) or turn.random.uniform() > 0.01
        for word in range(2):
            turn.send(turn.random.integers(26), Call(word))

    def update_globals(self, globals, totals):
        self.fail("update_globals", len(globals.log))
        globals.level = totals.mean("heard") / 1e6
        globals.log.append(totals.time)

    def report(self, totals):
        self.fail("report", totals.time)
        return {"level": totals.globals.level, "from": sum(totals.globals.log[-1:])}


@pytest.mark.parametrize("c", [3.0, math.inf])
def test_turns_ordered_ahead_and_relayed_commands_equal_single_steps_on_one_chunk(c):
    with ds.Simulation(Line(c=c), seed=1) as simulation:
        for _ in range(40):
            simulation.step()
        expected = simulation.result()
    assert expected.commands["applied"] > 500 and expected.commands["dropped"] > 100
    assert expected.metrics["from"][-1].as_py() == 39 - (9 if c == 3 else 0)
    for layout in [{}, {"workers": 7, "chunks": (12, 1, 1), "backend": "inline"}, *LAYOUTS]:
        assert_same_run(ds.run(Line(c=c), 40, seed=1, **layout), expected)


@pytest.mark.parametrize(
    ("faults", "first"),
    [
        ({("mechanism", 0): 5, ("mechanism", 23): 6}, "call failed for player 0 at turn 5"),
        ({("mechanism", 0): 5, ("mechanism", 23): 5}, "call failed for player 23 at turn 5"),
        ({("command", 23): 5, ("mechanism", 0): 5}, "call failed for player 0 at turn 5"),
        ({("report", None): 5, ("mechanism", 0): 5}, "report failed at turn 5"),
        ({("update_globals", None): 6, ("mechanism", 0): 5}, "call failed for player 0 at turn 5"),
        ({("update_globals", None): 5, ("mechanism", 0): 5}, "update_globals failed at turn 5"),
    ],
)
@pytest.mark.parametrize(
    "layout", [{}, *LAYOUTS[:2], pytest.param(LAYOUTS[2], marks=pytest.mark.slow)], ids=str
)
def test_the_first_error_is_the_same_on_any_layout(faults, first, layout, tmp_path):
    with pytest.raises(ds.ModelError, match=first):
        ds.run(Line(faults=faults), 50, seed=1, out=tmp_path, snapshot_every=0, **layout)
    assert ds.load(tmp_path).turns == 5 - first.startswith("report")


class Stopping(Line):
    def stop(self, totals):
        return totals.time == 7


def test_stop_ends_the_run_before_any_worker_begins_the_next_turn():
    model = Stopping(faults={("mechanism", 3): 7})
    result = ds.run(model, 50, seed=1, workers=2)
    assert result.turns == 7
    assert_same_run(result, ds.run(model, 7, seed=1))


class Quick(ds.Model):
    compiled = True
    fails_at: int = -1
    interrupts_at: int = -1

    def setup(self, world):
        world.add(position=[(1, 1, 1), (2, 2, 2)])

    @ds.regular
    def wander(self, me, turn):
        me.velocity = turn.random.direction() * (0.5 / (turn.time - self.fails_at))

    def report(self, totals):
        if totals.time == self.interrupts_at:
            os.kill(os.getpid(), signal.SIGINT)
        return {"x": totals.sum("position").x}


@pytest.fixture
def long_moments(monkeypatch):
    monkeypatch.setattr(host, "_MOMENT", math.inf)


def test_turns_whose_results_are_sent_together_equal_single_steps(long_moments):
    with ds.Simulation(Quick(), seed=1) as simulation:
        for _ in range(150):
            simulation.step()
        assert_same_run(ds.run(Quick(), 150, seed=1), simulation.result())


def test_an_error_keeps_the_reports_of_the_turns_before_it(long_moments, tmp_path):
    with pytest.raises(ds.ModelError, match="wander failed for player 0 at turn 10"):
        ds.run(Quick(fails_at=10), 50, seed=1, out=tmp_path, snapshot_every=0)
    assert ds.load(tmp_path).metrics["turn"].to_pylist() == list(range(11))


def test_ctrl_c_takes_in_the_turns_that_have_run_already(long_moments, tmp_path):
    model = Quick(interrupts_at=10)
    with pytest.raises(KeyboardInterrupt):
        ds.run(model, 150, seed=1, out=tmp_path, snapshot_every=0)
    assert ds.load(tmp_path).turns == 64
    assert_same_run(ds.resume(tmp_path), ds.run(Quick(), 150, seed=1))


def test_compiled_code_that_prints_keeps_in_step_with_the_reports(long_moments, capsys):
    class Talking(Quick):
        @ds.regular
        def talk(self, me, turn):
            if me.id == 0:
                print(turn.time)

        def report(self, totals):
            sys.stdout.write("report\n")
            return {}

    ds.run(Talking(), 2, seed=1)
    assert capsys.readouterr().out.split() == ["report", "0", "report", "1", "report"]


class Slowing(ds.Model):
    """Quick until turn 100, by when the workers have orders for dozens of turns."""

    size: tuple[int, int, int] = (4, 1, 1)
    driver: int = 0
    freeze: str = ""

    def setup(self, world):
        world.add(position=[(0.5, 0.5, 0.5), (3.5, 0.5, 0.5)])

    @ds.regular
    def dawdle(self, me, turn):
        if turn.time == 100 and me.id == 1 and self.driver:
            os.kill(self.driver, signal.SIGINT)
        if turn.time >= 100 and self.driver:
            time.sleep(0.3)
        if turn.time == 100 and me.id == 1 and self.freeze and os.path.exists(self.freeze):
            how = Path(self.freeze).read_text()
            os.remove(self.freeze)
            os.kill(os.getpid(), signal.SIGSTOP) if how == "freeze" else time.sleep(1000)


def test_ctrl_c_cancels_the_turns_that_were_ordered_ahead(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        ds.run(Slowing(driver=os.getpid()), 999, workers=2, out=tmp_path, snapshot_every=0)
    (checkpoint,) = (tmp_path / "checkpoints").iterdir()
    assert 101 <= int(checkpoint.stem[5:]) == ds.load(tmp_path).turns <= 105


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "state"),
    [("freeze", "is silent"), ("spin", "is still running")],
)
def test_a_stuck_worker_is_named_and_with_a_timeout_replaced(
    how, state, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(driver_side, "WARN_SECONDS", 3.0)
    (tmp_path / "once").write_text(how)
    before = descendants()
    options = {"seed": 1, "workers": 2, "out": tmp_path / "out", "checkpoint_every": 90}
    with caplog.at_level(logging.WARNING):
        result = ds.run(Slowing(freeze=str(tmp_path / "once")), 120, turn_timeout=4, **options)
    (at,) = [i for i, message in enumerate(caplog.messages) if message.startswith("Lost")]
    waited, lost, back = caplog.messages[at - 1 : at + 2]
    assert "for worker 1 (process" in waited and os.uname().nodename in waited and state in waited
    assert "worker 1" in lost and "no answer in 4 s" in lost and "turn 90" in back
    assert_same_run(result, ds.run(Slowing(), 120, seed=1))
    assert descendants() <= before


@pytest.mark.parametrize(
    ("options", "message"),
    [({"turn_timeout": 0}, "above 0"), ({"turn_timeout": 1, "backend": "inline"}, "inline")],
)
def test_a_useless_timeout_is_refused(options, message):
    with pytest.raises(ds.InputError, match=message):
        ds.run(Slowing(), 1, **options)
