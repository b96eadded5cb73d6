"""Directions and distances, as the archives export them, become light-years from the Sun."""

import gzip
import io
import json
import math

import numpy as np
import pandas as pd
import pytest

import distsim as ds
from distsim.models import Colonies

# Right ascension, declination, galactic longitude and latitude in degrees; parallax in mas.
STARS = {
    "Alpha Centauri": (219.9021, -60.8340, 315.734, -0.680, 747.2),
    "Barnard's Star": (269.4521, 4.6934, 31.009, 14.063, 547.0),
    "Sirius": (101.2872, -16.7161, 227.230, -8.890, 379.2),
    "Procyon": (114.8255, 5.2250, 213.702, 13.019, 284.6),
}
RA, DEC, L, B, PARALLAX = np.array(list(STARS.values())).T
PARSECS = 1000 / PARALLAX


def csv(header, *columns, delimiter=","):
    return "\n".join(
        [header, *(delimiter.join(map(str, row)) for row in zip(*columns, strict=True))]
    )


def sixtieths(values, form):
    def written(value):
        minutes, seconds = divmod(abs(value) * 3600, 60)
        return "-" * int(value < 0) + form.format(int(minutes // 60), int(minutes % 60), seconds)

    return list(map(written, values))


def assert_are_the_stars(table):
    centauri, barnard, sirius, procyon = position = table.columns["position"] - 20
    assert np.linalg.norm(position, axis=1) == pytest.approx([4.37, 5.96, 8.60, 11.46], abs=0.01)
    assert math.dist(sirius, procyon) == pytest.approx(5.25, abs=0.03)
    assert math.dist(centauri, barnard) == pytest.approx(6.5, abs=0.05)
    assert np.linalg.det([centauri, barnard, sirius]) > 0  # Not a mirror image.


@pytest.mark.parametrize(
    "text",
    [
        csv("ra,dec,parallax", RA, DEC, PARALLAX),
        csv("l,b,parallax", L, B, PARALLAX),
        csv("B,GLON,GLAT,Plx", L, L, B, PARALLAX),
        csv("RA_ICRS,DE_ICRS,rgeo", RA, DEC, PARSECS),
        csv("RA (J2000),Dec (J2000),Distance (light years)", RA, DEC, PARSECS * 3.26156),
        csv("ra_hours,dec_rad,dist_kpc", RA / 15, np.radians(DEC), PARSECS / 1000),
        csv("ra,dec,parallax [arcsec]", RA, DEC, PARALLAX / 1000),
        csv("ra;dec;plx_value", RA, DEC, PARALLAX, delimiter=";").replace(".", ","),
        csv(
            "rastr,decstr,sy_dist",
            sixtieths(RA / 15, "{}h{:02}m{:05.2f}s"),
            sixtieths(DEC, "{}d{:02}m{:04.1f}s"),
            PARSECS,
        ),
        # The Exoplanet Archive: pages of comments, and its own distance before the parallax.
        "# COLUMN ra: RA [deg]\n" * 400 + csv("ra,dec,sy_plx,sy_dist", RA, DEC, L, PARSECS),
        # Gaia: the query, a cone search's angle, and a rougher distance from colours.
        "# SELECT dist, ra, dec, parallax\n"
        + csv("dist,ra,dec,distance_gspphot,parallax", B, RA, DEC, L, PARALLAX),
        csv(
            '#Column\tPlx\t(F7.2)\n\nRAJ2000|DEJ2000|Plx\n"h:m:s"|"d:m:s"|arcsec\n---|---|-----',
            sixtieths(RA / 15, "{:02} {:02} {:05.2f}"),
            sixtieths(DEC, "{:02} {:02} {:04.1f}"),
            PARALLAX / 1000,
            delimiter="|",
        ),
        csv("X,Y,RAICRS,DEICRS,Plx\n ,,deg,deg,mas\n-,-,---,---,---", L, L, RA, DEC, PARALLAX),
    ],
    ids=lambda text: text[:24],
)
def test_the_archives_spellings_give_the_known_distances_between_stars(text, read):
    assert_are_the_stars(read(text, place="centre"))


def astropy_table():
    from astropy.table import MaskedColumn, Table

    return Table(
        {
            "name": [*STARS, "Unmeasured"],
            "ra": MaskedColumn(np.radians([*RA, 1]), unit="rad"),
            "dec": MaskedColumn([*DEC, 1], unit="deg", dtype="f4"),
            "parallax": MaskedColumn([*PARALLAX / 1000, 1], unit="arcsec", mask=[0, 0, 0, 0, 1]),
            "host": MaskedColumn([2**62 + 1, 0, 0, 0, 0], mask=[0, 1, 0, 0, 0]),
        }
    )


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "options",
    [
        {"format": "ascii.ecsv"},
        {"format": "ascii.ecsv", "delimiter": ","},
        {"format": "fits"},
        {"format": "votable"},
        {"format": "votable", "tabledata_format": "binary2"},
        {"format": "parquet"},
    ],
    ids=lambda options: "-".join(options.values()),
)
def test_astronomers_formats_are_read_in_the_units_that_they_state(options, pack, read, tmp_path):
    astropy_table().write(str(tmp_path / "saved"), **options)
    table = read(pack((tmp_path / "saved").read_bytes()), place="centre")
    assert_are_the_stars(table)
    assert table.columns["name"].tolist() == list(STARS)
    assert table.columns["host"].tolist() == [2**62 + 1, -1, 0, 0]


def test_tables_in_memory_are_read_from_the_sky_too(read):
    assert_are_the_stars(read(astropy_table(), place="centre"))
    frame = pd.DataFrame({"ra": RA, "dec": DEC, "parallax": PARALLAX})
    assert_are_the_stars(read(frame, place="centre"))


def test_a_minus_sign_before_zero_degrees_is_kept(read):
    (position,) = read("ra,dec,dist_ly\n00:00:00,-00:30:00,10\n", place="centre").columns[
        "position"
    ]
    assert position[2] - 20 == pytest.approx(-10 * math.sin(math.radians(0.5)))


def test_rows_with_no_usable_distance_are_left_out_and_counted(read, caplog):
    rows = "".join(f"1,1,{parallax},\n" for parallax in ("", "nan", "null", 0, -2.5))
    table = read("ra,dec,parallax,name\n" + rows + "1,1,500,Near\n,1,500,Lost\n", place="centre")
    assert table.columns["name"].tolist() == ["Near"]
    assert "line 2: no usable distance in parallax; leaving out 5 of 7 rows" in caplog.text
    assert "line 8: no ra or dec; leaving out 1 of 7 rows" in caplog.text


def test_one_row_at_no_distance_is_the_sun_and_several_are_placeholders(read):
    text = "ra,dec,dist_pc,name\n,,0,Sun\n1,1,1,Near\n"
    assert read(text, place="centre").columns["position"][0].tolist() == [20, 20, 20]
    assert read(text + "2,2,0,Unknown\n", place="centre").columns["name"].tolist() == ["Near"]


def test_a_distance_with_no_unit_is_asked_about_and_the_answer_is_used(read, caplog):
    text = csv("ra,dec,dist", RA / 15, DEC, PARSECS)
    with pytest.raises(ds.InputError, match=r"'dist' states no unit.*--column distance=dist:pc"):
        read(text, place="centre")
    read(text, place="centre", columns={"distance": "dist:pc"})
    assert "--column ra=ra:hours" in caplog.text
    assert_are_the_stars(
        read(text, place="centre", columns={"distance": "dist (pc)", "ra": "ra:hours"})
    )


def test_x_y_and_z_win_unless_a_column_of_the_sky_is_named(read):
    text = csv("ra,dec,d,x,y,z", RA, DEC, PARSECS, *[[1] * 4] * 3)
    assert read(text).columns["position"].tolist() == [[1, 1, 1]] * 4
    assert_are_the_stars(read(text, place="centre", columns={"distance": "d:pc"}))


def test_velocities_in_a_stated_unit_become_shares_of_c(read):
    text = "ra,dec,plx,vx (km/s),vy (km/s),vz (km/s)\n1,1,500,29979.2458,0,0\n"
    assert read(text, place="centre").columns["velocity"][0] == pytest.approx([0.1, 0, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("HIP;Plx\n ;mas\n---;---\n1;3.54\n", r"a parallax \('Plx'\) but no direction.*RAICRS"),
        ("ra,parallax\n1,2\n", "has ra .* but no dec"),
        ("ra,dec,mag\n1,2,3\n", "directions but no parallax or distance"),
        ("ra,dec,dist (mag)\n1,2,3\n", "'mag', which is no unit for distance"),
        ("ra,dec,dist (1e999pc)\n1,2,0\n", "no unit for distance"),
        ("ra,dec,parallax\n1,200,500\n", "line 2: dec is 200 deg"),
        ("ra,dec,parallax\n217 25 44,2,500\n", "line 2: ra .* not hours, minutes, seconds"),
        ("ra,dec,parallax\n1,2,-1\n", "no row has a usable distance"),
        ("ra,dec,parallax,parallax\n1,2,3,4\n", "'parallax' more than once"),
    ],
)
def test_a_sky_table_that_cannot_be_placed_is_refused_with_the_cause(text, message, read):
    with pytest.raises(ds.InputError, match=message):
        read(text, place="centre")


def test_the_manifest_says_how_the_sky_was_read_and_scaled(tmp_path):
    table = pd.read_csv(io.StringIO(csv("l,b,plx", L, B, PARALLAX)))
    result = ds.run(Colonies(), 0, players=table, place="fit", out=tmp_path, compiled=False)
    facts = json.loads((tmp_path / "manifest.json").read_text())["table"]
    assert facts["sky"]["axes"] == "galactic"
    assert facts["sky"]["columns"]["parallax"] == {"column": "plx", "unit": "mas"}
    sirius, procyon = result.players["position"].to_pylist()[2:]
    assert math.dist(sirius, procyon) * facts["scale"] == pytest.approx(5.25, abs=0.03)


@pytest.mark.slow
def test_an_ordinary_table_imports_neither_astropy_nor_openpyxl(write, python):
    write("a.csv", "x,y,z,vx (km/s),vy,vz\n1,2,3,0,0,0\n")
    code = "import sys, distsim as ds; ds.run(ds.Model, 0, players='a.csv'); print(*sys.modules)"
    assert not {"astropy", "openpyxl"} & set(python("-c", code).stdout.split())
