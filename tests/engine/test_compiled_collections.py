"""Rich fields in compiled code hold what Python would, and cost what they should."""

import ctypes
import tempfile

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.models import Alliances
from tests.release.record import SEED, TURNS
from tests.release.test_release import RESULTS, outcome
from tests.support.collector import LISTS, OTHERS, STEPS, Collector


def test_alliances_gives_the_released_bits_compiled_in_any_layout():
    for chunks in ((1, 1, 1), (2, 2, 1)):
        result = ds.run(Alliances(), TURNS, seed=SEED, compiled=True, chunks=chunks)
        assert outcome(result) == RESULTS["alliances as it comes"]


def ending(run):
    try:
        result = run()
    except ds.ModelError as error:
        return str(error)
    return result.digest, result.players.to_pylist(), result.commands


def assert_compiled_ends_as_python_does(script, seed, pause, turns):
    model = Collector(script=script)

    def in_two_parts():
        with tempfile.TemporaryDirectory() as folder:
            ds.run(model, pause, seed=seed, compiled=True, chunks=(2, 1, 1), out=folder)
            resumed = ds.resume(folder, turns, chunks=(1, 2, 1))
            assert resumed.players.num_rows  # Read while the folder is there.
            return resumed

    expected = ending(lambda: ds.run(model, turns, seed=seed))
    assert ending(in_two_parts) == expected
    return expected


@pytest.mark.slow
def test_each_operation_gives_what_python_gives():
    for step in range(STEPS):
        script = [(step, 1, 2), (0, 1, 0), (step, -2, -1), (9, 1, 3)]
        assert not isinstance(assert_compiled_ends_as_python_does(script, 0, 2, 5), str)


@pytest.mark.slow
def test_random_operations_give_what_python_gives_errors_included():
    endings, small = [], st.integers(-3, 6)

    @settings(max_examples=70)
    @given(
        st.lists(st.tuples(st.integers(0, STEPS - 1), small, small), min_size=4, max_size=12),
        st.integers(0, 3),
        st.integers(1, 8),
    )
    @example([(4, 30, 1)], 0, 2)  # A bad index,
    @example([(LISTS + 7, 6, 3)], 0, 2)  # key,
    @example([(3, 6, 0)] * 6, 0, 2)  # item,
    @example([(STEPS - OTHERS, 1, 99)], 0, 2)  # and index in a command.
    @example([(LISTS + 11, 5, 0)], 0, 2)  # A dict that grows in a loop over it.
    @example([(STEPS - 1, 5, 0)], 0, 2)  # A write to another's list.
    def compare(script, seed, pause):
        endings.append(assert_compiled_ends_as_python_does(script, seed, pause, 9))

    compare()
    errors = [ending for ending in endings if isinstance(ending, str)]
    assert 10 < len(errors) < len(endings) - 10
    for kind in ("IndexError", "KeyError", "ValueError", "Gift.apply", "changed size", "read-only"):
        assert any(kind in error for error in errors)


class Diarist(ds.Player):
    days: list[int] = []
    library: list[int] = list(range(2000))
    read: int = 0


class Letter(ds.Command):
    days: list[int]

    def apply(self, me, sent):
        me.read += len(self.days)


class Diaries(ds.Model):
    player = Diarist
    compiled = True
    sight: float | None = 3.0

    def setup(self, world):
        world.add(position=world.random.uniform(0, 10, (30, 3)), velocity=(0.3, 0, 0))

    @ds.regular
    def write(self, me, turn):
        me.days = me.days[-3:] if turn.time % 200 == 0 else [*me.days, turn.time]
        me.read += me.library[turn.time % 2000] + sum(len(o.library) for o in turn.view)
        if turn.time % 7 == 0:
            me.library[0] = 0  # Written, but not changed.
        turn.send((me.id + 1) % 30, Letter(me.days))


class Forget(ds.Command):
    """Only a person sends this, so it is never compiled."""

    def apply(self, me, sent):
        del me.library[5:], me.days[:]
        me.library += [1] * 1995


@pytest.mark.slow
def test_a_persons_commands_and_views_meet_the_same_values_on_two_workers():
    endings = []
    for options in ({"compiled": False}, {"workers": 2}):
        with ds.Simulation(Diaries(), seed=1, **options) as simulation:
            for target in range(4):
                simulation.send(0, target, Forget())
                simulation.send(1, target, Letter([4, 5]))
                simulation.step(6)
            seen = [(other.days, other.library) for other in simulation.view(0)]
            endings.append((simulation.result().digest, seen))
    assert endings[0] == endings[1]
    assert endings[0][1]


def bytes_allocated():
    class Info(ctypes.Structure):
        _fields_ = [(f"f{i}", ctypes.c_size_t) for i in range(10)]

    if not (mallinfo := getattr(ctypes.CDLL(None), "mallinfo2", None)):
        pytest.skip("needs the GNU C library")
    mallinfo.restype = Info
    info = mallinfo()
    return info.f4 + info.f7  # In mapped blocks, and in the rest.


@pytest.mark.slow
def test_memory_stays_flat_while_lists_grow_and_shrink():
    with ds.Simulation(Diaries(), seed=1) as simulation:
        sizes = []
        for _ in range(20):
            simulation.step(500)
            sizes.append(bytes_allocated())
    # To leak one block for each player and turn would add 10 MB between the halves.
    assert max(sizes[10:]) - max(sizes[:10]) < 3e6


@pytest.mark.slow
def test_an_unchanged_list_is_one_copy_for_all_of_a_players_records_and_ghosts():
    with ds.Simulation(Diaries(), seed=1, chunks=(2, 1, 1)) as simulation:
        simulation.step(30)
        for ids, handles in simulation._runner.universe.partition.call(library_handles):
            assert len(handles) > 2 * len(set(ids)) > 30
            assert len(set(zip(ids, handles, strict=True))) == len(set(ids))


def library_handles(chunk):
    history = chunk.history
    rows = history.roster.rows[: history.roster.count]
    records, schema = history.records.entries[history.records.indices(rows)], chunk.plan.schema
    return schema.column(records, "id").tolist(), records[:, schema.handles["library"]].tolist()


@pytest.mark.parametrize(
    ("kind", "default", "problem"),
    [
        (list, [], "Odd.thing has a type that does not compile"),
        (dict[int, list[int]], {}, r"dict\[int, plain\]"),
        (tuple[float, float], (0, 0), "declared as tuple.float, float., but 0 is of type int"),
        (list[int], [2**70], "more than 64 bits"),
    ],
)
def test_a_field_that_cannot_compile_is_named(kind, default, problem):
    odd = type("Odd", (ds.Player,), {"__annotations__": {"thing": kind}, "thing": default})
    with pytest.raises(ds.InputError, match=problem):
        ds.run(type("Odds", (ds.Model,), {"player": odd}), 1, compiled=True)


def test_a_starting_value_of_another_type_is_refused_as_the_digest_would_differ(monkeypatch):
    def setup(self, world):
        world.add(position=(1, 1, 1), knowledge=[np.int64(3)])

    monkeypatch.setattr(Alliances, "setup", setup)
    with pytest.raises(ds.InputError, match=r"Firm.knowledge is declared as list\[int\].*tolist"):
        ds.run(Alliances(), 1, compiled=True)
