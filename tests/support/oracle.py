"""The paper's algorithms, slowly and literally. This file imports nothing from distsim.

Where docs/rules.md departs from the paper, a comment says so.
"""

import collections
import copy
import itertools
import math
from dataclasses import dataclass, field


def mix(key, *values):
    """SplitMix64 of each value in turn, as a signed number: the hash of rules 10, 12 and 14."""
    for value in values:
        z = (key + (value + 1) * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        key = ((z ^ z >> 31) + 2**63) % 2**64 - 2**63
    return key


def draws(key):
    return ((mix(key, n) % 2**63 >> 10) / 2**53 for n in itertools.count(1))


@dataclass
class Player:
    id: int
    position: tuple
    velocity: tuple
    data: dict
    time: int = 0
    alive: bool = True
    proper_time: float = 0.0
    mu: float = 0.0
    nu: bool = False
    kind: str = ""  # The name of its class.
    history: list = field(default_factory=list)  # (T, cube) of each place that it has left.

    @property
    def cube(self):
        return tuple(math.floor(x) for x in self.position)


@dataclass
class Command:
    to: int
    time: int
    cube: tuple
    function: object
    sender: int
    kinds: object  # The classes that it is for, or None for all.


class Universe:
    def __init__(self, players, size, c, boundary, group_edge, sight, seed=0):
        self.seed, self.sent, self.applied = seed, 0, 0
        self.size, self.c, self.boundary = size, c, boundary
        self.group_edge, self.sight = group_edge, sight
        self.time, self.commands, self.born = 0, [], []
        self.current = {player.id: player for player in players}
        # Corrected: the paper's afterimages last for one cube's delay, and fast players vanish.
        self.lifetime = math.ceil(math.hypot(*size) / c) + 1
        self.array = {}  # The 4D array: by time, cube and id, a list of records.
        for time in range(-self.lifetime, 1):
            self.array[time] = {}
            for player in players:
                self.store(time, player.cube, self.record(player, time))

    def record(self, player, time):
        state = player.id, player.position, player.velocity, dict(player.data)
        return Player(*state, time, player.alive, player.proper_time, kind=player.kind)

    def store(self, time, cube, record):
        self.array[time].setdefault(cube, {}).setdefault(record.id, []).append(record)

    def apart(self, a, b):
        gaps = [abs(p - q) for p, q in zip(a, b, strict=True)]
        if self.boundary == "wrap":
            gaps = [min(gap, edge - gap) for gap, edge in zip(gaps, self.size, strict=True)]
        return gaps

    def tau(self, a, b):
        # Corrected: the root and the absolute value.
        return math.ceil(math.sqrt(sum((gap + 1) ** 2 for gap in self.apart(a, b))) / self.c)

    def group(self, player):
        inside = [x - math.floor(x) for x in player.position]
        return player.cube, tuple(math.floor(x / self.group_edge) for x in inside)

    def view_at_cube(self, observer_cube):
        """Algorithm 2."""
        view = {}
        for cube in itertools.product(*map(range, self.size)):
            time = self.time - self.tau(observer_cube, cube)
            for id, records in self.array[time].get(cube, {}).items():
                for record in records:
                    if id not in view or view[id].time < record.time:
                        view[id] = record
        return view

    def view_at_group(self, view, group):
        """Algorithm 3."""
        view = dict(view)
        for id, records in self.array[self.time].get(group[0], {}).items():
            for record in records:
                if self.group(record) == group and (id not in view or view[id].time < record.time):
                    view[id] = record
        return view

    def within_sight(self, view, observer):
        def is_seen(other):
            x, y, z = self.apart(observer.position, other.position)
            return self.sight is None or math.sqrt(x * x + y * y + z * z) <= self.sight

        return {i: p for i, p in view.items() if i != observer.id and p.alive and is_seen(p)}

    def living(self):
        return [player for player in self.current.values() if player.alive]

    def send(self, sender, to, function, kinds=None):
        self.commands.append(Command(to, self.time, sender.cube, function, sender.id, kinds))
        self.commands[-1].group = self.group(sender)
        self.sent += 1

    def reply(self, replier, command, function, kinds=None):
        """Not in the paper. It is too late for this turn, so it travels even within a group."""
        self.send(replier, command.sender, function, kinds)

    def first_child_of(self, parent):
        return mix(0, parent.id, self.time, 0) % 2**63

    def spawn(self, parent, id, velocity, data, kind=None):
        kind = kind or parent.kind
        self.born.append(Player(id, parent.position, velocity, data, self.time, kind=kind))

    def step(self, regular, dilated):
        for player in self.living():  # Algorithm 1.
            x, y, z = player.velocity
            ageing = math.sqrt(1 - (x * x + y * y + z * z) / (self.c * self.c))
            player.proper_time += ageing
            player.mu += ageing
            player.nu = player.mu >= 1
            player.mu -= player.nu
        views = {cube: self.view_at_cube(cube) for cube in {p.cube for p in self.living()}}
        for player in self.living():  # Algorithm 4.
            view = self.view_at_group(views[player.cube], self.group(player))
            regular(self, player, self.within_sight(view, player))
            if player.alive and player.nu:
                dilated(player)
        self.current |= {child.id: child for child in self.born}
        self.born = []
        self.apply_commands()
        self.move()

    def apply_commands(self):
        """Algorithm 5. Corrected: by the delay, as the interval lets commands outrun light."""

        def order(c):
            return c.time != self.time, c.time, mix(self.seed, -1, c.time, c.to, c.sender)

        queue, self.commands, waiting = sorted(self.commands, key=order), [], []
        places = collections.defaultdict(itertools.count)
        for command in queue:
            target, age = self.current.get(command.to), self.time - command.time
            if target is None or not target.alive:
                continue
            if age == 0:
                is_due = self.group(target) == command.group
            else:
                is_due = age >= self.tau(command.cube, target.cube)
            if not is_due:
                waiting.append(command)
                continue
            command.draws = draws(mix(self.seed, 1, target.id, self.time, next(places[target.id])))
            if command.kinds is None or target.kind in command.kinds:
                command.function(target, command)
                self.applied += 1
        self.commands = waiting + self.commands

    def bounce(self, x, v, edge):
        if self.boundary == "wrap":
            return (x % edge if x % edge < edge else 0.0), v
        if 0 < x < edge:
            return x, v
        inward = abs(v) if x <= 0 else -abs(v)
        return (1e-6 if x <= 0 else edge - 1e-6), (inward if self.boundary == "reflect" else 0.0)

    def move(self):
        """Algorithm 6. The dead stay where they died, as tombstones."""
        self.time += 1
        self.array[self.time] = {}
        for player in self.current.values():
            before = copy.copy(player)
            if player.alive:
                axes = zip(player.position, player.velocity, self.size, strict=True)
                moved = [self.bounce(x + v, v, edge) for x, v, edge in axes]
                player.position, player.velocity = zip(*moved, strict=True)
            had_a_record = player.id in self.array[self.time - 1].get(before.cube, {})
            if had_a_record and self.group(player) != self.group(before):
                player.history.append((self.time - 1, before.cube))
            player.history = [(t, u) for t, u in player.history if self.time - t <= self.lifetime]
            player.time = self.time
            self.store(self.time, player.cube, self.record(player, self.time))
            for time, cube in player.history:
                old = next(r for r in self.array[time][cube][player.id] if r.time == time)
                self.store(self.time, cube, old)
        del self.array[self.time - self.lifetime - 1]
