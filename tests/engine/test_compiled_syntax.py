"""Everyday Python in compiled code, in a model that has no source file."""

import distsim as ds

SOURCE = """
import enum
import distsim as ds

class Mood(enum.Enum):
    CALM = "calm"
    CROSS = "cross"

PAYOFFS = {Mood.CALM: 0.5, Mood.CROSS: 2}

class Animal(ds.Player):
    score: float = 0.0
    friend: int = -1

    def worth(self):
        return self.score + 1

class Pet(Animal):
    def worth(self):
        return 2 * super().worth()

class Base(ds.Model):
    player = Pet
    mood: Mood = Mood.CROSS

    def setup(self, world):
        world.add(position=world.random.uniform(0, 3, (12, 3)))

    @ds.regular
    def live(self, me, turn):
        me.score += sum(other.worth() % 3 for other in turn.view if other.id != me.id + 1)

class Zoo(Base):
    @ds.regular
    def live(self, me, turn):
        super().live(me, turn)
        # The draws show where each stopped.
        me.score += any(turn.random.random() < 0.3 for _ in turn.view)
        me.score += all(any(a.score > b.score for b in turn.view) for a in turn.view)
        me.score += turn.random.random() + sum([y for x in turn.view if (y := x.id % 4) > 1])
        if (count := len(turn.view)) > 1:
            me.friend = min(turn.view, key=lambda other: abs(other.id - me.id) // count).id
            me.friend += max((other.id for other in turn.view if other.id < me.id), default=0)
        me.score += PAYOFFS[Mood.CALM if me.id % 2 else Mood.CROSS]
        if me.id == 3:
            print(f"{me.id:03d} has {me.score:.3f} or {me.score}", me.position, turn.time)
"""


def test_everyday_python_gives_the_same_bits_and_text_compiled(capsys):
    namespace = {"__name__": "typed_in"}
    exec(SOURCE, namespace)
    runs = []
    for compiled in (False, True):
        digest = ds.run(namespace["Zoo"](), 5, seed=1, compiled=compiled).digest
        runs.append((digest, capsys.readouterr().out))
    assert runs[0] == runs[1]
    assert runs[0][1].count("003 has ") == 5
