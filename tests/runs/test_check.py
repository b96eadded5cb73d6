"""`check` passes honest models and catches the usual ways of cheating."""

import random

import pytest

import distsim as ds
from distsim.inputs.model_spec import bundled_models
from distsim.models import Flocking


@pytest.mark.parametrize(
    "model", [*bundled_models().values(), Flocking(fuel=1.0, players=5000, size=40)], ids=str
)
def test_every_bundled_model_passes(model):
    report = ds.check(model)
    assert report.passed, report


class Holder(ds.Player):
    value: float = 0.0


class Spread(ds.Model):
    player = Holder
    size: tuple[int, int, int] = (30, 3, 3)
    sight: float | None = 1.0

    def setup(self, world):
        world.add(
            position=world.random.uniform(0, self.size, (12, 3)),
            value=world.random.uniform(size=12),
        )


class UsesRandom(Spread):
    @ds.regular
    def draw(self, me, turn):
        if me.id == 3 and turn.time == 4:
            me.value = random.random()


BOARD = {}


class SharesABoard(Spread):
    """Repeats exactly, as turn 0 refills the board, but its players are telepathic."""

    @ds.regular
    def gossip(self, me, turn):
        if turn.time == 0:
            BOARD[me.id] = me.value
        else:
            BOARD[me.id] = me.value = (me.value + sum(BOARD.values())) / 13


class Counts(Spread):
    calls = []

    @ds.regular
    def count(self, me, turn):
        self.calls.append(1)
        me.value = len(self.calls)


class Cubes(Spread):
    compiled = True

    @ds.regular
    def cube(self, me, turn):
        me.value = turn.random.uniform() ** 7


def failures(model):
    report = ds.check(model, 8)
    assert not report
    return {
        finding.name: finding.detail for finding in report.findings if finding.status == "failed"
    }


def test_the_random_module_is_caught_at_its_first_effect():
    failed = failures(UsesRandom)
    assert "turn 5, player 3, field value" in failed["repeat"]
    assert "drew from the random module" in failed["state"]


def test_a_module_level_variable_is_caught_outrunning_light():
    failed = failures(SharesABoard)
    assert set(failed) == {"layouts", "light cone", "state"}
    assert "outran light: turn 2" in failed["light cone"]
    assert "changed BOARD" in failed["state"]


def test_state_on_the_class_is_caught():
    assert "changed Counts.calls" in failures(Counts)["state"]


def test_a_difference_between_compiled_and_uncompiled_is_caught():
    assert list(failures(Cubes)) == ["compiled"]


class Linked(ds.Player):
    friend: int = 0
    heard: float = 0.0


class Network(ds.Model):
    player = Linked
    size: tuple[int, int, int] = (3, 3, 3)
    nodes: int = 210

    def setup(self, world):
        position = world.random.uniform(0, 3, (self.nodes, 3))
        world.add(position=position, friend=world.random.permutation(self.nodes))

    @ds.regular
    def listen(self, me, turn):
        if me.friend != me.id:
            me.heard += turn.view.get(me.friend).position.x


def test_a_network_whose_players_name_each_other_is_checked_whole():
    report = ds.check(Network(), 2)
    assert report.passed and "210 players" in str(report)
    with pytest.raises(ds.ModelError, match="Only 20 of 210 players were run; see --max-players"):
        ds.check(Network(), 2, max_players=20)
