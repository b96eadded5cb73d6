"""Grabby aliens in a static, periodic box.

After R. Hanson, D. Martin, C. McCarter and J. Paulson, "If Loud Aliens Explain Human Earliness,
Quiet Aliens Are Also Rare", The Astrophysical Journal 922, 182 (2021).
"""

import distsim as ds


class Site(ds.Player):
    origin: float = 0.0  # The time at which life here would start to expand.
    is_loud: bool = False
    sees: int = 0  # The civilisations that it could see at its birth.


class Grabby(ds.Model):
    """Each site becomes a civilisation at its time, unless an earlier one has expanded over it."""

    player = Site
    compiled = True
    size: tuple[int, int, int] = (400, 400, 400)
    c: float = 4.0
    boundary: str = "wrap"
    sites: int = 5000
    deadline: float = 96.0  # The last time at which a site can start.
    power: float = 6.0  # The hard steps: the share started by t is (t / deadline) ** power.
    speed: float = 0.5  # Of expansion, as a share of c.

    def setup(self, world: ds.World) -> None:
        if self.sites < 0 or min(self.deadline, self.power) <= 0 or not 0 <= self.speed < 1:
            raise ds.InputError(
                "Grabby: deadline and power must be positive, sites cannot be negative, "
                "and speed is a share of c, from 0 to below 1"
            )
        position = world.random.uniform(0, self.size, (self.sites, len(self.size)))
        chance = world.random.uniform(size=self.sites)
        world.add(position=position, origin=self.deadline * chance ** (1 / self.power))

    @ds.regular
    def arise(self, me: Site, turn: ds.Turn) -> None:
        if me.is_loud or turn.time < me.origin:
            return
        for other in turn.view:
            if other.is_loud:
                me.sees += 1
                radius = self.speed * self.c * (me.origin - other.origin)
                if turn.view.offset(other).length() <= radius:
                    me.alive = False
        me.is_loud = True

    def report(self, totals: ds.Totals) -> dict[str, float]:
        loud = totals.sum("is_loud")
        return {"civilisations": loud, "seen_at_birth": totals.sum("sees") / max(loud, 1)}

    def stop(self, totals: ds.Totals) -> bool:
        return totals.time >= self.deadline + 1
