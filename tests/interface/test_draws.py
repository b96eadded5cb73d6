"""The draws of `turn.random`: their distributions, and their bits when compiled."""

import collections
import itertools
import math

import numpy as np
import pytest

import distsim as ds
from distsim.interface.random import Random

DRAWS = 20_000


def draws(draw, count=DRAWS):
    random = Random()
    random._key = 7
    return [draw(random) for _ in range(count)]


def assert_shares(values, expected):
    """Each outcome is within five standard deviations of its share, and no other occurs."""
    counts = collections.Counter(values)
    assert counts.keys() <= expected.keys()
    for outcome, share in expected.items():
        assert abs(counts[outcome] - share * len(values)) <= 5 * math.sqrt(share * len(values)) + 1


@pytest.mark.parametrize("mean", [0, 0.3, 9.9, 10, 47.5])
def test_poisson_has_its_distribution(mean):
    shares = {k: math.exp(-mean) * mean**k / math.factorial(k) for k in range(120)}
    assert_shares(draws(lambda random: random.poisson(mean)), shares)


def test_poisson_keeps_its_spread_at_the_greatest_mean():
    values = (np.array(draws(lambda random: random.poisson(1e12))) - 1e12) / 1e6
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.03)


def test_exponential_halves_with_each_half_life():
    halvings = draws(lambda random: int(random.exponential(3.0) / (3.0 * math.log(2))))
    assert_shares(halvings, {k: 0.5 ** (k + 1) for k in range(30)})


def test_a_weighted_choice_never_picks_a_weight_of_zero():
    picks = draws(lambda random: random.choice("abcde", weights=[0, 1, 0, 3.0, 0]))
    assert_shares(picks, {"b": 0.25, "d": 0.75})


@pytest.mark.parametrize("k", [0, 2, 3, 4])
def test_every_ordered_sample_is_as_likely(k):
    orders = list(itertools.permutations("abcd", k))
    picks = draws(lambda random: tuple(random.sample("abcd", k)), 5000)
    assert_shares(picks, dict.fromkeys(orders, 1 / len(orders)))


def test_every_shuffle_is_as_likely():
    def shuffled(random):
        random.shuffle(items := [0, 1, 2])
        return tuple(items)

    assert_shares(draws(shuffled, 5000), dict.fromkeys(itertools.permutations(range(3)), 1 / 6))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda random: random.poisson(-1), "from 0 to"),
        (lambda random: random.poisson(math.nan), "from 0 to"),
        (lambda random: random.exponential(-1), "0 or more"),
        (lambda random: random.sample([1], 2), "number of items"),
        (lambda random: random.choice([1, 2], weights=[1]), "one weight for each"),
        (lambda random: random.choice([1, 2], weights=[2, -1]), "0 or more"),
        (lambda random: random.choice([1, 2], weights=[0, 0]), "not all 0"),
    ],
)
def test_a_bad_argument_is_named(draw, message):
    with pytest.raises(ValueError, match=message):
        draws(draw, 1)


class Gambler(ds.Player):
    wait: float = 0.0
    history: int = 0


class Casino(ds.Model):
    player = Gambler
    size = (6, 4)
    odds: list[float] = [0.5, 0.0, 2.5]

    def setup(self, world):
        world.add(position=world.random.uniform(0, self.size, (30, 2)), velocity=(0.1, 0))

    @ds.regular
    def gamble(self, me, turn):
        random, cards = turn.random, [1, 2, 3, 4]
        random.shuffle(cards)
        cards.append(random.poisson(me.id * 1.5))
        cards.append(random.choice((5, 6, 7), weights=self.odds))
        for other in random.sample(turn.view, me.id % 9):
            cards.append(other.id)
        for card in cards:
            me.history = (me.history * 31 + card) % 1_000_003
        me.wait += random.exponential(2)
        me.velocity = (random.cone(me.velocity, 1.0) + random.direction() + ds.Vec(1, 0.5)) / 4


@pytest.mark.slow
def test_the_draws_have_the_same_bits_compiled():
    assert ds.run(Casino(), 9, seed=1).digest == ds.run(Casino(), 9, seed=1, compiled=True).digest
