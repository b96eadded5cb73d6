"""The models of the stored folders beside this file. Neither it nor they may ever change."""

from collections import Counter
from dataclasses import dataclass

import distsim as ds


class Body(ds.Player):
    mass: float = 1.0
    spin: ds.Vec = ds.Vec(0, 0, 1)


class Mean(ds.Globals):
    mass: float = 0.0


class Grain(ds.Command):
    mass: float

    def apply(self, me, sent):
        me.mass = me.mass / 2 + self.mass


class Compiled(ds.Model):
    player, globals, compiled = Body, Mean, True
    size: tuple[int, int, int] = (4, 2, 2)
    sight: float | None = 2.0

    def setup(self, world):
        world.add(
            position=[(0.5, 0.5, 0.5), (2.0, 1.0, 1.0), (3.5, 1.5, 0.5)], velocity=(0.5, 0, 0)
        )

    @ds.dilated
    def shed(self, me, turn):
        me.spin = turn.random.direction()
        for other in turn.view:
            turn.send(other.id, Grain(turn.globals.mass + other.mass / 4))
        if me.id == 0 and turn.time % 5 == 1:
            turn.spawn(velocity=me.spin / 2)
        me.alive = me.id != 2 or turn.time < 6

    def update_globals(self, globals, totals):
        globals.mass = totals.mean("mass")

    def report(self, totals):
        return {"mass": totals.sum("mass")}


@dataclass
class Entry:
    turn: int
    senders: set


class Scribe(Body):
    entries: list = []
    tally: dict = Counter()


class Word(ds.Command):
    entry: Entry

    def apply(self, me, sent):
        me.entries = [*me.entries[-1:], self.entry]
        me.tally[sent.sender] += 1


class Rich(Compiled):
    player, compiled = Scribe, False

    @ds.regular
    def write(self, me, turn):
        turn.send(1, Word(Entry(turn.time, {other.id for other in turn.view})))
