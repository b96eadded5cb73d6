"""How the archives spell their columns of directions and distances, and in which units."""

import re
from typing import NamedTuple

ROLES = ("ra", "dec", "l", "b", "parallax", "distance")
DIRECTIONS = {("ra", "dec"): "equatorial", ("l", "b"): "galactic"}

# A role, the unit by convention if there is one, and names without case or punctuation. Where a
# table has several, the first wins: an archive's own best distance, then a parallax, and only then
# Gaia's distance from colours, which most stars lack.
_SPELLINGS = (
    ("ra", "deg", "raicrs raj2000 ra ra2000 ramdeg rastr rightascension"),
    (
        "dec",
        "deg",
        "deicrs decicrs dej2000 decj2000 dec de de2000 dec2000 demdeg decstr declination",
    ),
    ("l", "deg", "glon gallon gall galacticlongitude l"),
    ("b", "deg", "glat gallat galb galacticlatitude b"),
    ("distance", "pc", "sydist stdist rmedgeo rgeo rmedphotogeo rpgeo"),
    ("distance", None, "distance dist"),
    ("parallax", "mas", "parallax plx plxvalue syplx stplx"),
    ("distance", "pc", "distancegspphot"),
)
# Words for a unit, in a header or at the end of a name such as `dist_ly`, as Astropy spells them.
UNITS = {
    word: unit
    for unit, words in {
        "deg": "deg degree degrees d dms ° d:m:s",
        "hourangle": "h hr hour hours hms h:m:s hourangle",
        "rad": "rad radian radians",
        "mas": "mas milliarcsec milliarcseconds",
        "arcsec": "arcsec arcsecond arcseconds",
        "pc": "pc parsec parsecs",
        "kpc": "kpc",
        "Mpc": "mpc",
        "lyr": "ly lyr lightyear lightyears",
        "AU": "au",
    }.items()
    for word in words.split()
}


class Spelling(NamedTuple):
    rank: tuple[int, bool]
    role: str
    usual_unit: str | None
    named_unit: str | None = None


_PLAIN = [(role, unit, name) for role, unit, names in _SPELLINGS for name in names.split()]
_KNOWN = {
    name + word: Spelling((rank, bool(word)), role, usual, unit)
    for word, unit in [*UNITS.items(), ("", None)]
    for rank, (role, usual, name) in enumerate(_PLAIN)
    if len(word) != 1  # `RAh` and `DEd` are only the first of three columns.
}


def spelling_of(key: str) -> Spelling | None:
    return _KNOWN.get(re.sub(r"[_.]", "", key))


def role_of(key: str) -> str | None:
    return spelling.role if (spelling := spelling_of(key)) else None
