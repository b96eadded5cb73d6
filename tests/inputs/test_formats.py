"""Packed files, workbooks, named columns, and rows that are not what they seem."""

import gzip
import io
import os
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.inputs import text
from distsim.inputs.formats import opening, text_table, workbook
from distsim.inputs.formats.numerals import Numerals

PLAIN = "name,x,y,z\nSol,1.234,2,3\nVega,4,5,6\n"


def assert_is_plain(table):
    assert table.columns["position"].tolist() == [[1.234, 2, 3], [4, 5, 6]]
    assert table.columns["name"].tolist() == ["Sol", "Vega"]


def xlsx(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress(PLAIN.encode("utf-16"), mtime=0),
        PLAIN.replace("z\n", "z\n ,pc,pc,pc\n----,--,--,--\n"),
        PLAIN.replace("z\n", "z\n,(ly),(ly),(ly)\n"),
        PLAIN.replace("Vega", '# "an open quote\n#Old,1,1,1\n  # Older,2,2,2\nVega'),
        "# x, y, z are in parsecs, as is x\n# x,y,z\n" + PLAIN,
        PLAIN.replace("z\n", 'z,"a note\n(in words)"\n')
        .replace("3\n", "3,\n")
        .replace("6\n", "6,\n"),
        f"```csv\n{PLAIN}```\n",
        "x,y,z,name,note\n1.234,2,3,Sol\n4,5,6,Vega,bright\n",
    ],
    ids=lambda saved: repr(saved)[:30],
)
def test_packing_units_and_comments_change_no_player(saved, read):
    assert_is_plain(read(saved))


def test_a_commented_row_is_counted_and_a_name_may_still_begin_with_the_sign(read, caplog):
    assert read(PLAIN + '#Old,1,1,1\n"#3",1,1,1\n').columns["name"].tolist()[2:] == ["#3"]
    assert "line 4: skipping rows that begin with #, 1 in all" in caplog.text
    assert read("name,x,y,z\n#1,1,1,1\n#2,1,1,1\n").columns["name"].tolist() == ["#1", "#2"]


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("ITEM: ATOMS id x y z fx fy\n1 1.0 2.0 3.0 0.4 0.5\n", "line 2: 6 values under 8 headers"),
        ("x,y,z,mass\n1,2,3,4\n1,3,4\n", "line 3: 3 values under 4 headers"),
        ("x,y,z,mass,name\n1,2,3,4,Sol\n1,3,4,Vega\n", "line 3: 4 values under 5 headers"),
        ('x,y,z,"name\n1,2,3,Sol\n', "line 1: a quote is not closed"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-12], "as gzip"),
        (b"SIMPLE  =  and no more", "as FITS"),
        (b"<VOTABLE><RESOURCE/></VOTABLE>", "as a VOTable"),
        (b"PAR1 and no more", "as Parquet"),
        (b"", "it is empty"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_rows_that_do_not_line_up_and_damaged_files_are_refused(saved, message, read):
    with pytest.raises(ds.InputError, match=message):
        read(saved)


def test_a_workbook_gives_the_table_of_whichever_sheet_has_one(read, caplog):
    rows = [["Stars"], [], ["name", "x", "y", "z"], ["Sol", 1.234, 2, "3"], ["#Old", 1, 1, 1]]
    assert_is_plain(read(xlsx(Notes=[["by me"]], Stars=[*rows, [], ["Vega", 4, 5, 6, "a note"]])))
    with pytest.raises(ds.InputError, match="sheet 'Stars', row 6: y is 'five'"):
        read(xlsx(Stars=[*rows, ["Vega", 4, "five", 6]], More=rows))
    assert "more than one sheet; reading only 'Stars'" in caplog.text


def test_the_limit_holds_for_what_is_unpacked(read, monkeypatch):
    for module in (opening, workbook):
        monkeypatch.setattr(module, "MAX_BYTES", 10**6)
    with zipfile.ZipFile(book := io.BytesIO(xlsx()), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 10**6)
    for packed in (gzip.compress(PLAIN.encode() + b"\n" * 10**6), book.getvalue()):
        with pytest.raises(ds.InputError, match="unpacked, is larger than the limit of 1 MB"):
            read(packed)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('<TABLE><DATA><FITS><STREAM href="rows.fits"/></FITS></DATA></TABLE>', "only links"),
        ('<TABLE nrows="9000000000"><FIELD name="x" datatype="double"/></TABLE>', "limit"),
        ('<TABLE><FIELD name="x" datatype="char" arraysize="900000000"/></TABLE>', "limit"),
    ],
)
def test_a_votable_can_neither_fetch_nor_claim_any_size(table, message, read):
    with pytest.raises(ds.InputError, match=message):
        read(f"<VOTABLE><RESOURCE>{table}</RESOURCE></VOTABLE>")


def test_a_path_is_a_path_with_a_tilde_a_colon_or_a_pipe(read, tmp_path, monkeypatch):
    class Named(os.PathLike):
        def __init__(self, name):
            self.name = name

        def __fspath__(self):
            return self.name

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    pq.write_table(pa.csv.read_csv(io.BytesIO(PLAIN.encode())), tmp_path / "file:a.parquet")
    reader, writer = os.pipe()
    os.write(writer, PLAIN.encode())
    os.close(writer)
    for name in ("file:a.parquet", "~/file:a.parquet", f"/dev/fd/{reader}"):
        assert_is_plain(read(Named(name)))
    os.close(reader)


def test_columns_are_named_for_coordinates_and_fields(read):
    saved = "Star,X,Y,3D_X,3D_Y,3D_Z\nSol,400,300,1.234,2,3\nVega,500,200,4,5,6\n"
    with pytest.raises(ds.InputError, match="--column x=3D_X --column y=3D_Y --column z=3D_Z"):
        read(saved)
    assert_is_plain(read(saved, columns={"x": "3D_X", "Y": "3d_y", "z": "3D_Z", "name": "Star"}))
    frame = pd.DataFrame({"at": [[1.234, 2, 3], [4, 5, 6]]}, pd.Index(["Sol", "Vega"], name="name"))
    assert_is_plain(read(frame, columns={"position": "at"}))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"mass": "nmae"}, r"no column 'nmae' \(did you mean 'name'\?\)"),
        ({"mas": "x"}, "no coordinate or field 'mas'.*Did you mean 'mass'"),
        (["x"], "columns takes a dict"),
    ],
)
def test_a_wrong_name_for_a_column_is_refused(columns, message, read):
    with pytest.raises(ds.InputError, match=message):
        read(PLAIN, columns=columns)


@pytest.mark.slow
def test_the_command_line_takes_named_columns(write, cli, tmp_path):
    write("a.csv", "east,north,up,people\n1,2,3,7\n")
    named = [f"--column={pair}" for pair in ("x=east", "y=north", "z=up", "population=people")]
    cli("run", "colonies", "--no-compiled", "--turns=0", "--players=a.csv", *named, "--out=run")
    (player,) = ds.load(tmp_path / "run").players.to_pylist()
    assert (player["position"], player["population"]) == ([1, 2, 3], 7)
    refused = cli("check", "colonies", "--players=a.csv", "--column=east", status=2)
    assert "NAME=COLUMN" in refused.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_blocks_and_batches_may_end_anywhere(encoding, read, monkeypatch):
    saved = 'x;y;z;name\r\n1,234;2;3;"É\r\nb"\r\n' + "4;5;6;c\r\n" * 3 + "1,5;2;3;d\r\n"
    monkeypatch.setattr(text_table, "_BATCH_CELLS", 4)
    for size in (1, 2, 3, 7):
        monkeypatch.setattr(text, "_BLOCK", size)
        table = read(saved.encode(encoding))
        assert table.columns["position"][:, 0].tolist() == [1.234, 4, 4, 4, 1.5]
        assert table.columns["name"].tolist() == ["É\nb", "c", "c", "c", "d"]
        with pytest.raises(ds.InputError, match="line 8: y is 'two'"):
            read((saved + "1;two;3;e").encode(encoding))


@settings(max_examples=60)
@given(
    st.lists(st.text("0123456789.,-+e", max_size=8) | st.floats().map(repr), min_size=1),
    st.sampled_from([".", ",", None]),
    st.sampled_from(".,"),
    st.sampled_from([int, float]),
)
def test_numbers_read_all_at_once_equal_those_read_one_by_one(cells, mark, usual, kind):
    numerals = Numerals(usual, lambda: mark)
    values, left = numerals.quickly(pa.array([*cells, "12"]), kind)
    quick = sorted(set(range(len(values))) - set(left))
    assert quick[-1] == len(cells)
    for row in quick[:-1]:
        assert repr(values[row].item()) == repr(kind(numerals.plain(cells[row])))


@pytest.mark.slow
@pytest.mark.parametrize("write", [pa.csv.write_csv, pq.write_table])
def test_each_further_row_costs_little_memory(write, read, tmp_path):
    def peak(rows):
        numbers = np.random.default_rng(0).uniform(0, 0.5, (6, rows)).round(4)
        write(pa.table(list(numbers), ["x", "y", "z", "vx", "vy", "vz"]), tmp_path / "big")
        tracemalloc.start()
        try:
            assert np.array_equal(read(tmp_path / "big").columns["velocity"], numbers[3:].T)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert (peak(300_000) - peak(150_000)) / 150_000 < 150
