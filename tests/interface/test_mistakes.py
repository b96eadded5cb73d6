"""A mistake in a model is refused or warned of, and what only looks like one works."""

import collections
import copy
import dataclasses
import pickle

import numpy as np
import pytest

import distsim as ds


@dataclasses.dataclass
class Prices:
    by_day: list


class Grazing(ds.Model):
    deed: object = None
    grass: np.ndarray = np.ones(2)
    path: list[int] = [1, 2]
    nested: dict = {"a": [np.zeros(1)]}
    tags: set = {8, 1, 2}
    prices: Prices = Prices([1])
    queue: collections.deque | None = None

    def setup(self, world):
        world.add(position=(1, 1, 1))

    @ds.regular
    def act(self, me, turn):
        self.deed(self)


@pytest.mark.parametrize(
    "again", [lambda m: m, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
@pytest.mark.parametrize(
    "write",
    [
        lambda model: model.grass.fill(0),
        lambda model: model.path.append(3),
        lambda model: model.nested.clear(),
        lambda model: model.nested["a"][0].fill(1),
        lambda model: model.tags.add(3),
        lambda model: model.prices.by_day.pop(),
        lambda model: setattr(model.prices, "by_day", []),
    ],
)
def test_a_parameter_cannot_be_written_to(write, again):
    with pytest.raises((TypeError, ValueError), match="read-only"):
        write(again(Grazing()))


def test_a_parameter_is_a_copy_that_reads_as_it_was_given():
    grass = np.ones(2)
    model = Grazing(grass=grass, deed=lambda model: model.grass.fill(0))
    grass[0] = 5
    assert (model.grass[0], model.path, model.prices) == (1, [1, 2], Prices([1]))
    assert list(model.tags) == list({8, 1, 2})
    with pytest.raises(ds.ModelError, match="read-only"):
        ds.run(model, 1, workers=2)


def test_a_write_to_a_parameter_that_cannot_refuse_it_is_warned_of(caplog):
    ds.run(Grazing(queue=collections.deque(), deed=lambda model: len(model.queue)), 1)
    assert "changed" not in caplog.text
    ds.run(Grazing(queue=collections.deque(), deed=lambda model: model.queue.append(1)), 1)
    assert "Grazing changed the parameter queue" in caplog.text


class Counter(ds.Player):
    found: int = 0
    total: float = 0.0


@dataclasses.dataclass
class Add(ds.Command):
    amount: float = 1

    def apply(self, me, sent):
        me.total += self.amount


@dataclasses.dataclass(frozen=True, slots=True)
class Ask(ds.Command):
    amount: float = 10

    def apply(self, me, sent):
        me.total += self.amount
        return Add() if me.id else None


@dataclasses.dataclass
class Weather(ds.Globals):
    rain: float = 0.5


class Asking(ds.Model):
    player, globals = Counter, Weather
    sight: float | None = 3.0

    def setup(self, world):
        world.add(position=[(1, 1, 1), (3, 1, 1), (9, 9, 9)])

    @ds.regular
    def ask(self, me, turn):
        me.found = (1 in turn.view) + 2 * (2 in turn.view) + 4 * (1 in turn.view.within(1.0))
        me.found += 8 * (me in turn.view) + 16 * (len(turn.view) > 0 and turn.view[0] in turn.view)
        if turn.time == 0 and me.id == 0:
            turn.send(1, Add(turn.globals.rain))
            turn.send(1, Ask())


@pytest.mark.parametrize("compiled", [False, True])
def test_ids_are_in_views_dataclasses_work_and_a_returned_command_is_warned_of(compiled, caplog):
    ds.errors.warn_once.cache_clear()
    players = ds.run(Asking(), 8, compiled=compiled, workers=2, backend="inline").players
    assert players["found"].to_pylist() == [17, 16, 0]
    assert players["total"].to_pylist() == [0, 10.5, 0]
    assert caplog.text.count("Ask.apply returned a command, which sends nothing") == 1


def test_two_looks_at_one_player_are_equal():
    with ds.Simulation(Asking()) as simulation:
        assert simulation.view(0).get(1) in list(simulation.view(0))
        assert simulation.view(0)[0] != simulation.view(1)[0]


class Hopeful(ds.Player):
    def __post_init__(self):
        pass

    def __init__(self):
        pass


class Late(ds.Command):
    def __post_init__(self):
        pass


class Hoping(ds.Model):
    player = Hopeful

    def __post_init__(self):
        pass

    @ds.regular
    def hope(self, me, turn):
        yield Late()


def test_code_that_would_never_run_is_warned_of(caplog):
    ds.run(Hoping(), 0)
    never = {message.split()[1] for message in caplog.messages if "never runs" in message}
    hooks = {f"{name}.__post_init__" for name in ("Hopeful", "Late", "Hoping")}
    assert never == {*hooks, "Hopeful.__init__", "Hoping.hope"}
