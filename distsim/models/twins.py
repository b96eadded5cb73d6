"""The twin paradox: after 2 * leg turns, the traveller has aged 2 * leg / gamma."""

import distsim as ds


class Twin(ds.Player):
    birthdays: int = 0


class Twins(ds.Model):
    """One twin flies out and back, and comes home younger than the one who stayed."""

    player = Twin
    compiled = True
    size: tuple[int, int, int] = (24, 3, 3)
    speed: float = 0.8
    leg: int = 25  # The turns spent flying each way.

    def setup(self, world: ds.World) -> None:
        home = (0.5, *(edge / 2 for edge in self.size[1:]))
        if self.leg < 1 or not 0 <= self.speed * self.leg < self.size[0] - home[0]:
            raise ds.InputError(
                f"Twins: a flight of {self.leg} turns at speed {self.speed} does not fit in "
                f"size = {self.size}"
            )
        world.add(position=home, velocity=[(0, 0, 0), (self.speed, 0, 0)])

    @ds.regular
    def turn_around(self, me: Twin, turn: ds.Turn) -> None:
        if turn.time == self.leg:
            me.velocity = -me.velocity

    @ds.dilated
    def celebrate(self, me: Twin, turn: ds.Turn) -> None:
        me.birthdays += 1

    def report(self, totals: ds.Totals) -> dict[str, float]:
        return {"home_age": totals.max("proper_time"), "traveller_age": totals.min("proper_time")}

    def stop(self, totals: ds.Totals) -> bool:
        return totals.time == 2 * self.leg
