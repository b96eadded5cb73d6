"""A person in the loop."""

import pyarrow.parquet as pq
import pytest

import distsim as ds
from tests.engine.test_commands import Digit, Line

MODEL = Line(xs=[0.5, 9.5], speeds=[0.01, 0], sight=None)


class Reset(ds.Command):
    """No mechanism sends this, so compiled code does not know it."""

    values: list

    def apply(self, me, sent):
        me.value = sum(self.values)


@pytest.mark.parametrize(
    "options", [{}, {"compiled": True}, {"compiled": True, "workers": 2}], ids=str
)
def test_an_intervention_obeys_the_delay_and_can_be_replayed(options, tmp_path):
    with ds.Simulation(MODEL, seed=1, out=tmp_path, **options) as simulation:
        simulation.step(2)
        simulation.send(0, 1, Reset([2, 3]))
        simulation.send(0, 1, Digit(7))
        simulation.step(11)
        assert simulation.players()["value"].to_pylist() == [1, 1]
        simulation.step()
        assert simulation.players()["value"].to_pylist() == [1, 57]
        digest, interventions = simulation.result().digest, simulation.interventions
    assert ds.run(MODEL, 14, seed=1).digest != digest
    assert ds.run(MODEL, 14, seed=1, replay=interventions).digest == digest
    assert ds.run(MODEL, 14, seed=1, replay=tmp_path).digest == digest
    assert ds.resume(tmp_path, 15).players["value"].to_pylist() == [1, 57]
    first = pq.read_table(tmp_path / "interventions.parquet").to_pylist()[0]
    assert list(first.values()) == [2, 0, 1, "Reset", '{"values": [2, 3]}']


def test_a_view_shows_old_light_and_stays_as_it_was():
    with ds.Simulation(MODEL, chunks=(2, 1, 1)) as simulation:
        simulation.step(20)
        view = simulation.view(1)
        simulation.step(30)
    (other,) = view
    assert (other.id, other.time, other.cube) == (0, 9, (0, 0, 0))
    assert view.offset(other) == pytest.approx((0.59 - 9.5, 0, 0))
    assert (len(view.within(8.9)), len(view.within(9)), view.get(1)) == (0, 1, None)


def test_only_a_living_player_can_look_or_send():
    with ds.Simulation(MODEL) as simulation:
        with pytest.raises(ds.InputError, match="no living player 5"):
            simulation.view(5)
        with pytest.raises(ds.InputError, match="no living player 5"):
            simulation.send(5, 0, Digit(1))
    with pytest.raises(ds.RunError, match="closed"):
        simulation.step()


@pytest.mark.slow
def test_a_replay_of_a_folder_warns_if_it_has_no_seed(tmp_path, python):
    ds.run(ds.Model(), 1, out=tmp_path / "out")
    script = "import distsim as ds; ds.run(ds.Model(), 1, replay='out', seed=%s)"
    assert "fresh seed" in python("-c", script % None).stderr
    assert "fresh seed" not in python("-c", script % 1).stderr
