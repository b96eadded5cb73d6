"""Fields and commands that hold any Python value."""

import collections
import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest

import distsim as ds
from distsim.objects.frozen import checksum, freeze, look, thaw


@dataclasses.dataclass
class Deed:
    turns: list


class Keeper(ds.Player):
    log: list = []
    deed: Deed = Deed([])
    seen: list = []
    gifts: list = []
    tags: set = set()


class Gift(ds.Command):
    items: list

    def apply(self, me, sent):
        self.items.append("unwrapped")
        me.gifts.append(self.items)


class Keeping(ds.Model):
    player = Keeper
    size: tuple[int, int, int] = (2, 1, 1)

    def setup(self, world):
        world.add(position=[(0.5, 0.5, 0.5), (1.5, 0.5, 0.5)], tags=[{"b", "a"}, {"c"}])

    @ds.regular
    def keep(self, me, turn):
        other = turn.view.get(1 - me.id)
        me.seen = [len(other.log), len(other.deed.turns)]
        me.tags |= other.tags
        if turn.time == 1:
            turn.send(other.id, Gift(me.log))
        me.log.append(turn.time)
        me.deed.turns.append(turn.time)


@pytest.mark.parametrize("workers", [1, 2])
def test_changing_a_list_today_changes_nothing_of_yesterday(workers, tmp_path):
    result = ds.run(Keeping(), 8, workers=workers, out=tmp_path, snapshot_every=1)
    player = result.players.to_pylist()[0]
    assert player["log"] == list(range(8))
    assert player["deed"] == {"turns": list(range(8))}
    assert player["seen"] == [4, 4]  # In turn 7, by light that is 3 turns old.
    assert player["tags"] == ["a", "b", "c"]
    assert json.loads(player["gifts"]) == [[0, "unwrapped"]]  # Mixed types have no Arrow form.
    for row in result.snapshots.to_pylist():
        assert json.loads(row["log"]) == list(range(row["turn"]))


def test_a_look_shares_one_read_only_copy():
    with ds.Simulation(Keeping()) as simulation:
        simulation.step(6)
        other = simulation.view(0).get(1)
    assert other.log is other.log
    assert other.deed == Deed([0, 1, 2])
    for change in (
        lambda: other.log.append(1),
        lambda: other.deed.turns.clear(),
        lambda: setattr(other.deed, "turns", []),
        lambda: other.tags.add("z"),
    ):
        with pytest.raises(TypeError, match="read-only"):
            change()
    assert type(copy.copy(other.log)) is list


Point = collections.namedtuple("Point", "x tags")


@pytest.mark.parametrize(
    "value",
    [
        {1: [{"a", "b"}, (2.5, [None])], "k": frozenset({3})},
        Deed([Deed([1])]),
        Point(1, ["a"]),
        collections.Counter("abca"),
        [collections.deque([1], 3)],
        ds.Vec(1, 2, 3),
    ],
)
def test_any_picklable_value_survives_freezing_and_mail(value):
    frozen = pickle.loads(pickle.dumps(freeze(value)))
    assert thaw(frozen) == look(frozen) == value
    assert type(thaw(frozen)) is type(value)
    assert checksum(frozen) == checksum(value) != checksum([value])


def test_arrays_and_unknown_objects_cannot_be_changed_through_a_look():
    array, counter = freeze(np.arange(3)), freeze(collections.Counter("aa"))
    with pytest.raises(ValueError, match="read-only"):
        look(array)[0] = 9
    look(counter)["a"] += 1
    assert thaw(counter) == {"a": 2}


def test_a_value_that_holds_itself_survives():
    loop = [1]
    loop.append(loop)
    thawed = thaw(freeze(loop))
    assert thawed[1] is thawed is not loop
