"""Bad input and failing models give errors that name the cause."""

import math

import numpy as np
import pytest

import distsim as ds
from distsim.models import Flocking
from tests.support.faults import Account, Faulty
from tests.support.processes import descendants


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"nois": 1}, "no parameter 'nois'. Did you mean 'noise'"),
        ({"noise": math.nan}, "noise must be a number, not nan"),
        ({"players": 2.5}, "players must be a whole number"),
        ({"speed": "fast"}, "speed must be a number, not 'fast'"),
        ({"speed": 1.0}, "speed = 1.0 must stay below c = 1.0"),
        ({"c": 0}, "c must be positive"),
        ({"size": (3, 3, 3, 3)}, "size must be 3 values"),
        ({"size": 10**7}, "from 1 to 1,000,000 cubes"),
        ({"boundary": "bounce"}, "one of reflect, absorb, wrap"),
        ({"group_edge": 0}, "group_edge must be from"),
        ({"sight": -1}, "sight must be 0 or more"),
        ({"players": 10**10}, r"need about [\d,.]+ GB.*fewer players"),
        ({"players": 10**5, "size": 10**5, "sight": None}, "unlimited sight.*Set a finite sight"),
    ],
    ids=str,
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(ds.InputError, match=message):
        ds.run(Flocking(**parameters), 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"turns": -1}, "turns must be a whole number"),
        ({"workers": 0}, "workers must be a whole number, 1 or more"),
        ({"backend": "rey"}, "Did you mean 'ray'"),
        ({"chunks": (11, 1, 1)}, "finer than size"),
        ({"seed": -1}, "seed must be"),
        ({"worker": 2}, "Did you mean 'workers'"),
        ({"noise": 2}, r"Flocking\(noise=...\)"),
        ({"players": 9}, r"Flocking\(players=9\)"),
        ({"checkpoint_every": 2}, "needs a folder"),
    ],
    ids=str,
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ds.InputError, match=message):
        ds.run(Flocking(), **options)


class Placed(ds.Model):
    player = Account
    added: dict

    def setup(self, world):
        world.add(position=(1, 1, 1))
        world.add(**self.added)


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ({"position": (1, 10, 1)}, r"player 1 starts at \(1.0, 10.0, 1.0\), outside the box"),
        ({"position": (1, math.nan, 1)}, "player 1 starts with NaN in position"),
        ({"position": (1, 1, 1), "velocity": (0, 1, 0)}, "speed 1; it must stay below c = 1.0"),
        ({"position": (1, 1, 1), "balanse": 1}, "Did you mean 'balance'"),
        ({"position": [(1, 1, 1)] * 2, "balance": [1, 2, 3]}, "different numbers of players"),
        ({"position": (1, 1)}, "position takes three numbers"),
    ],
    ids=str,
)
def test_a_bad_starting_player_is_named(added, message):
    with pytest.raises(ds.InputError, match=message):
        ds.run(Placed(added=added), 1)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("speed", "Faulty.misbehave gave player 2 speed 1 at turn 3; it must stay below c = 1.0"),
        ("nan", "Faulty.misbehave gave player 2 NaN in balance at turn 3"),
        ("nan velocity", "gave player 2 NaN in velocity at turn 3"),
        ("fast child", "gave a child of player 2 speed 1.2 at turn 3"),
        ("command", "Split.apply failed for player 2 at turn 3: ZeroDivisionError"),
        ("measure", "Faulty.inverse failed for player 2 at turn 4: ZeroDivisionError"),
    ],
)
def test_a_broken_rule_names_the_code_player_and_turn(fault, message, compiled):
    with pytest.raises(ds.ModelError, match=message):
        ds.run(Faulty(fault=fault), 10, compiled=compiled)


def assert_exception_is_traced(**options):
    with pytest.raises(ds.ModelError) as caught:
        ds.run(Faulty(), 10, **options)
    message = str(caught.value)
    assert message.startswith("Faulty.misbehave failed for player 2 at turn 3: ZeroDivisionError")
    assert "me.balance = share(1.0, 0)" in message
    assert "in share\n    return total / parts" in message
    assert "engine" not in message


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_comes_with_the_users_traceback(workers, compiled):
    before = descendants()
    assert_exception_is_traced(workers=workers, compiled=compiled)
    assert descendants() <= before


class Doing(ds.Model):
    player = Account
    deed: object

    def setup(self, world):
        world.add(position=[(1, 1, 1), (2, 2, 2)])

    @ds.regular
    def act(self, me, turn):
        self.deed(self, me, turn)


@pytest.mark.parametrize(
    ("deed", "message"),
    [
        (lambda model, me, turn: setattr(me, "position", (1, 1, 1)), "'position' is read-only"),
        (lambda model, me, turn: setattr(me, "balanse", 1), "Did you mean 'balance'"),
        (lambda model, me, turn: setattr(me, "alive", 0.5), "cannot hold 0.5"),
        (lambda model, me, turn: setattr(turn.view[0], "balance", 1), "send a command"),
        (lambda model, me, turn: setattr(model, "count", 1), "a model is read-only"),
        (lambda model, me, turn: setattr(turn.globals, "x", 1), "globals are read-only"),
        (lambda model, me, turn: turn.send(0, "hello"), "only an instance of a ds.Command"),
    ],
)
def test_a_forbidden_write_is_refused(deed, message):
    with pytest.raises(ds.ModelError, match=message):
        ds.run(Doing(deed=deed), 1)


def test_a_mechanism_with_the_wrong_arguments_is_refused_where_it_is_defined():
    with pytest.raises(ds.InputError, match=r"must take \(self, me, turn\)"):
        ds.regular(lambda self, me: None)


class Sloppy(ds.Model):
    sigth = 2.5
    chance = 0.2

    def set_up(self, world):
        pass

    def forgotten(self, me, turn):
        pass

    def helper(self, me, turn):
        me.alive = np.random.random() < self.chance

    @ds.regular
    def gamble(self, me, turn):
        self.helper(me, turn)
        me.alive = np.random.random() < 0.5


def test_slips_that_would_run_quietly_are_warned_of(caplog):
    ds.run(Flocking(), 1, compiled=False)
    ds.run(Sloppy(), 1)
    assert [message for message in caplog.messages if "Compiling" not in message] == [
        "Warning: Sloppy.sigth is never used; did you mean 'sight'?",
        "Warning: Sloppy.set_up is never used; did you mean 'setup'?",
        "Warning: Sloppy.forgotten never runs; a mechanism needs @ds.regular or @ds.dilated",
        "Warning: Sloppy.gamble draws from a shared generator that no seed repeats; "
        "use turn.random",
    ]


def test_a_missing_type_or_player_class_is_named_as_the_cause():
    with pytest.raises(ds.InputError, match=r"needs a type, as in `chance: float = 0\.2`"):
        Sloppy(chance=0.5)

    class Unattached(ds.Model):
        def setup(self, world):
            world.add(position=(1, 1, 1), balance=1.0)

    with pytest.raises(ds.InputError, match="`player = YourClass`"):
        ds.run(Unattached(), 1)
