"""Everyday Python in compiled code, in a model that has no source file."""

import dataclasses
import pickle
import re
from typing import NamedTuple

import numpy as np
import pytest

import distsim as ds
from distsim.engine.blueprint import Blueprint
from distsim.native.compiler.translate import Translator
from distsim.native.functions import define
from distsim.native.structs import numba_type

SOURCE = """
import dataclasses
import enum
from typing import NamedTuple
import distsim as ds

class Mood(enum.Enum):
    CALM = "calm"
    CROSS = "cross"

class Span(NamedTuple):
    low: float
    high: float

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
    span: Span = Span(0.5, 2.0)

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
        me.score += PAYOFFS[Mood.CALM if me.id % 2 else self.mood] * self.span.high
        me.score += self.span[me.id % 2] + max([end for end in self.span])
        first, *rest, last = [other.id for other in turn.view] + [me.id, 7]
        rest.append(first)
        *ground, height = me.position
        (head, *others), (low, *_) = turn.view, self.span
        me.score += sum(rest) / last + ground[1] * height + head.score / len(others) + low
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


def test_a_worker_finds_the_machine_code_of_a_model_with_a_named_tuple():
    namespace = {"__name__": "typed_in"}
    exec(SOURCE, namespace)
    here = Blueprint(namespace["Zoo"](), 1, compiled=True)
    shipped = pickle.loads(here.plan.code.ship(here.plan.model))
    assert Blueprint(shipped, 1, compiled=True).bindings._key == here.bindings._key


class Price(NamedTuple):
    amount: float


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("for x in {1, n}: n += x", "must go through sorted(the_set)"),
        ("return max({1, n}, key=lambda x: -x)", "must go through sorted(the_set)"),
        ("x = 1 if n else (1, 2); return x", "int or tuple[int, int]"),
        ("return ds.Vec(1, 2, 3) + n", "no + for Vec, int"),
        ("return Price(n)", "'amount' is declared as float and cannot hold an int"),
        ("return Price(max(0, n / 2))", "write 0.0 for 0"),
        ("d = {n: 0.5}; d[n] = max(0.5, d.get(n, 0))", "float] cannot hold an int"),
        ("return Price(1.0).cost", "knows no 'cost' of Price"),
        ("first, *rest = {1, n}", "must go through sorted(the_set)"),
        ("return (1, 2.0)[n]", "only a constant index"),
        ("return list(map(lambda x: x + n, [1]))", "pass those variables as arguments"),
        ("return missing", "name 'missing' is not defined"),
        ("return {**{1: n}}.fromkeys([n])", "knows no 'fromkeys' of dict[int, int]"),
        ("del Price.amount", "does not compile"),
    ],
)
def test_what_cannot_compile_gets_its_line_and_a_way_out_in_pythons_words(line, reason, write):
    """With no engine around it, which would take a second to compile each time."""
    file = write("helper.py", f"def helper(n):\n    {line}\n")
    namespace = {"ds": ds, "Price": Price, "__name__": __name__}
    exec(compile(file.read_text(), file, "exec"), namespace)
    translator = Translator(
        lambda value: value is Price or value is namespace["helper"], "0" * 24, has_tables=True
    )
    entry = define("def entry(n): helper(n)", "", helper=translator._function(namespace["helper"]))
    with pytest.raises(ds.InputError) as caught:
        translator.compile("Trial", entry, (numba_type(int),))
    where, shown, why, _ = str(caught.value).splitlines()
    assert (where, shown.strip()) == (f'Trial cannot be compiled at "{file}", line 2:', line)
    assert reason in why
    assert not re.search(r"\$|int64|float64|[Nn]umba|UniTuple|reflected|#", why)


class Averager(ds.Player):
    count: int = 0
    results: list[float] = []


class Averaging(ds.Model):
    player = Averager

    def setup(self, world):
        counts = [1, 2, 7, 8, 9, 16, 100, 128, 129, 300, 1000, 9001]
        world.add(position=world.random.uniform(0, 10, (len(counts), 3)), count=counts)

    @ds.regular
    def average(self, me, turn):
        draws = [turn.random.normal() for _ in range(me.count)]
        counts = [other.count for other in turn.view]
        me.results = [
            float(np.sum(draws)),
            float(np.mean(draws)),
            float(np.std(draws)),
            float(np.var(counts)),
            float(np.median(draws)),
            float(np.max(draws) - np.min(counts) + np.sum(counts)),
            float(np.clip(draws[0], -0.5, 1)),
            float(np.array([other.count for other in turn.view]).max()),
        ]


@pytest.mark.slow
def test_numpys_statistics_of_a_list_give_the_same_bits_compiled():
    plain, compiled = (ds.run(Averaging(), 3, seed=1, compiled=mode) for mode in (False, True))
    assert compiled.players == plain.players


@dataclasses.dataclass
class Loose:
    price: float


class Keeper(ds.Player):
    deals: dict[int, Loose] = {}
    price: float | None = None


class Keeping(ds.Model):
    player = Keeper

    def setup(self, world):
        world.add(position=(1, 1, 1))

    def report(self, totals):
        return {"price": totals.mean("price")}


class Measuring(Keeping):
    @ds.measure
    def paid(self, me) -> float | None:
        return me.price


def test_a_loose_record_or_an_optional_total_is_told_how_to_be_written():
    with pytest.raises(ds.InputError, match=r"Keeper.deals .*Loose needs @dataclass\(frozen=True"):
        ds.run(Keeping(), 1, compiled=True)
    with pytest.raises(ds.ModelError, match=r"'price' is none of those; make a @ds\.measure"):
        ds.run(Keeping(), 1)
    with pytest.raises(ds.ModelError, match=r"must give a number, not None\. For a mean over"):
        ds.run(Measuring(), 1)
