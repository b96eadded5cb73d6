"""A value keeps its type and every digit: from text, through tables, and through a checkpoint."""

import collections
import dataclasses
import enum
import io
import typing
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.inputs.model_spec import model_from_texts, split_settings
from distsim.inputs.players import read_players
from distsim.inputs.sweep_spec import read_sweep
from distsim.objects.frozen import checksum, freeze
from distsim.runs.storage.metrics import Metrics
from distsim.runs.storage.tables import as_array, plain
from tests.release.record import CELL

BIG = 4472832130942575873


class Mood(enum.Enum):
    CALM = "WILD"  # One member's value is another's name.
    WILD = 2
    ODD = (1, 2)


class Level(enum.IntEnum):
    LOW = 1
    HIGH = 2


class Side(enum.StrEnum):
    LEFT = "RIGHT"
    RIGHT = "1"


class Right(enum.Flag):
    READ = 1
    WRITE = 2


@dataclasses.dataclass(frozen=True)
class Gene:
    count: int
    mood: Mood = Mood.CALM
    size: float | None = None


class Edge(typing.NamedTuple):
    to: int
    weight: float


INTS = st.integers(-(2**63), 2**63 - 1) | st.sampled_from([0, 1, 2**53 + 1, BIG])
FLOATS = st.floats(allow_nan=False)
TEXTS = st.text(max_size=6) | st.sampled_from(["", "1", "007", "null", "[1]", '"a"', "inf", " a"])
KEYS = {
    int: INTS,
    str: TEXTS,
    Mood: st.sampled_from(Mood),
    Level: st.sampled_from(Level),
    Side: st.sampled_from(Side),
    tuple[int, Mood]: st.tuples(INTS, st.sampled_from(Mood)),
}
SINGLE = KEYS | {
    bool: st.booleans(),
    float: FLOATS,
    Right: st.builds(Right, st.integers(0, 3)),
    ds.Vec: st.builds(ds.Vec, FLOATS, FLOATS, FLOATS),
    Gene: st.builds(Gene, INTS, st.sampled_from(Mood), st.none() | FLOATS),
    Edge: st.builds(Edge, INTS, FLOATS),
    typing.Literal["a", "1"]: st.sampled_from(["a", "1"]),
}


def typed(table):
    """Draws an annotation, with the strategy for its values."""
    return st.sampled_from(list(table)).map(lambda kind: (kind, table[kind]))


def containers(inner):
    def few(values):
        return st.lists(values, max_size=3)

    return st.one_of(
        inner.map(lambda a: (list[a[0]], few(a[1]))),
        inner.map(lambda a: (tuple[a[0], ...], few(a[1]).map(tuple))),
        inner.map(lambda a: (a[0] | None, st.none() | a[1])),
        typed(KEYS).map(lambda a: (set[a[0]], few(a[1]).map(set))),
        typed(KEYS).map(lambda a: (frozenset[a[0]], few(a[1]).map(frozenset))),
        st.builds(lambda a, b: (tuple[a[0], b[0]], st.tuples(a[1], b[1])), inner, inner),
        st.builds(
            lambda a, b: (dict[a[0], b[0]], st.dictionaries(a[1], b[1], max_size=3)),
            typed(KEYS),
            inner,
        ),
    )


KINDS = st.recursive(typed(SINGLE), containers, max_leaves=4)
PARAMETERS = KINDS.flatmap(lambda a: st.tuples(st.just(a[0]), a[1]))
COLUMNS = KINDS.flatmap(lambda a: st.tuples(st.just(a[0]), st.lists(a[1], min_size=1, max_size=3)))


def exactly(value):
    """What is equal only for values of the same types and bits."""
    if dataclasses.is_dataclass(value):
        return value.__class__, exactly(dataclasses.astuple(value))
    if isinstance(value, dict):
        return {exactly(key): exactly(item) for key, item in value.items()}, list(value)
    if isinstance(value, set | frozenset):
        return isinstance(value, set), frozenset(map(exactly, value))
    if isinstance(value, list):
        return list(map(exactly, value))
    if isinstance(value, tuple):
        return type(value), tuple(map(exactly, value))
    return type(value), repr(value)


def as_typed(value):
    """As a user would write it for --set, or inside quotes in a sweep file."""
    if isinstance(value, enum.Enum):
        return repr(value.value if isinstance(value, str) else value.name or "0")
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_typed(k)}: {as_typed(v)}" for k, v in value.items()) + "}"
    if isinstance(value, tuple):
        return "(" + "".join(f"{as_typed(item)}, " for item in value) + ")"
    if isinstance(value, list | set | frozenset):
        return "[" + ", ".join(map(as_typed, value)) + "]"
    return repr(value)


def as_word(value):
    """The same, where a text needs no quotes."""
    text = as_typed(value)
    return str(value) if isinstance(value, str) else text.strip("'")


def as_toml(value):
    def quoted(text):
        return '"' + "".join(f"\\U{ord(letter):08x}" for letter in text) + '"'

    if dataclasses.is_dataclass(value):
        value = {name: item for name, item in vars(value).items() if item is not None}
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{quoted(as_word(k))} = {as_toml(v)}" for k, v in value.items()) + "}"
        )
    if isinstance(value, list | tuple | set | frozenset):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return repr(value).lower() if type(value) in (bool, int, float) else quoted(as_word(value))


Drawn = None  # The model of the present example, for a sweep file to name.


@settings(max_examples=150)
@given(PARAMETERS)
def test_a_parameter_is_exact_from_text_and_from_a_sweep_file(tmp_path_factory, drawn):
    kind, value = drawn
    model = globals()["Drawn"] = type("Drawn", (ds.Model,), {"__annotations__": {"p": kind}})
    settings = split_settings([f"p={as_word(value)}"])
    assert exactly(model_from_texts(model, settings).p) == exactly(value)
    # TOML has no null, so a list that holds one is written as a text.
    written = as_toml(as_word(value) if "None" in as_typed(value) else value)
    file = tmp_path_factory.getbasetemp() / "drawn.toml"
    file.write_text(f'model = "{__name__}:Drawn"\nturns = 1\n[vary]\np = [{written}]\n')
    assert exactly(model(**read_sweep(file).points[0]).p) == exactly(value)


def holding(kind, values, default=...):
    """A model whose players hold these values, one each, in the field `f`."""
    members = {"__annotations__": {"f": kind}} | ({} if default is ... else {"f": default})

    class Holding(ds.Model):
        player = type("Holder", (ds.Player,), members)
        size: tuple[int, int, int] = (2, 2, 2)

        def setup(self, world):
            for value in values:
                world.add(position=(1, 1, 1), f=value)

    return Holding()


def through_parquet(table):
    pq.write_table(table, buffer := io.BytesIO())
    return pq.read_table(buffer)


def assert_every_trip_is_exact(model, folder):
    result = ds.run(model, 0, seed=0, out=folder, overwrite=True, snapshot_every=1)
    for table in (
        result.players,
        result.to_pandas("players"),
        folder / "players.parquet",
        ds.load(folder).to_pandas("players"),
    ):
        assert ds.run(model, 0, seed=0, players=table).digest == result.digest
    return result


@settings(max_examples=40)
@given(COLUMNS)
def test_a_field_is_exact_through_arrow_pandas_parquet_and_snapshots(tmp_path_factory, drawn):
    kind, values = drawn
    model = holding(kind, values)
    result = assert_every_trip_is_exact(model, tmp_path_factory.getbasetemp() / "trip")
    for table in (result.players, result.snapshots):
        read = read_players(table, model).columns["f"]
        read = [ds.Vec(*v) for v in read] if kind is ds.Vec else read.tolist()
        assert exactly(read) == exactly(values)


@settings(max_examples=15)
@given(COLUMNS)
def test_a_field_is_exact_through_a_checkpoint(tmp_path_factory, drawn):
    folder, model = tmp_path_factory.getbasetemp() / "checkpointed", holding(*drawn)
    ds.run(model, 1, seed=0, out=folder, overwrite=True, checkpoint_every=1)
    resumed, whole = ds.resume(folder, 2), ds.run(model, 2, seed=0)
    assert resumed.digest == whole.digest
    assert resumed.players.equals(whole.players)


@pytest.mark.parametrize(
    ("kind", "values", "default"),
    [
        (np.ndarray, [np.array([1.5, 2], np.float32), np.zeros(0, np.float32)], ...),
        (np.ndarray, [np.array([[BIG, 2]]), np.zeros((0, 2), int)], np.zeros((0, 2), int)),
        (int | None, [None, BIG], 5),
        (list[int | None], [[None, BIG]], ...),
        (int | None, [10**30, 1], ...),
        (int | str, [1, "1"], ...),
        (int | str, ["1", "2"], ...),
        (typing.Any, ["[1]", "null"], ...),
        (typing.Any, [BIG, 0.5], ...),
        (object, [Mood.WILD], Mood.CALM),
        (dict, [collections.Counter("aab")], collections.Counter()),
        (collections.deque[int], [collections.deque([1], 2)], collections.deque(maxlen=2)),
        (Fraction, [Fraction(1, 3)], ...),
        (list[Path | None], [[Path("a/b"), None]], ...),
        (tuple[Decimal, bytes, complex], [(Decimal("0.10"), b"\xff", 1j)], ...),
    ],
)
def test_rarer_kinds_of_field_are_exact_too(kind, values, default, tmp_path):
    assert_every_trip_is_exact(holding(kind, values, default), tmp_path)


def test_an_enum_is_stored_by_name_unless_it_is_a_number_or_text(tmp_path):
    result = ds.run(holding(Mood, [Mood.WILD]), 0, out=tmp_path)
    assert result.players["f"].to_pylist() == result.snapshots["f"].to_pylist() == ["WILD"]
    assert plain({Mood.ODD: [Level.HIGH, Side.LEFT]}) == {"ODD": [2, "RIGHT"]}


def test_read_only_values_are_stored_like_others():
    values = [{1: [Gene(1)]}, {}]
    assert as_array(list(map(freeze, values))).equals(as_array(values))
    assert plain(freeze(values)) == plain(values)


def test_the_annotation_gives_the_type_of_a_column_with_nothing_in_it():
    def type_of(kind, value):
        return ds.run(holding(kind, [value]), 0).players["f"].type

    assert type_of(dict[int, list[Mood]], {}) == type_of(dict[int, list[Mood]], {1: [Mood.ODD]})
    assert type_of(float | None, None) == pa.float64()


def test_what_an_annotation_leaves_open_is_kept_with_a_warning(caplog):
    model = holding(list, [[(1, 2)]])
    assert read_players(ds.run(model, 0).players, model).columns["f"].tolist() == [[[1, 2]]]
    assert "the annotation of f does not describe all of [[1, 2]]" in caplog.text


@pytest.mark.parametrize(
    ("kind", "cell", "message"),
    [
        (Mood, "sad", "f is 'sad', but must be one of CALM, WILD, ODD"),
        (list[int], "a;b", "must be a list"),
        (io.StringIO, "<StringIO>", "must be a StringIO"),
        (list, 3, "f is 3, which is no list"),
        (int, str(2**63), "does not fit 64 bits"),
        (int, f"{BIG}.5", "cannot be"),
    ],
)
def test_a_cell_that_cannot_be_its_field_is_refused(kind, cell, message):
    with pytest.raises(ds.InputError, match=f"row 1: .*{message}"):
        read_players({"x": [1], "y": [1], "z": [1], "f": [cell]}, holding(kind, []))


def test_long_whole_numbers_keep_their_digits_in_any_column(tmp_path, caplog):
    model, where = holding(int, [], 7), {"x": [1, 1], "y": [1, 1], "z": [1, 1]}
    (tmp_path / "a.csv").write_text(f"x,y,z,f\n1,1,1,{BIG}.0\n1,1,1,7.0\n")
    for table in (
        tmp_path / "a.csv",
        pa.table(where | {"f": [str(BIG), "7"]}),
        pa.table(where | {"f": [Decimal(BIG), None]}),
        pa.table(where | {"f": pa.array([BIG, None], pa.uint64())}),
        pd.DataFrame(where | {"f": pd.array([BIG, None], "Int64")}),
        pd.DataFrame(where | {"f": np.array([BIG, 7.0], object)}),
    ):
        assert read_players(table, model).columns["f"].tolist() == [BIG, 7]
    assert "lost" not in caplog.text
    read_players(pa.table(where | {"f": [float(BIG), 7.0]}), model)
    assert "row 1: f was saved as a float, which has lost the last digits" in caplog.text


def test_fields_named_like_coordinates_or_like_each_other_stay_apart():
    class Alike(ds.Player):
        x: float = 7.0
        vx: float = 8.0
        m: int = 1
        M: int = 2

    class Confusing(ds.Model):
        player = Alike

        def setup(self, world):
            world.add(position=(1, 2, 3), velocity=(0.1, 0, 0), m=3, M=4)

    result = ds.run(Confusing(), 0)
    for table in (result.players, result.to_pandas("players")):
        assert ds.run(Confusing(), 0, players=table).digest == result.digest


@pytest.mark.parametrize("stored", ["players.parquet", "snapshots/from-000000000000.parquet"])
def test_a_table_that_the_release_stored_gives_the_declared_types(stored):
    exec(CELL, cell := {"__name__": __name__})
    table = Path(__file__).parents[1] / "release/da4856f/notebook" / stored
    last = {
        name: values[-1] for name, values in read_players(table, cell["Diary"]()).columns.items()
    }
    assert last["mood"] is cell["Mood"].WILD
    assert checksum([last[name] for name in ("gene", "met", "pair", "heard")]) == checksum(
        [cell["Gene"](2.0), {0, 1, 2}, (0, 0.5), collections.Counter({0: 5, 1: 9, 2: 4})]
    )


METRICS = [
    st.none(),
    st.booleans(),
    st.integers(-3, 3),
    INTS,
    st.just(10**30),
    st.floats(),
    TEXTS,
    SINGLE[ds.Vec],
    st.fractions(max_denominator=9),
    st.sampled_from(Level),
    *(st.integers(0, 3).map(cls) for cls in (np.float32, np.float64, np.int8, np.uint64, np.bool_)),
]
SERIES = st.lists(st.sampled_from(METRICS), min_size=1, max_size=3).flatmap(
    lambda kinds: st.lists(st.one_of(kinds), min_size=1, max_size=6)
)


@settings(max_examples=200)
@example(["null", ""], {1})
@given(SERIES, st.sets(st.integers(0, 5)))
def test_metrics_that_went_through_checkpoints_equal_a_whole_runs(series, checkpoints):
    whole, resumed = Metrics(), Metrics()
    for turn, value in enumerate(series):
        for metrics in (whole, resumed):
            metrics.add("M", turn, {"m": value})
        if turn in checkpoints:  # A resumed run reports the checkpoint's own turn again.
            resumed = Metrics(through_parquet(resumed.table()).slice(0, turn))
            resumed.add("M", turn, {"m": value})
    assert resumed.table().schema.equals(whole.table().schema, check_metadata=True)
    assert exactly(resumed.table().to_pylist()) == exactly(whole.table().to_pylist())


def test_metrics_that_the_release_stored_as_json_are_not_quoted_twice():
    metrics = Metrics(pa.table({"turn": [0, 1], "m": ["1", '"a"'], "label": ["1", "2"]}))
    metrics.add("M", 2, {"m": "b", "label": "3"})
    assert metrics.table()["m"].to_pylist() == ["1", '"a"', '"b"']
    assert metrics.table()["label"].to_pylist() == ["1", "2", "3"]


class Fickle(ds.Model):
    def report(self, totals):
        time = totals.time
        return {"mixed": [1, 0.5, 2, "many", BIG][time], "id": BIG if time % 2 else None}


def test_a_resumed_run_has_a_whole_runs_metrics_and_pandas_has_their_digits(tmp_path):
    ds.run(Fickle(), 2, seed=0, out=tmp_path, checkpoint_every=1)
    ds.resume(tmp_path, 3)
    resumed = ds.resume(tmp_path, 4)
    assert resumed.metrics.equals(ds.run(Fickle(), 4, seed=0).metrics)
    assert int(resumed.to_pandas()["id"][1]) == BIG


def test_children_of_kept_ids_do_not_take_the_ids_of_an_earlier_runs_children(tmp_path):
    class Budding(ds.Model):
        def setup(self, world):
            world.add(position=(1, 1, 1))

        @ds.regular
        def bud(self, me, turn):
            if me.id == 0:
                turn.spawn()

    options = {"players": ds.run(Budding(), 3).players, "keep_ids": True, "seed": 1}
    whole = ds.run(Budding(), 3, **options)
    assert len(set(whole.players["id"].to_pylist())) == len(whole.players) == 7
    ds.run(Budding(), 1, out=tmp_path, checkpoint_every=1, **options)
    assert ds.resume(tmp_path, 3, workers=2).digest == whole.digest
