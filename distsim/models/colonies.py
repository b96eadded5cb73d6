"""An interstellar society. A player is a ship until it settles, and a colony from then on."""

import distsim as ds


class Settlement(ds.Player):
    settled: bool = True
    population: float = 1.0
    wealth: float = 0.0
    technology: float = 1.0


class Canon(ds.Globals):
    technology: float = 1.0  # What everyone knows: the mean of an age ago.


class Goods(ds.Command):
    value: float

    def apply(self, me: Settlement, sent: ds.Sent) -> None:
        me.wealth += self.value


class Blueprints(ds.Command):
    technology: float

    def apply(self, me: Settlement, sent: ds.Sent) -> None:
        me.technology = max(me.technology, self.technology)


class Colonies(ds.Model):
    """Colonies grow, launch ships that settle or perish, trade, and spread technology."""

    player = Settlement
    globals = Canon
    compiled = True
    size: tuple[int, int, int] = (16, 16, 16)
    sight: float | None = 4.0
    players: int = 4
    growth: float = 0.15  # Logistic, for each turn of proper time.
    capacity: float = 10.0  # The population that one unit of technology feeds.
    invention: float = 0.01  # The chance of a discovery in a turn of proper time.
    trade: float = 0.1  # The share of its wealth that a colony exports in a turn.
    ship_cost: float = 10.0
    ship_speed: float = 0.6  # As a share of c, or of one cube a turn if c is higher.
    supplies: float = 10.0  # The proper time that a crew can live in space.
    spacing: float = 2.5  # A ship settles only where it sees no colony this near.

    def setup(self, world: ds.World) -> None:
        world.add(position=world.random.uniform(0, self.size, (self.players, len(self.size))))

    @ds.regular
    def voyage(self, me: Settlement, turn: ds.Turn) -> None:
        if me.settled:
            return
        crowded = me.proper_time < 3.0  # Until then, the light of home may not have caught up.
        for other in turn.view.within(self.spacing):
            crowded = crowded or other.settled
        if not crowded:
            me.settled, me.velocity = True, ds.Vec(0, 0, 0)
        elif me.proper_time > self.supplies:
            me.alive = False

    @ds.regular
    def exchange(self, me: Settlement, turn: ds.Turn) -> None:
        me.technology = max(me.technology, turn.globals.technology)
        if not me.settled or len(turn.view) == 0:
            return
        partner = turn.random.choice(turn.view)
        if partner.settled:
            exported = self.trade * me.wealth
            me.wealth -= exported
            turn.send(partner.id, Goods(value=1.2 * exported))  # Goods are worth more abroad.
        if partner.technology < me.technology:
            turn.send(partner.id, Blueprints(technology=me.technology))

    @ds.dilated
    def grow(self, me: Settlement, turn: ds.Turn) -> None:
        if not me.settled:
            return
        me.population *= 1.0 + self.growth * (1.0 - me.population / (self.capacity * me.technology))
        me.wealth += 0.1 * me.population
        if turn.random.uniform() < self.invention:
            me.technology *= 1.05
        if me.wealth >= self.ship_cost and me.population >= 2.0:
            me.wealth, me.population = 0.0, me.population - 1.0
            velocity = turn.random.direction() * (self.ship_speed * min(self.c, 1.0))
            turn.spawn(velocity=velocity, settled=False, technology=me.technology)

    def update_globals(self, globals: Canon, totals: ds.Totals) -> None:
        if totals.count:
            globals.technology = totals.mean("technology")

    def report(self, totals: ds.Totals) -> dict[str, float]:
        return {
            "colonies": totals.sum("settled"),
            "ships": totals.count - totals.sum("settled"),
            "population": totals.sum("population"),
            "technology": totals.mean("technology"),
            "canon": totals.globals.technology,
        }
