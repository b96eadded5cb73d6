"""Ships that steer toward the heading of their neighbours, as light shows it to them."""

import distsim as ds


class Ship(ds.Player):
    fuel: float = 0.0  # Rest mass that can be burnt; the hull's is 1.


class Flocking(ds.Model):
    """Ships align with the ships they see, under noise and light delay."""

    player = Ship
    compiled = True
    players: int = 50
    speed: float = 0.5
    noise: float = 0.5  # The half-angle of the cone of random turns, in radians.
    sight: float | None = 3.0
    fuel: float | None = None  # A number fits each ship with a photon rocket; None steers for free.
    burn: float = 0.1  # The share of its mass that a rocket may burn in a turn.

    def setup(self, world: ds.World) -> None:
        if min(self.players, self.speed, self.noise, self.fuel or 0.0, self.burn) < 0:
            raise ds.InputError("Flocking: players, speed, noise, fuel and burn cannot be negative")
        if self.speed >= self.c:
            raise ds.InputError(f"Flocking: speed = {self.speed} must stay below c = {self.c}")
        heading = world.random.normal(size=(self.players, len(self.size)))
        world.add(
            position=world.random.uniform(0, self.size, heading.shape),
            velocity=heading * self.speed / (heading**2).sum(axis=1, keepdims=True) ** 0.5,
            fuel=self.fuel or 0.0,
        )

    @ds.regular
    def steer(self, me: Ship, turn: ds.Turn) -> None:
        heading = me.velocity
        for other in turn.view:
            heading += other.velocity
        target = turn.random.cone(heading.scaled_to(self.speed), self.noise)
        if self.fuel is not None:
            mass = 1.0 + me.fuel
            budget = min(me.fuel, self.burn * mass)
            target = ds.rocket_steer(mass, me.velocity, target, budget, self.c)
            me.fuel = max(0.0, me.fuel - ds.rocket_cost(mass, me.velocity, target, self.c))
        me.velocity = target

    @ds.measure
    def pace(self, me: Ship) -> float:
        return me.velocity.length()

    def report(self, totals: ds.Totals) -> dict[str, float]:
        pace = totals.sum("pace")
        metrics = {"order": totals.sum("velocity").length() / pace if pace else 0.0}
        return metrics if self.fuel is None else metrics | {"fuel_left": totals.mean("fuel")}
