"""Tables of players of several classes, and in flat space."""

import pytest

import distsim as ds


class Tree(ds.Player):
    age: int = 7


class Bird(ds.Player):
    age: int = 1
    nest: ds.Vec
    song: list[int] = [1]
    name: str = "jay"


class Wood(ds.Model):
    player = Tree | Bird
    size = (6, 4)

    def setup(self, world):
        world.add(Bird, position=(1, 1), velocity=(0.5, 0), nest=(2, 3), song=[4, 5])
        world.add(Tree, position=[(2, 2), (3, 3)])
        world.add(Bird, position=(5, 1), nest=(0, 0, 1), name="tit")


def test_a_table_names_each_class_and_has_nulls_where_one_lacks_a_field(tmp_path):
    result = ds.run(Wood(), 0, out=tmp_path)
    assert result.players.select(["player", "age", "nest", "song", "name"]).to_pydict() == {
        "player": ["Bird", "Tree", "Tree", "Bird"],
        "age": [1, 7, 7, 1],
        "nest": [[2, 3, 0], [None] * 3, [None] * 3, [0, 0, 1]],
        "song": [[4, 5], None, None, [1]],
        "name": ["jay", None, None, "tit"],
    }
    assert result.snapshots["song"].to_pylist() == ["[4, 5]", None, None, "[1]"]


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_a_runs_own_table_starts_the_same_run(form, tmp_path, caplog):
    first = ds.run(Wood(), 0, out=tmp_path)
    if form == "csv":
        first.to_pandas("snapshots").drop(columns="turn").to_csv(
            tmp_path / "players.csv", index=False
        )
    again = ds.run(Wood(), 0, players=tmp_path / f"players.{form}")
    assert again.digest == first.digest
    assert "using" not in caplog.text


@pytest.mark.parametrize(("place", "first"), [(None, [1, 1, 0.5]), ("centre", [4, 3, 0.5])])
def test_a_flat_table_needs_no_z_and_each_class_keeps_its_default(place, first, write):
    rows = "kind,x,y,vx,vy,age,nest_x,nest_y\ntree,1,1,0,0,,,\nBIRD,2,1,0.5,0,,1,2\n"
    table = write("wood.csv", rows)
    players = ds.run(Wood(), 0, players=table, place=place, columns={"player": "kind"}).players
    assert players["position"][0].as_py() == first
    assert players["velocity"][1].as_py() == [0.5, 0, 0]
    assert players["age"].to_pylist() == [7, 1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("x,y\n1,1", r"needs a column 'player' with each row's class \(Tree, Bird\)"),
        ("player,x,y\nTree,1,1\nFish,1,1", "line 3: there is no class of player 'Fish'"),
        ("player,x,y\nTree,1,1\nBird,1,1", "has no column 'nest_x'"),
        ("player,x,y,nest_x,nest_y\nTree,1,1,,\nBird,1,1,,", "line 3: nest_x is empty"),
        ("player,x\nTree,1", "no header with the columns x and y"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(rows, message, write):
    with pytest.raises(ds.InputError, match=message):
        ds.run(Wood(), 0, players=write("wood.csv", rows))
