"""Traffic that does not grow with the chunks, and mail that finds any worker."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.models import Chatter
from benchmarks.traffic import count_traffic
from distsim.models import Flocking
from partitions import Backend, Job
from partitions.routing import Router


def test_traffic_levels_off_for_chunks_and_ignores_players_for_the_driver():
    few, many, dense = (
        count_traffic(Flocking, across, density, 13)
        for across, density in ((3, 0.1), (4, 0.1), (3, 1.0))
    )
    assert few["most messages"] == many["most messages"] == 26
    assert many["most bytes"] < 1.5 * few["most bytes"] < dense["most bytes"] / 4
    assert dense["driver bytes"] == pytest.approx(few["driver bytes"], rel=0.02)
    assert few["driver messages"] < 27 * 1.5  # One tally each, and one order for several turns.


@pytest.mark.parametrize("across", [2, 3])
def test_a_distant_command_crosses_at_most_twice_however_many_chunks_there_are(across):
    quiet, loud = (count_traffic(Chatter, across, 0.5, 13, to=to) for to in ("nobody", "anyone"))
    each = (loud["mean bytes"] - quiet["mean bytes"]) * across**3 / loud["players"]
    envelope = 11 * 8
    assert envelope < each < 2.5 * envelope


def exchange(site, place, count, mail):
    router = Router(site, place, list(range(count)))
    anyone = yield from router.anyone("flag", bool(mail))
    yield anyone, sorted((yield from router.exchange("mail", mail)))


@settings(max_examples=30)
@given(st.integers(1, 20), st.sampled_from([0.0, 0.02, 0.5]), st.integers(0, 99))
def test_mail_reaches_workers_that_did_not_expect_it(count, chance, seed):
    writes = np.random.default_rng(seed).random((count, count)) < chance
    jobs = {
        w: Job(exchange, (w, count, dict.fromkeys(np.flatnonzero(writes[w]).tolist(), w)))
        for w in range(count)
    }
    expected = {w: (writes.any(), np.flatnonzero(writes[:, w]).tolist()) for w in range(count)}
    assert Backend("inline").start(count).run(jobs) == expected
