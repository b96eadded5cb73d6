"""Several classes of player, and replies: what the oracle does not cover."""

import math

import numpy as np
import pytest

import distsim as ds
from distsim.engine.blueprint import Blueprint
from distsim.models import Wolves
from distsim.models.wolves import Bite, Grass, Sheep, Wolf
from distsim.objects.code import Code
from distsim.runs.storage.checkpoints import latest_checkpoint


class Plant(ds.Player):
    height: int = 1


class Beast(ds.Player):
    home: ds.Vec = ds.Vec(1, 2)
    seen: int = 0


class Goat(Beast):
    food = Plant

    def bleat(self):
        return 1


class Lion(Beast):
    food = Goat
    rank: int


class Stranger(ds.Player):
    pass


BEASTS = Goat | Lion


class Park(ds.Model):
    """A plant, a goat and a lion, of which the lion makes the chosen mistake."""

    player = Plant | Goat | Lion
    size = (4, 4)
    mistake: int = 0

    def setup(self, world):
        world.add(Plant, (1, 1))
        world.add(Goat, position=(2, 1))
        world.add(Lion, position=(3, 1), rank=3)

    @ds.regular(BEASTS)
    def look(self, me, turn):
        me.seen = 10 * turn.view.of(me.food)[0].id + len(turn.view.of(BEASTS).within(9.0))
        me.seen += 100 * isinstance(turn.view.get(1), (Plant, Goat))
        me.seen += 1000 * isinstance(me, Stranger)

    @ds.regular(Lion)
    def err(self, me, turn):
        if self.mistake == 1:
            me.seen = turn.view[0].seen
        elif self.mistake == 2:
            me.height = 2
        elif self.mistake == 3:
            me.bleat()
        elif self.mistake == 4:
            turn.spawn(Goat, height=2)
        elif self.mistake == 5:
            turn.spawn()
        elif self.mistake == 6:
            turn.spawn(Beast)
        elif self.mistake == 7:
            turn.view.of(Stranger)


both_ways = pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.slow)])


@both_ways
def test_a_class_is_a_value_that_a_constant_can_hold(compiled):
    assert ds.run(Park(), 1, compiled=compiled).players["seen"].to_pylist() == [None, 1, 111]


@both_ways
@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (1, "'Plant' object has no attribute 'seen'"),
        (2, "Lion has no field 'height'"),
        (3, "'Lion' object has no attribute 'bleat'"),
        (4, "Goat has no field 'height'"),
        (5, "Lion needs a value for 'rank'"),
        (6, "Beast is not among the classes of Park.player = Plant . Goat . Lion"),
        (7, "Stranger is not among the classes"),
    ],
)
def test_what_a_class_lacks_is_an_error_compiled_or_not(mistake, message, compiled):
    with pytest.raises(ds.ModelError, match=f"Park.err failed for player 2 at turn 0.*{message}"):
        ds.run(Park(mistake=mistake), 1, compiled=compiled)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mechanism", "advice"),
    [
        (lambda self, me, turn: type(me) is Goat, r"isinstance\(other, Class\)"),
        (lambda self, me, turn: Goat.food, r"as in me\.food"),
        (lambda self, me, turn: turn.view.of("Goat"), "a class of player is needed"),
    ],
)
def test_a_use_of_a_class_that_does_not_compile_gets_a_way_to_write_it(mechanism, advice):
    odd = type("Odd", (ds.Model,), {"player": Plant | Goat, "act": ds.regular(mechanism)})
    with pytest.raises(ds.InputError, match=advice):
        ds.run(odd, 1, compiled=True)


class Tall(ds.Player):
    height: float = 1.0


class Named(ds.Player):
    player: int = 0


class Lost(ds.Command):
    def apply(self, me: "Nobody", sent):  # noqa: F821
        pass


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"player": Plant | Tall}, "Tall.height and Plant.height differ in type"),
        ({"player": Plant | Named}, "tables use that name for the class"),
        ({"player": Plant | None}, "must be a subclass of ds.Player"),
        ({"player": Plant | Goat}, "Odd.err: Lion is not among the classes"),
        ({"setup": lambda self, world: world.add((1, 1))}, r"as in world.add\(Plant, position"),
        ({"setup": lambda self, world: world.add(Beast, (1, 1))}, "Beast is not among"),
        ({"command": Lost}, "Lost.apply: 'Nobody' is not among"),
    ],
)
def test_a_wrong_definition_is_refused_before_the_run(members, message):
    with pytest.raises(ds.InputError, match=message):
        ds.run(type("Odd", (Park,), members), 1)


def test_a_decorator_refuses_a_class_that_is_no_player():
    with pytest.raises(ds.InputError, match=r"@ds\.regular takes a subclass of ds\.Player"):
        ds.regular(Bite)


def test_a_total_covers_the_classes_that_have_the_name():
    kept = []
    ds.run(type("Kept", (Park,), {"stop": lambda self, totals: kept.append(totals)}), 0)
    (totals,) = kept
    assert (totals.count, totals.of(Beast).count, totals.of(Beast).of(Plant).count) == (3, 2, 0)
    assert (totals.mean("rank"), totals.mean("home")) == (3, ds.Vec(1, 2, 0))
    assert (totals.min("position").x, totals.of(BEASTS).min("position").x) == (1, 2)
    with pytest.raises(ValueError, match="no numeric field or measure 'rank' in Goat"):
        totals.of(Goat).sum("rank")


def test_the_class_that_a_mechanism_or_a_command_is_for_is_part_of_the_model():
    def fingerprint(runs_for, applies_to):
        class Pat(ds.Command):
            def apply(self, me: applies_to, sent):
                pass

        class Zoo(Park):
            @ds.regular(runs_for)
            def pat(self, me, turn):
                turn.send(0, Pat())

        return Code(Zoo, {}).fingerprint

    pairs = [(Goat, Goat), (Lion, Goat), (Goat, Lion), (Goat, Goat)]
    assert len({fingerprint(*pair) for pair in pairs}) == 3


def test_a_checkpoint_refuses_classes_in_another_order(tmp_path, monkeypatch):
    class Hedge(ds.Model):
        player = Plant | Stranger

    ds.run(Hedge(), 1, out=tmp_path, checkpoint_every=1)
    monkeypatch.setattr(Hedge, "player", Stranger | Plant)
    with pytest.raises(ds.InputError, match="whose classes of player have changed"):
        latest_checkpoint(tmp_path, Blueprint(Hedge(), 0, compiled=False))


SMALL = Wolves(size=8, sheep=30, wolves=5)


@pytest.mark.slow
def test_wolves_passes_the_check():
    report = ds.check(SMALL, 12)
    assert [finding.status for finding in report.findings] == ["passed"] * 5


@pytest.mark.slow
def test_wolves_has_the_same_bits_in_python_and_across_a_resume(tmp_path):
    whole = ds.run(SMALL, 20, seed=1)
    assert min(whole.commands.values()) > 0
    assert ds.run(SMALL, 20, seed=1, compiled=False).digest == whole.digest
    ds.run(SMALL, 9, seed=1, out=tmp_path, checkpoint_every=9)
    resumed = ds.resume(tmp_path, 20, chunks=(2, 2))
    assert (resumed.digest, resumed.commands) == (whole.digest, whole.commands)
    assert resumed.metrics.equals(whole.metrics)


def test_a_view_from_outside_can_be_narrowed_to_a_class():
    with ds.Simulation(SMALL, seed=1, compiled=False) as simulation:
        view = simulation.view(70)
    assert list(view.of(Sheep | Wolf)) == [o for o in view if not isinstance(o, Grass)]
    assert 0 < len(view.of(Grass)) < len(view)


class Ask(ds.Command):
    def apply(self, me, sent):
        me.log.append(sent)
        sent.reply(Answer())


class Answer(ds.Command):
    def apply(self, me, sent):
        sender, time, cube = sent
        me.log.append((me.time, sender, time, cube))


class Clerk(ds.Player):
    log: list = []


class Office(ds.Model):
    player = Clerk
    size = (9, 1)
    sight = 0.0

    def setup(self, world):
        world.add(position=[(0.5, 0.5), (0.5, 0.5), (8.5, 0.5)])


@pytest.mark.parametrize(("target", "c", "arrival"), [(1, 1, 2), (1, math.inf, 1), (2, 1, 20)])
def test_a_reply_to_a_persons_command_takes_lights_time_even_in_a_group(target, c, arrival):
    with ds.Simulation(Office(c=c), chunks=(9, 1)) as simulation:
        simulation.send(0, target, Ask())
        simulation.step(21)
        ((time, sender, _, _),) = simulation.view(1)[0].log
    assert (time, sender) == (arrival, target)


def test_sent_cannot_reply_once_its_command_is_over():
    with pytest.raises(RuntimeError, match="only in that command's apply"):
        ds.Sent(0, 0, (0, 0, 0)).reply(Answer())


def test_flat_space_keeps_its_players_in_the_plane():
    result = ds.run(SMALL, 10, seed=1, compiled=False)
    players = result.to_pandas("players")
    assert result.parameters["size"] == [8, 8]
    assert set(players["position_z"]) == {0.5} and set(players["velocity_z"]) == {0}
    moving = players.query("player != 'Grass' and proper_time > 0")
    assert np.hypot(moving["velocity_x"], moving["velocity_y"]).to_numpy() == pytest.approx(0.9)
