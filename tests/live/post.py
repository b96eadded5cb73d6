"""A small uncompiled model for the tests of live sessions."""

import enum

import distsim as ds


class Mood(enum.Enum):
    CALM = 1
    CROSS = 2


class Office(ds.Player):
    note: str = ""
    coins: int = 0


class Write(ds.Command):
    """Leave a note."""

    note: str
    coins: int = 1
    weights: list[float] = []
    mood: Mood = Mood.CALM

    def apply(self, me, sent):
        me.note, me.coins = self.note, me.coins + self.coins
        me.alive = self.note != "die"


class Post(ds.Model):
    player = Office
    size = (20, 4, 4)
    fails_at: int = -1
    drift: float = 0.0
    title: str = ""

    def setup(self, world):
        if self.title == "refused":
            raise ds.InputError("setup refuses that title")
        world.add(position=[(1.5, 1, 1), (6.5, 2, 1)], velocity=[(0, 0, 0), (self.drift, 0, 0)])
        world.add(position=(18.5, 1, 1), note=self.title)

    @ds.regular
    def wait(self, me, turn):
        if turn.time == self.fails_at and me.id == 2:
            raise ValueError("the secret of player 2")
        if turn.time < 0:
            turn.send(0, Write(""))

    def report(self, totals):
        return {self.title or "all_coins": totals.sum("coins")}
