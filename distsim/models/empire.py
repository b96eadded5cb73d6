"""A game of ruling from afar. Capitals settle stars, and govern them by orders that arrive late."""

import enum
import math

import numpy as np

import distsim as ds


class Realm(enum.Enum):
    Avalon, Boreas, Cygnus, Draco, independent = range(5)


class Task(enum.Enum):
    building, tribute = range(2)


class Subject(ds.Player):
    realm: Realm | None = None
    capital: int = -1  # The only player whose orders it obeys.
    goal: int = -1  # The star that a ship is for.


class Star(Subject):
    task: Task = Task.building
    launching: bool = False
    industry: int = 0
    stock: float = 0.0
    loyalty: float = 1.0


class Capital(Star):
    score: float = 0.0


class Ship(Subject):
    lands_at: int = 0


class Build(ds.Command):
    """From now on, grow industry. Loyalty recovers."""

    def apply(self, me: Star, sent: ds.Sent) -> None:
        if sent.sender == me.capital:
            me.task = Task.building


class SendTribute(ds.Command):
    """From now on, send all output to the capital. That is your score."""

    def apply(self, me: Star, sent: ds.Sent) -> None:
        if sent.sender == me.capital:
            me.task = Task.tribute


class Launch(ds.Command):
    """Save up for a ship to this star, or else the nearest empty one. Replaces a waiting launch."""

    to: int | None = None

    def apply(self, me: Star, sent: ds.Sent) -> None:
        if sent.sender == me.capital:
            me.launching, me.goal = True, -1 if self.to is None else self.to


class Settle(ds.Command):
    realm: Realm | None
    capital: int

    def apply(self, me: Star, sent: ds.Sent) -> None:
        if me.realm is None:
            me.realm, me.capital, me.industry = self.realm, self.capital, 1


class Tribute(ds.Command):
    amount: float

    def apply(self, me: Capital, sent: ds.Sent) -> None:
        me.score += self.amount


class Empire(ds.Model):
    """Capitals settle stars, and rule them by orders that arrive years late. A turn is a year.

    Take the seat of player 0, the capital of Avalon, and press Run. Click it, or a colony of yours,
    to give orders: launch ships early, then build, then call for tribute. Most tribute by the last
    year wins. Far colonies lose loyalty, and break away at 0.
    """

    player = Star | Capital | Ship
    compiled = True
    size = (24, 24)
    stars: int = 50
    humans: int = 1  # The first so many of the four capitals give no orders of their own.
    years: int = 250
    ship_cost: float = 20.0
    ship_speed: float = 0.6  # As a share of c, or of one cube a year if c is higher.
    factory_cost: float = 10.0  # Times the industry that the star already has.
    drift: float = 0.002  # Loyalty lost in a year, for each cube from the capital.
    recovery: float = 0.012  # Loyalty gained in a year of building.

    def setup(self, world: ds.World) -> None:
        if self.stars < 0 or not 0 < self.ship_speed < 1:
            raise ds.InputError("Empire: stars cannot be negative, and ship_speed is from 0 to 1")
        for id, corner in enumerate([(1, 1, 1), (4, 4, 1), (1, 4, 4), (4, 1, 4)]):
            home = np.multiply(corner[: len(self.size)], self.size) / 5
            world.add(Capital, position=home, realm=Realm(id), capital=id, industry=3)
        world.add(Star, position=world.random.uniform(0, self.size, (self.stars, len(self.size))))

    @ds.regular(Star)
    def work(self, me: Star, turn: ds.Turn) -> None:
        if me.capital < 0:
            return
        me.stock += me.industry
        if me.launching:
            if me.stock >= self.ship_cost:
                self.launch(me, turn)
        elif me.task is Task.tribute:
            turn.send(me.capital, Tribute(me.stock))
            me.stock = 0.0
        elif me.stock >= self.factory_cost * me.industry:
            me.stock, me.industry = me.stock - self.factory_cost * me.industry, me.industry + 1
        if (capital := turn.view.get(me.capital)) is not None:
            recovery = self.recovery if me.task is Task.building else 0.0
            drift = self.drift * turn.view.offset(capital).length()
            me.loyalty = min(me.loyalty + recovery - drift, 1.0)
        if me.loyalty <= 0:
            me.realm, me.capital, me.loyalty = Realm.independent, -1, 0.0

    def launch(self, me: Star, turn: ds.Turn) -> None:
        stars = turn.view.of(Star)
        goal, me.launching = stars.get(me.goal), False
        if goal is None:
            taken = [ship.goal for ship in turn.view.of(Ship) if ship.capital == me.capital]
            empty = [star for star in stars if star.realm is None and star.id not in taken]
            goal = min(empty, key=lambda star: stars.offset(star).length(), default=None)
        if goal is not None:
            way = stars.offset(goal)
            years = math.ceil(way.length() / (self.ship_speed * min(self.c, 1.0))) + 1
            me.stock -= self.ship_cost
            turn.spawn(
                Ship,
                velocity=way / years,
                lands_at=turn.time + years,
                goal=goal.id,
                realm=me.realm,
                capital=me.capital,
            )

    @ds.regular(Ship)
    def land(self, me: Ship, turn: ds.Turn) -> None:
        if turn.time >= me.lands_at:
            turn.send(me.goal, Settle(me.realm, me.capital))
            me.alive = False

    @ds.regular(Capital)
    def govern(self, me: Capital, turn: ds.Turn) -> None:
        """A rival expands, then builds, then collects. It goes by old light, as you do."""
        if me.id >= self.humans and turn.time % 12 == 0:
            self.order(me.id, 1.0, turn)
            for star in turn.view.of(Star):
                if star.capital == me.id:
                    self.order(star.id, star.loyalty, turn)

    def order(self, id: int, loyalty: float, turn: ds.Turn) -> None:
        if turn.time < 0.35 * self.years and turn.random.random() < 0.5:
            turn.send(id, Launch())
        elif turn.time > 0.55 * self.years and loyalty > 0.4:
            turn.send(id, SendTribute())
        else:
            turn.send(id, Build())

    def seat_commands(self, me: ds.Player, target: ds.Player) -> list[type[ds.Command]]:
        is_mine = isinstance(target, Star) and target.capital == me.id
        return [Launch, Build, SendTribute] if is_mine else []

    def report(self, totals: ds.Totals) -> dict[str, float | str]:
        capitals = totals.of(Capital).values("score")
        scores = {realm.name: score for realm, score in zip(Realm, capitals, strict=False)}
        return {"leader": max(scores, key=scores.__getitem__, default="nobody"), **scores}

    def stop(self, totals: ds.Totals) -> bool:
        return totals.time >= self.years
