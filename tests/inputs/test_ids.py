"""A table's ids are kept on request, and never replaced without a word."""

import pyarrow as pa
import pytest

import distsim as ds

BIG = 4472832130942575873


class Friend(ds.Player):
    friend: int = -1
    greetings: int = 0


class Greet(ds.Command):
    def apply(self, me, sent):
        me.greetings += 1


class Friends(ds.Model):
    player = Friend

    @ds.regular
    def greet(self, me, turn):
        if turn.time == 0 and me.friend >= 0:
            turn.send(me.friend, Greet())


def test_kept_ids_let_a_field_name_another_player_on_any_layout(write, tmp_path):
    file = write("a.csv", f"id,x,y,z,friend\n{BIG},4,1,1,-1\n1,6,1,1,{BIG}\n0,5,1,1,-1\n")
    ds.run(Friends(), 2, seed=0, players=file, keep_ids=True, out=tmp_path / "run")
    result = ds.resume(tmp_path / "run", 6, chunks=(2, 1, 1))
    assert result.players.select(["id", "greetings"]).to_pydict() == {
        "id": [0, 1, BIG],
        "greetings": [0, 0, 1],
    }
    assert [x for x, _, _ in result.players["position"].to_pylist()] == [5, 6, 4]


@pytest.mark.parametrize(
    ("ids", "place", "warns"),
    [("0 1", None, False), ("1 2", None, True), ("a b", None, True), ("0 1", "crop", True)],
)
def test_renumbering_is_mentioned_whenever_it_changes_an_id(ids, place, warns, read, caplog):
    first, second = ids.split()
    assert "id" not in read(f"id,x,y,z\n{first},30,1,1\n{second},1,1,1\n", place=place).columns
    assert ("renumbered" in caplog.text) == warns
    assert ("--keep-ids" in caplog.text) == (warns and first != "a")


def test_any_column_can_give_the_ids(read):
    table = read(f"source,x,y,z\n{BIG},1,1,1\n", keep_ids=True, columns={"id": "source"})
    assert table.columns["id"].tolist() == [BIG]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("x,y,z\n1,1,1\n", "no column 'id'"),
        ("id,x,y,z\n3,1,1,1\n4,1,1,1\n3,1,1,1\n", "line 4: id is 3, as it is in line 2"),
        ("id,x,y,z\n-1,1,1,1\n", "line 2: id is -1"),
        ("id,x,y,z\n,1,1,1\n", "line 2: id is empty"),
        ("id,x,y,z\nSol,1,1,1\n", "line 2: id is 'Sol'"),
        ("id,x,y,z\n4.47283E+18,1,1,1\n", "line 2: id was saved as a float"),
        (pa.table({"id": [float(BIG)], "x": [1], "y": [1], "z": [1]}), "saved as a float"),
    ],
)
def test_ids_that_cannot_be_kept_are_refused(table, message, read):
    with pytest.raises(ds.InputError, match=message):
        read(table, keep_ids=True)
