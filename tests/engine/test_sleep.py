"""A standing player with no mechanism skips most of its turns, and nothing shows it."""

import math

import pytest

import distsim as ds
from distsim.engine.execution import cursor
from partitions import Layout
from tests.support.faults import assert_same_run


class Stone(ds.Player):
    kicks: int = 0


class Walker(ds.Player):
    diary: int = 0


class Kick(ds.Command):
    def apply(self, me: Stone, sent):
        me.kicks += 1
        rolls = me.velocity.length() == 0 and sent.random.random() < 0.3
        me.velocity = sent.random.direction() * (0.3 * rolls)
        me.alive = sent.random.random() > 0.1


class Beach(ds.Model):
    player = Stone | Walker
    size = (12, 6)
    sight = 1.5

    def setup(self, world):
        world.add(Stone, position=world.random.uniform(0, self.size, (60, 2)).round(0) * 0.9)
        world.add(Walker, position=world.random.uniform(0, self.size, (4, 2)))

    @ds.regular(Walker)
    def walk(self, me, turn):
        for other in turn.view:
            me.diary = (31 * me.diary + other.time + int(1e9 * other.proper_time)) % 1_000_003
        if (stone := turn.view.of(Stone).nearest()) is not None:
            turn.send(stone.id, Kick())
        if turn.random.random() < 0.1:
            turn.spawn(Stone)
        me.velocity = turn.random.direction() * 0.8

    def report(self, totals):
        return {"kicks": totals.sum("kicks"), "age": totals.sum("proper_time")}


class Restless(Beach):
    @ds.regular(Stone)
    def lie(self, me, turn):
        pass


def run(model, chunks):
    """The result, and how many players were asleep at the end."""
    with ds.Simulation(model, seed=1, chunks=(chunks, 1)) as simulation:
        partition = simulation._runner.universe.partition
        for edge in (3, 9, 5, 6):
            simulation.step(17)
            if chunks > 1:
                boxes = [((0, 0, 0), (edge, 6, 1)), ((edge, 0, 0), (12, 6, 1))]
                partition.change_layout(Layout((12, 6, 1), partition.layout.wraps, boxes))
        asleep = partition.call(lambda chunk: chunk.history.is_asleep.sum())
        return simulation.result(), sum(asleep)


@pytest.mark.parametrize("chunks", [1, 2])
@pytest.mark.parametrize(("c", "boundary"), [(1.0, "reflect"), (3.0, "wrap"), (math.inf, "absorb")])
def test_sleepers_give_the_bits_of_players_with_an_empty_mechanism(
    c, boundary, chunks, monkeypatch
):
    expected, asleep = run(Restless(c=c, boundary=boundary), 1)
    assert not asleep and expected.commands["applied"] > 50
    monkeypatch.setattr(cursor, "_UNCACHED", 0)  # So that rows are renumbered too.
    result, asleep = run(Beach(c=c, boundary=boundary), chunks)
    assert asleep > 5
    assert_same_run(result, expected)
