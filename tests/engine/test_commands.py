"""Rules 6, 10 and 11, and the cases in which chunks tend to lose or double things."""

import math

import pytest

import distsim as ds
from distsim.engine import contents

LAYOUTS = [{}, {"chunks": (12, 1, 1)}, {"chunks": (5, 1, 1)}, {"chunks": (4, 1, 1), "workers": 2}]


class Node(ds.Player):
    value: int = 1
    received: int = 0
    last_arrival: int = -1


class Digit(ds.Command):
    """Appending digits does not commute, so `value` spells out the order of arrival."""

    digit: int

    def apply(self, me, sent):
        me.value, me.received, me.last_arrival = (
            me.value * 10 + self.digit,
            me.received + 1,
            me.time,
        )
        me.alive = self.digit != 0


class Line(ds.Model):
    """Players along x. `sends` rows are (turn, sender, target, digit); digit 0 kills."""

    player = Node
    size: tuple[int, int, int] = (12, 1, 1)
    sight: float | None = 0.5
    xs: list[float] = []
    speeds: list[float] = []
    sends: list[tuple[int, int, int, int]] = [(-1, 0, 0, 0)]

    def setup(self, world):
        for x, speed in zip(self.xs, self.speeds or [0] * len(self.xs), strict=True):
            world.add(position=(x, 0.5, 0.5), velocity=(speed, 0, 0))

    @ds.regular
    def post(self, me, turn):
        for row in self.sends:
            if row[0] == turn.time and row[1] == me.id:
                turn.send(row[2], Digit(row[3]))


def everywhere(model, turns, seed=1):
    """The result, once every layout has agreed on it, compiled and not."""
    runs = [
        ds.run(model, turns, seed=seed, compiled=c, **o) for o in LAYOUTS for c in (False, True)
    ]
    assert len({(run.digest, str(run.commands)) for run in runs}) == 1
    return runs[0]


def test_three_chunks_send_commands_that_do_not_commute():
    """Cubes 2 and 8 are 5 turns from cube 5, and cube 11 is 8: all arrive in turn 8."""
    sends = [(3, 1, 0, 1), (3, 1, 0, 2), (3, 2, 0, 3), (0, 3, 0, 4), (8, 0, 0, 5)]
    model = Line(xs=[5.5, 2.5, 8.5, 11.5], sends=sends)
    target = everywhere(model, 10).players.to_pylist()[0]
    assert target["last_arrival"] == 8
    orders = {ds.run(model, 10, seed=seed).players["value"][0].as_py() for seed in range(20)}
    assert orders == {154123, 154312}  # Own group, then the oldest, then the tie, shuffled.


def test_a_player_dies_with_commands_on_the_way_to_it_and_from_it():
    sends = [(0, 0, 1, 7), (1, 1, 0, 8), (2, 1, 1, 0), (2, 1, 1, 9), (3, 1, 0, 6), (0, 0, 99, 1)]
    result = everywhere(Line(xs=[0.5, 9.5], sends=sends), 20)
    assert result.players.select(["id", "value"]).to_pylist() == [{"id": 0, "value": 18}]
    assert result.commands == {"sent": 5, "applied": 2, "dropped": 3, "in_flight": 0}


def test_the_dead_are_seen_until_the_light_of_their_tombstone_arrives():
    with ds.Simulation(Line(xs=[0.5, 9.5], sends=[(2, 1, 1, 0)], sight=None)) as simulation:
        simulation.step(3 + 11 - 1)  # The tombstone is the record of turn 3, and tau is 11.
        assert simulation.view(0).get(1).time == 2
        simulation.step()
        assert simulation.view(0).get(1) is None


def test_a_migrant_that_skips_chunks_has_one_owner_and_keeps_its_state():
    model = Line(xs=[0.25], speeds=[2.5], c=3, boundary="wrap", sends=[(0, 0, 0, 7)])
    with ds.Simulation(model, chunks=(12, 1, 1)) as simulation:
        for turn in range(1, 15):
            simulation.step()
            x = (0.25 + 2.5 * turn) % 12
            owners = simulation._runner.universe.partition.call(contents.has_player, 0)
            assert owners == [chunk == int(x) for chunk in range(12)]
            (migrant,) = simulation.players().to_pylist()
            assert (migrant["position"][0], migrant["value"]) == (x, 17)
            assert migrant["proper_time"] == pytest.approx(turn * math.sqrt(1 - (2.5 / 3) ** 2))


def test_a_command_catches_a_target_that_changes_chunk_every_turn():
    """In turn t the target is in cube t + 2, and sqrt((t + 3)^2 + 2) / 1.5 <= t from 7 on."""
    model = Line(xs=[0.5, 2.5], speeds=[0, 1], c=1.5, sends=[(0, 0, 1, 4)])
    target = everywhere(model, 9).players.to_pylist()[1]
    assert (target["received"], target["last_arrival"]) == (1, 7)


def test_without_light_delay_a_command_takes_one_turn():
    model = Line(xs=[0.5, 11.5], speeds=[0, -7], c=math.inf, sends=[(2, 0, 1, 4)])
    assert everywhere(model, 5).players["last_arrival"].to_pylist() == [-1, 3]


def test_a_universe_with_no_players_runs():
    result = everywhere(Line(), 3)
    assert result.players.num_rows == 0
    assert result.metrics.to_pydict() == {"turn": [0, 1, 2, 3], "players": [0] * 4}


def test_a_chunk_empties_and_refills():
    model = Line(xs=[1.5, 2.5], speeds=[0.9, 0.9], sends=[(t, 0, 1, 1) for t in (0, 9, 18)])
    with ds.Simulation(model, seed=1, chunks=(3, 1, 1)) as simulation:
        occupied = ""
        for _ in range(26):
            simulation.step()
            occupied += str(len(simulation._runner.universe.players(chunks=[0])))
        assert occupied.startswith("2") and "00000" in occupied and occupied.endswith("2")
        assert simulation.result().digest == everywhere(model, 26).digest


def test_a_step_of_almost_nothing_from_zero_stays_inside_a_wrapped_box():
    result = ds.run(Line(xs=[0.0], speeds=[-1e-17], boundary="wrap"), 1)
    assert 0 <= result.players["position"][0][0].as_py() < 12
