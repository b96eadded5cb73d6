"""One busy society, written twice: as a distsim model, and as mechanisms for the oracle.

Players steer, send, give birth and die by dice that depend on their name and the turn. Each
folds all that it sees and receives into integers, so equal fields mean equal histories.
"""

import distsim as ds

from . import oracle

PRIME = 2**31 - 1


def dice(name, time, purpose):
    mixed = (name * 48271 + time * 69621 + purpose * 16807 + 12345) % PRIME
    return (mixed * mixed % PRIME * 48271 + mixed) % PRIME


def heading(name, time, top_speed):
    x, y, z = (
        dice(name, time, 1) % 201 - 100,
        dice(name, time, 2) % 201 - 100,
        dice(name, time, 3) % 201 - 100,
    )
    scale = top_speed / max(100.0, (x * x + y * y + z * z + 1.0) ** 0.5 // 1 + 1)
    return x * scale, y * scale, z * scale


class Citizen(ds.Player):
    name: int = 0
    sights: int = 0
    looked_up: int = 0
    letters: int = 0
    letter_order: int = 0
    birthdays: int = 0


class Letter(ds.Command):
    author: int

    def apply(self, me, sent):
        x, y, z = sent.cube
        me.letters += dice(self.author, sent.time, me.time + 7 * x + 11 * y + 13 * z)
        me.letter_order = dice(me.letter_order, sent.time, 0)


class Society(ds.Model):
    player = Citizen
    positions: list[tuple[float, float, float]] = []
    top_speed: float = 0.5
    fertility: int = 5  # Percent a turn, as is mortality.
    mortality: int = 3

    def setup(self, world):
        for name, position in enumerate(self.positions):
            world.add(position=position, velocity=heading(name, -1, self.top_speed), name=name)

    @ds.regular
    def live(self, me, turn):
        name, time = me.name, turn.time
        favourite, best = -1, -1
        for other in turn.view:
            me.sights += dice(other.name, other.time, other.letters % 1000 + time)
            if dice(other.name, time, name) > best:
                favourite, best = other.id, dice(other.name, time, name)
        stranger = dice(name, time, 4) % (len(self.positions) + 1)
        found = turn.view.get(stranger)
        if found is not None:
            me.looked_up += dice(found.name, found.time, time)
        if favourite >= 0:
            turn.send(favourite, Letter(name))
        turn.send(stranger, Letter(name))
        if dice(name, time, 5) % 4 == 0:
            me.velocity = heading(name, time, self.top_speed)
        if dice(name, time, 6) % 100 < self.fertility:
            child = dice(name, time, 7) + 10**6
            turn.send(
                turn.spawn(name=child, velocity=heading(child, time, self.top_speed)), Letter(name)
            )
        me.alive = dice(name, time, 8) % 100 >= self.mortality

    @ds.dilated
    def age(self, me, turn):
        me.birthdays += 1


def run_oracle(model, turns):
    """The living players after each turn, as sorted rows. The oracle's ids are the names."""
    blank = dict.fromkeys(("sights", "looked_up", "letters", "letter_order", "birthdays"), 0)

    def letter(author):
        def apply(me, sent):
            x, y, z = sent.cube
            me.data["letters"] += dice(author, sent.time, me.time + 7 * x + 11 * y + 13 * z)
            me.data["letter_order"] = dice(me.data["letter_order"], sent.time, 0)

        return apply

    def live(universe, me, view):
        name, time = me.id, universe.time
        for other in view.values():
            me.data["sights"] += dice(other.id, other.time, other.data["letters"] % 1000 + time)
        stranger = dice(name, time, 4) % (len(model.positions) + 1)
        if stranger in view:
            me.data["looked_up"] += dice(stranger, view[stranger].time, time)
        if view:
            universe.send(me, max(view, key=lambda id: dice(id, time, name)), letter(name))
        universe.send(me, stranger, letter(name))
        if dice(name, time, 5) % 4 == 0:
            me.velocity = heading(name, time, model.top_speed)
        if dice(name, time, 6) % 100 < model.fertility:
            child = dice(name, time, 7) + 10**6
            universe.spawn(me, child, heading(child, time, model.top_speed), dict(blank))
            universe.send(me, child, letter(name))
        me.alive = dice(name, time, 8) % 100 >= model.mortality

    def age(me):
        me.data["birthdays"] += 1

    players = [
        oracle.Player(name, position, heading(name, -1, model.top_speed), dict(blank))
        for name, position in enumerate(model.positions)
    ]
    universe = oracle.Universe(
        players, model.size, model.c, model.boundary, model.group_edge, model.sight
    )
    for _ in range(turns):
        universe.step(live, age)
        yield [
            {"name": p.id, "position": list(p.position), "velocity": list(p.velocity)}
            | {"proper_time": p.proper_time, **p.data}
            for p in sorted(universe.living(), key=lambda player: player.id)
        ]
