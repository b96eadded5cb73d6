"""A model that does to its collections whatever its script says, so that one compiling serves."""

import dataclasses
import enum
from typing import NamedTuple

import distsim as ds


class Mood(enum.Enum):
    CALM = "calm"
    CROSS = "cross"
    WILD = "wild"


class Rank(enum.IntEnum):
    LOW = 1
    HIGH = 5


class Bid(NamedTuple):
    price: float
    bidder: int

    def doubled(self):
        return self._replace(price=2 * self.price)


@dataclasses.dataclass(frozen=True)
class Place:
    at: ds.Vec
    mood: Mood = Mood.CALM
    owner: int | None = None


PRIMES = [2, 3, 5, 7]
ODD = {1, 3, 5}
NEXT_MOOD = {Mood.CALM: Mood.CROSS, Mood.CROSS: Mood.WILD, Mood.WILD: Mood.CALM}


class Stone(ds.Player):
    numbers: list[int] = [1, 2]


class Hoarder(ds.Player):
    numbers: list[int] = []
    spare: list[int] = [4]
    flags: list[bool] = [True]
    bids: list[Bid] = []
    gaps: list[int | None] = []
    known: set[int] = set()
    trust: dict[int, float] = {}
    places: dict[int, Place] = {}
    mood: Mood = Mood.CALM
    rank: Rank = Rank.LOW
    friend: int | None = None
    best: Bid | None = None
    pair: tuple[int, bool] = (0, False)
    note: float = 0.0


class Notice(ds.Globals):
    counts: list[int] = []
    mood: Mood | None = None


class Receipt(ds.Command):
    trust: dict[int, float] = {7: 0.5}

    def apply(self, me: Hoarder, sent):
        me.trust.update(self.trust)


class Gift(ds.Command):
    numbers: list[int]
    index: int
    bid: Bid | None = None

    def apply(self, me: Hoarder, sent):
        self.numbers.append(sent.sender % 5)
        me.numbers += self.numbers[-3:]
        if self.bid is not None:
            me.bids.append(self.bid)
        for _ in range(9):  # Enough to outgrow the room for replies.
            sent.reply(Receipt(me.trust) if self.index % 2 else Receipt())
        me.note += me.numbers[self.index]


def on_lists(me, turn, step, a, b):
    numbers = me.numbers
    if step == 0:
        numbers.append(a)
    elif step == 1:
        numbers.insert(a, b)
    elif step == 2:
        me.note += numbers.pop(a) if b else numbers.pop()
    elif step == 3:
        numbers.remove(a)
    elif step == 4:
        numbers[a] += b
    elif step == 5:
        del numbers[a]
    elif step == 6:
        del numbers[a:b]
        del numbers[b::-3]
    elif step == 7:
        numbers[a:b] = me.spare[:2] if a % 2 else numbers
    elif step == 8:
        me.numbers = numbers[a:b] + [n * b % 7 for n in numbers[::-2]] + PRIMES[:a]
    elif step == 9:
        numbers.extend(reversed(range(a * b)))
        numbers.reverse()
    elif step == 10:
        me.note += numbers.index(a) + numbers.count(b)
    elif step == 11:
        numbers.sort(key=lambda n: (n - a) % 3, reverse=b > 0)
    elif step == 12:
        me.spare = numbers
        numbers.append(b)
    elif step == 13:
        me.numbers = fresh = []
        fresh.append(a)
    elif step == 14:
        me.note += min(numbers) + sum(n for n in numbers if n > a) + (numbers == me.spare)
    elif step == 15:
        turn.random.shuffle(numbers)
        me.spare = turn.random.sample(numbers, min(len(numbers), 2))
    elif step == 16:
        me.flags = [not flag for flag in me.flags[a:]] + [b in numbers]
    else:
        me.gaps.append(me.friend)
        me.note += me.gaps.count(None) + (a in me.gaps)


def on_tables(me, step, a, b):
    if step == 0:
        me.known.add(a * 2**40 if b > 4 else a)
    elif step == 1:
        me.known.remove(a) if b > 3 else me.known.discard(a)
    elif step == 2:
        me.known |= {n % 9 for n in me.numbers}
    elif step == 3:
        me.known = me.known & ODD if b > 0 else me.known - {a}
    elif step == 4:
        me.known ^= ODD
        me.note += me.known <= ODD
    elif step == 5:
        me.numbers = sorted(me.known)
    elif step == 6:
        me.trust[a] = me.trust.get(a, 0.0) + b / 4
    elif step == 7:
        me.note += me.trust[a] if b > 2 else me.trust.pop(a, -1.0)
    elif step == 8:
        del me.trust[a]
    elif step == 9:
        me.trust = {key + a: value / 2 for key, value in me.trust.items() if key != b}
    elif step == 10:
        me.note += me.trust.popitem()[1] + sum(me.trust.values())
    elif step == 11:
        for key in me.trust:
            me.trust[key + (a > 3)] = 1.0
    elif step == 12:
        for key in range(a * b):
            me.trust.setdefault(key * 7, 0.25)
    else:
        me.trust = {} if a < 0 else dict.fromkeys(me.spare, 0.5)
        me.known.clear()


def on_values(model, me, step, a, b):
    if step == 0:
        me.mood, me.rank = NEXT_MOOD[me.mood], Rank(5 if a < 0 else a)
        me.note += me.numbers[me.rank]
    elif step == 1:
        me.friend = a if me.friend != b and me.mood is not model.mood else None
    elif step == 2:
        me.bids.append(Bid(a / 2, b).doubled())
    elif step == 3:
        me.best = max(me.bids, key=lambda bid: bid.price % 3, default=None)
    elif step == 4:
        me.note += me.best.price
    elif step == 5:
        me.places[a] = Place(me.position, owner=me.friend)
    elif step == 6:
        me.places[b] = dataclasses.replace(me.places[a], mood=me.mood)
    else:
        me.pair = (me.pair[0] + model.prices.get(a, 0), me.friend in me.known)


def on_others(me, turn, step, a, b):
    other = turn.view.nearest()
    if step == 0:
        turn.send(a % 8, Gift(me.numbers, b, me.best))
        me.numbers.append(a)
    elif step == 1 and me.id < 3:
        turn.spawn(numbers=me.numbers, known={a}, best=me.best)
        turn.spawn(Stone, numbers=[])
        me.numbers.append(b)
    elif step == 2:
        me.spare = turn.globals.counts
        me.spare.append((turn.globals.mood is Mood.WILD and 1) or 0)
    elif step == 3 and other is not None:
        me.numbers = other.numbers
        me.numbers.append(a)
    elif step == 4 and other is not None:
        me.known |= other.known  # A stone has none.
        me.mood, me.trust = other.mood, other.trust
    elif step == 5 and other is not None and a > 3:
        other.numbers.append(b)


LISTS, TABLES, VALUES, OTHERS = 18, 14, 8, 6
STEPS = LISTS + TABLES + VALUES + OTHERS


class Collector(ds.Model):
    player = Hoarder | Stone
    globals = Notice
    size: tuple[int, int, int] = (6, 4, 2)
    boundary: str = "wrap"
    sight: float | None = 2.5
    script: list[tuple[int, int, int]] = [(0, 0, 0)]
    mood: Mood = Mood.WILD
    prices: dict[int, int] = {1: 10, -2: 20}

    def setup(self, world):
        for _ in range(8):
            world.add(
                Hoarder,
                position=world.random.uniform(0, self.size),
                velocity=world.random.uniform(-0.5, 0.5, 3),
                numbers=world.random.permutation(range(-3, 7)).tolist(),
                known=set(range(-2, 6)),
                trust={key: key / 8 for key in range(5, -4, -1)},
                places=dict.fromkeys(range(-2, 5), Place(ds.Vec(1, 2, 3))),
                best=Bid(0.5, 1),
            )

    @ds.regular(Hoarder)
    def play(self, me, turn):
        for step, a, b in self.script[(turn.time + me.id) % 5 :: 5]:
            if step < LISTS:
                on_lists(me, turn, step, a, b)
            elif step < LISTS + TABLES:
                on_tables(me, step - LISTS, a, b)
            elif step < STEPS - OTHERS:
                on_values(self, me, step - LISTS - TABLES, a, b)
            else:
                on_others(me, turn, step - (STEPS - OTHERS), a, b)
        del me.numbers[40:]

    @ds.measure
    def length(self, me) -> int:
        return len(me.numbers)

    def update_globals(self, globals, totals):
        globals.counts = [*globals.counts[-2:], totals.sum("length")]
        globals.mood = Mood.WILD if totals.time % 2 else None
