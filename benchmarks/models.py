"""Models that exist to be measured."""

import numpy as np

import distsim as ds
from distsim.models import Flocking


class Corner(Flocking):
    """A flock that gathers: at turn 1, nine ships in ten jump into the corner's eighth of the box.

    The first layout is made for an even spread, so only rebalancing can share this load. Only
    `c = inf` allows such a jump; `Cornered` is the relativistic case.
    """

    c: float = float("inf")

    @ds.regular
    def gather(self, me: ds.Player, turn: ds.Turn) -> None:
        if turn.time == 1 and me.id % 10:
            me.velocity = me.position * -0.5


class Cornered(Flocking):
    """A flock that starts with nine ships in ten in the corner's eighth of the box."""

    def setup(self, world: ds.World) -> None:
        position = world.random.uniform(0, self.size, (self.players, 3))
        position[np.arange(self.players) % 10 > 0] /= 2
        heading = world.random.normal(size=(self.players, 3))
        heading *= self.speed / np.linalg.norm(heading, axis=1, keepdims=True)
        world.add(position=position, velocity=heading)


class Trader(ds.Player):
    wealth: float = 1.0


class Coin(ds.Command):
    value: float

    def apply(self, me: Trader, sent: ds.Sent) -> None:
        me.wealth += self.value


class Chatter(ds.Model):
    """Each player sends one command a turn: to a player it sees, to anyone at all, or to nobody."""

    player = Trader
    compiled = True
    size: tuple[int, int, int] = (126, 126, 126)
    sight: float | None = 3.0
    players: int = 100_000
    to: str = "seen"

    def setup(self, world: ds.World) -> None:
        position = world.random.uniform(0, self.size, (self.players, 3))
        world.add(position=position, velocity=world.random.uniform(-0.3, 0.3, (self.players, 3)))

    @ds.regular
    def pay(self, me: Trader, turn: ds.Turn) -> None:
        target = turn.random.choice(turn.view).id if len(turn.view) else me.id
        if self.to == "anyone":
            target = turn.random.integers(self.players)
        if self.to != "nobody":
            turn.send(target, Coin(value=0.01))


class Star(ds.Player):
    light: float = 1.0
    seen: int = 0


class Stars(ds.Model):
    """Each turn, a share of the players add up a field of those they see, and so change their own.

    They keep their first velocities, but for the walls.
    """

    player = Star
    compiled = True
    players: int = 3000
    speed: float = 0.0
    radius: float = float("inf")
    lookers: float = 1.0
    crowding: float = 1.0  # They start in this share of each edge of the box.
    dawn: int = 0  # Until this turn all change and nobody looks, which fills the history quickly.

    def setup(self, world: ds.World) -> None:
        heading = world.random.normal(size=(self.players, 3))
        world.add(
            position=world.random.uniform(0, self.size, (self.players, 3)) * self.crowding,
            velocity=heading * self.speed / np.linalg.norm(heading, axis=1, keepdims=True),
        )

    @ds.regular
    def shine(self, me: Star, turn: ds.Turn) -> None:
        if turn.time < self.dawn:
            me.light += 1.0
        elif turn.random.random() < self.lookers:
            total, view = 0.0, turn.view.within(self.radius)
            for other in view:
                total += other.light
            me.seen = len(view)
            me.light = 1.0 + total / self.players % 1.0
