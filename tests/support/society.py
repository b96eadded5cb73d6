"""One busy society, written twice: as a distsim model, and as mechanisms for the oracle.

Players steer, send, give birth and die by dice that depend on their name and the turn. Each
folds all that it sees and receives into integers, so equal fields mean equal histories.
"""

import math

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


def age_in_bits(player):
    return int(player.proper_time * 2.0**40) % PRIME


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
    activity: int = 100  # Percent of the turns. In the others, a player does nothing at all.
    resting: int = 0  # Percent of the headings.
    radius: float = 1.0

    def course(self, name, time):
        is_resting = dice(name, time, 9) % 100 < self.resting
        return heading(name, time, 0.0 if is_resting else self.top_speed)

    def setup(self, world):
        for name, position in enumerate(self.positions):
            world.add(position=position, velocity=self.course(name, -1), name=name)

    @ds.regular
    def live(self, me, turn):
        name, time = me.name, turn.time
        if dice(name, time, 10) % 100 >= self.activity:
            return
        favourite, best = -1, -1
        for other in turn.view:
            me.sights += dice(other.name, other.time, other.letters % 1000 + time)
            me.sights += age_in_bits(other)
            if dice(other.name, time, name) > best:
                favourite, best = other.id, dice(other.name, time, name)
        for other in turn.view.within(self.radius * (1 + name % 3)):
            me.sights += dice(other.name, other.time, len(turn.view.within(self.radius)))
        nearest = turn.view.nearest()
        if nearest is not None:
            me.sights += int(turn.view.offset(nearest).length() * 2.0**30)
        stranger = dice(name, time, 4) % (len(self.positions) + 1)
        found = turn.view.get(stranger)
        if found is not None:
            me.looked_up += dice(found.name, found.time, time) + age_in_bits(found)
        if favourite >= 0:
            turn.send(favourite, Letter(name))
        turn.send(stranger, Letter(name))
        if dice(name, time, 5) % 4 == 0:
            me.velocity = self.course(name, time)
        if dice(name, time, 6) % 100 < self.fertility:
            child = dice(name, time, 7) + 10**6
            turn.send(turn.spawn(name=child, velocity=self.course(child, time)), Letter(name))
        me.alive = dice(name, time, 8) % 100 >= self.mortality

    @ds.dilated
    def age(self, me, turn):
        me.birthdays += dice(me.name, me.time, 11) % 100 < self.activity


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
        if dice(name, time, 10) % 100 >= model.activity:
            return
        distances = {}
        for other in view.values():
            me.data["sights"] += dice(other.id, other.time, other.data["letters"] % 1000 + time)
            me.data["sights"] += age_in_bits(other)
            x, y, z = universe.apart(me.position, other.position)
            distances[other.id] = math.sqrt(x * x + y * y + z * z)
        close = sum(distance <= model.radius for distance in distances.values())
        for id, distance in distances.items():
            if distance <= model.radius * (1 + name % 3):
                me.data["sights"] += dice(id, view[id].time, close)
        me.data["sights"] += int(min(distances.values(), default=0) * 2.0**30)
        stranger = dice(name, time, 4) % (len(model.positions) + 1)
        if stranger in view:
            me.data["looked_up"] += dice(stranger, view[stranger].time, time)
            me.data["looked_up"] += age_in_bits(view[stranger])
        if view:
            universe.send(me, max(view, key=lambda id: dice(id, time, name)), letter(name))
        universe.send(me, stranger, letter(name))
        if dice(name, time, 5) % 4 == 0:
            me.velocity = model.course(name, time)
        if dice(name, time, 6) % 100 < model.fertility:
            child = dice(name, time, 7) + 10**6
            universe.spawn(me, child, model.course(child, time), dict(blank))
            universe.send(me, child, letter(name))
        me.alive = dice(name, time, 8) % 100 >= model.mortality

    def age(me):
        me.data["birthdays"] += dice(me.id, me.time, 11) % 100 < model.activity

    players = [
        oracle.Player(name, position, model.course(name, -1), dict(blank))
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
