"""Starting a model from a table, as people really save them."""

import pandas as pd
import pytest

import distsim as ds
from distsim.inputs.formats.table import MAX_BYTES


class Star(ds.Player):
    name: str = ""
    mass: float = 1.0
    planets: int = 0
    giant: bool = False


class Stars(ds.Model):
    player = Star

    def setup(self, world):
        world.add(position=(9, 9, 9), name="not from the table")


CLEAN = """name,x,y,z,vx,vy,vz,mass,planets,giant
Sol,1.5,2,3,0,0,0,1,8,false
Bételgeuse,4,5.25,6,-0.1,0,0,1650.5,0,true
"""
EXPECTED = [
    [0, [1.5, 2, 3], [0, 0, 0], 0, "Sol", 1, 8, False],
    [1, [4, 5.25, 6], [-0.1, 0, 0], 0, "Bételgeuse", 1650.5, 0, True],
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def start(tmp_path):
    def start(table, **options):
        if isinstance(table, str | bytes):
            (tmp_path / "stars.csv").write_bytes(
                table.encode() if isinstance(table, str) else table
            )
            table = tmp_path / "stars.csv"
        players = ds.run(Stars(), 0, players=table, **options).players
        return [list(row.values()) for row in players.to_pylist()]

    return start


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        EUROPEAN,
        "sep=;\n" + EUROPEAN.replace("1650", "1.650"),
        CLEAN.replace("1650.5", '"1,650.5"').replace("-", "\u2212"),
        CLEAN.replace("name,x,y,z", " Name , X (pc),Y (pc),Z (pc)").replace("true", "TRUE"),
        "Nearby stars, with x, y, z in parsecs\nAxes x y z\n,,,\n"
        + CLEAN.replace("\n", ",,\n\n,,,\n"),
        "# " + CLEAN.replace(",", "   ") + "# the end\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(saved, start):
    assert start(saved) == EXPECTED


def test_parquet_dataframes_and_earlier_results_are_tables_too(start, tmp_path):
    start(CLEAN)
    frame = pd.read_csv(tmp_path / "stars.csv")
    frame.to_parquet(tmp_path / "stars.parquet")
    assert start(frame) == start(tmp_path / "stars.parquet") == EXPECTED
    ds.run(Stars(), 0, players=frame, out=tmp_path / "run")
    assert start(tmp_path / "run" / "players.parquet") == EXPECTED
    assert start(ds.load(tmp_path / "run").to_pandas("players")) == EXPECTED
    assert ds.check(Stars(), players=frame)
    assert ds.resume(tmp_path / "run", 1).players["name"].to_pylist() == ["Sol", "Bételgeuse"]


def test_a_table_centred_on_the_sun_can_be_shifted_or_fitted(start):
    table = "x,y,z\n0,0,0\n-4,2,1\n"
    assert [row[1] for row in start(table, place="centre")] == [[5, 5, 5], [1, 7, 6]]
    sun, far = (row[1] for row in start(table.replace("4,2,1", "400,200,100"), place="fit"))
    assert (sun, far) == ([5, 5, 5], pytest.approx([0.1, 7.45, 6.225]))


def test_an_ignored_column_and_a_filled_gap_are_mentioned(start, caplog):
    assert start("x,y,z,mass,planet\n1,1,1,,3\n")[0][5:7] == [1.0, 0]
    assert "'planet' (did you mean 'planets'?)" in caplog.text
    assert "line 2: mass is empty; using 1.0" in caplog.text


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("x,y\n1,2\n", "no header with the columns x, y and z"),
        ("x,y,z,vx\n1,2,3,0\n", "no column 'vy'"),
        ("x,y,z,X\n1,2,3,4\n", "'x' more than once"),
        ("x,y,z\n1,2,3\n\n1,two,3\n", "line 4: y is 'two', which is not a number"),
        ("x,y,z\n1,2,\n", "line 2: z is empty"),
        ("x,y,z\n1,2,NaN\n", "line 2: z is 'NaN'"),
        ("x,y,z\n1,5,2,5,3,5\n", "line 2: 6 values under 3 headers"),
        (
            "x;y;z;mass\n1;2;3;1.234\n",
            "line 2: mass is '1.234', which may be a fraction or thousands",
        ),
        ("x;y;z\n1,5;2;3\n1.5;2;3\n", "line 3: .*other numbers in the file have ','"),
        ("x,y,z,planets\n1,2,3,2.5\n", "line 2: planets cannot be 2.5"),
        ("x,y,z\n1,2,3\n-1,2,3\n", "line 3: .*outside the box.*--place centre"),
        ("x,y,z,vx,vy,vz\n1,2,3,0,30,0\n", "line 2: the speed is 30"),
        ('x,y,z,name\n1,2,3,"Sol\n4,5,6,Vega\n', "line 2: a quote is not closed"),
        ("x,y,z,name\n1,2,3,Солнце\n".encode("cp1251"), "line 2: the file is not Unicode.*UTF-8"),
        ("name,x,y,z\na,1,2,3\nTotal,1,2,3\n", "line 3: this looks like a row of totals"),
        (b"PK\x03\x04", "is a spreadsheet"),
    ],
)
def test_a_bad_or_ambiguous_table_is_refused_with_file_line_and_cause(saved, message, start):
    with pytest.raises(ds.InputError, match=f"stars.csv.*{message}"):
        start(saved)


def test_a_file_over_the_limit_is_refused_unread(start, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ds.InputError, match="limit of 500 MB"):
        start(tmp_path / "huge.csv")
