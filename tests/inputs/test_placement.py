"""Placing a table in the box, and what a user is told about it."""

import re

import pytest

import distsim as ds

WIDE = "name,x,y,z\nSun,0,0,0\nFar,-30,0,0\nNear,-4,2,1\nEdge,0,20,0\n"


def test_crop_centres_and_leaves_out_the_rows_beyond_the_box(read, caplog):
    table = read(WIDE, place="crop")
    assert table.columns["position"].tolist() == [[20, 20, 20], [16, 22, 21]]
    assert table.columns["name"].tolist() == ["Sun", "Near"]
    assert (table.facts["rows"], table.facts["players"]) == (4, 2)
    assert "leaving out 2 of 4 rows" in caplog.text


def test_an_error_after_a_crop_names_the_line_of_the_file(read):
    with pytest.raises(ds.InputError, match="line 4: the speed is 2"):
        read("x,y,z,vx,vy,vz\n99,0,0,5,0,0\n0,0,0,0,0,0\n1,1,1,2,0,0\n", place="crop")


@pytest.mark.parametrize(
    ("text", "place", "advice"),
    [
        (WIDE, "centre", r"line 3: .*\(-30, 0, 0\).*a size of 61 .*--place crop.*--place fit"),
        (WIDE, None, "--place centre .* with a size of 61"),
        ("x,y,z\n1,50.5,1\n", None, "a size of 51"),
        ("x,y,z\n90,0,0\n0,-25,0\n", "crop", "line 3: .*nearest.*size of at least 51"),
    ],
)
def test_a_position_outside_the_box_gets_advice_that_would_work(text, place, advice, read):
    with pytest.raises(ds.InputError, match=advice) as refusal:
        read(text, place=place)
    assert f"--place {place}" not in str(refusal.value)


@pytest.mark.parametrize(("far_rows", "warns"), [(0, False), (1, True), (3, True)])
def test_fit_says_when_far_rows_squeeze_the_rest(far_rows, warns, read, caplog):
    near = "".join(f"{x},1,0\n" for x in range(20))
    table = read("x,y,z\n" + near + "100000,0,0\n" * far_rows, place="fit")
    assert table.facts["scale"] == pytest.approx((100000 if far_rows else 19) / 20 / 0.98)
    assert bool(re.search(rf"line 22: .*\({far_rows} such.*squeezed", caplog.text)) == warns
    assert ("squeezed" in caplog.text) == warns


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x,y,z\n1,1,1\n", "no velocities .* at rest"),
        ("x,y,z,vx,vy,vz\n1,1,1,0,3e-5,0\n", "read as cubes a turn.*highest speed is 3e-05"),
        ("x,y,z,vx (km/s),vy,vz\n1,1,1,0,0.5,0\n", "not converted from km/s"),
        ("x,y,z\n", "no rows"),
    ],
)
def test_how_the_players_will_move_is_said(text, said, read, caplog):
    read(text)
    assert re.search(said, caplog.text)


def test_a_runs_own_players_need_no_remark(caplog):
    class One(ds.Model):
        def setup(self, world):
            world.add(position=(1, 1, 1))

    result = ds.run(One(), 0)
    for table in (result.players, result.to_pandas("players")):
        assert ds.run(One(), 0, players=table).digest == result.digest
    assert caplog.text == ""
