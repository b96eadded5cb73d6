"""Wolves, sheep and grass. Nobody takes food: a bite is a command, and the meal is its reply."""

import numpy as np

import distsim as ds


class Grass(ds.Player):
    ripe_at: int = 0


class Sheep(ds.Player):
    energy: float = 0.0


class Wolf(ds.Player):
    energy: float = 0.0


class Meal(ds.Command):
    energy: float

    def apply(self, me: Sheep | Wolf, sent: ds.Sent) -> None:
        me.energy += self.energy


class Bite(ds.Command):
    energy: float
    regrowth: int = 0

    def apply(self, me: Grass | Sheep, sent: ds.Sent) -> None:
        if isinstance(me, Sheep):
            me.alive = False
            sent.reply(Meal(self.energy))
        elif me.ripe_at <= me.time:  # Another sheep's bite may have come first.
            me.ripe_at = me.time + self.regrowth
            sent.reply(Meal(self.energy))


class Wolves(ds.Model):
    """Wolves eat sheep, and sheep eat the grass that grows in each square of a flat field."""

    player = Grass | Sheep | Wolf
    compiled = True
    size = (40, 40)
    boundary = "wrap"
    c = 3.0
    sight = 1.0
    sheep: int = 400
    wolves: int = 40
    speed: float = 0.9
    regrowth: int = 10  # Turns until eaten grass is ripe again.
    grass_energy: float = 5.0
    sheep_energy: float = 13.0

    def setup(self, world: ds.World) -> None:
        if min(self.sheep, self.wolves, self.regrowth) < 0 or not 0 <= self.speed < self.c:
            raise ds.InputError("Wolves: nothing can be negative, and speed must stay below c")
        squares = np.argwhere(np.ones(self.size)) + 0.5
        ripe_at = world.random.integers(-self.regrowth, self.regrowth + 1, len(squares))
        world.add(Grass, position=squares, ripe_at=ripe_at)
        for cls, count in ((Sheep, self.sheep), (Wolf, self.wolves)):
            position = world.random.uniform(0, self.size, (count, len(self.size)))
            world.add(cls, position=position, energy=world.random.uniform(1, 20, count))

    @ds.regular(Sheep)
    def graze(self, me: Sheep, turn: ds.Turn) -> None:
        patch, wolf = turn.view.of(Grass).nearest(), turn.view.of(Wolf).nearest()
        if patch is not None and patch.ripe_at <= turn.time:
            turn.send(patch.id, Bite(self.grass_energy, self.regrowth))
        heading = turn.random.direction() if wolf is None else -turn.view.offset(wolf)
        me.velocity = heading.scaled_to(self.speed)

    @ds.regular(Wolf)
    def hunt(self, me: Wolf, turn: ds.Turn) -> None:
        prey = turn.view.of(Sheep).nearest()
        if prey is not None and turn.view.offset(prey).length() < 0.5:
            turn.send(prey.id, Bite(self.sheep_energy))
        heading = turn.random.direction() if prey is None else turn.view.offset(prey)
        me.velocity = heading.scaled_to(self.speed)

    @ds.dilated(Sheep | Wolf)
    def live(self, me: Sheep | Wolf, turn: ds.Turn) -> None:
        me.energy -= 1
        me.alive = me.energy >= 0
        if me.alive and turn.random.random() < (0.04 if isinstance(me, Sheep) else 0.05):
            me.energy /= 2
            turn.spawn(energy=me.energy)

    @ds.measure(Grass)
    def ripe(self, me: Grass) -> bool:
        return me.ripe_at <= me.time

    def report(self, totals: ds.Totals) -> dict[str, int]:
        sheep, wolves = totals.of(Sheep).count, totals.of(Wolf).count
        return {"grass": totals.sum("ripe"), "sheep": sheep, "wolves": wolves}
