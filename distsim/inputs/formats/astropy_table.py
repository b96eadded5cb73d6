"""Reads astronomers' formats through Astropy, which is imported only when one turns up."""

import math
import os
import re
import warnings
from collections.abc import Iterator
from typing import IO, Any
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from distsim.errors import InputError
from distsim.inputs.formats.table import BATCH_ROWS, MAX_BYTES, Table, reading
from distsim.inputs.text import too_large


class AstropyTable(Table):
    def __init__(self, table: Any, name: str) -> None:
        super().__init__(name, list(table.colnames))
        self._columns = list(table.itercols())
        for number, column in enumerate(self._columns):
            self.units[number] = str(getattr(column, "unit", None) or "") or self.units[number]

    def holds_lists(self, column: int) -> bool:
        return bool(self._columns[column].ndim > 1)

    def batches(self, columns: list[int]) -> Iterator[list[Any]]:
        with reading(self.name, "a table"):
            for start in range(0, len(self._columns[0]), BATCH_ROWS):
                yield [_cells(self._columns[c][start : start + BATCH_ROWS]) for c in columns]


def _cells(column: Any) -> Any:
    values, gaps = np.asarray(column), np.asarray(getattr(column, "mask", False))
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    if values.dtype.kind == "U":
        values, gaps = np.char.rstrip(values), np.asarray(False)  # FITS pads text with spaces.
    if values.ndim > 1 or values.dtype.kind not in "biuf":
        return np.ma.array(values, mask=gaps).tolist()
    native = values.astype(values.dtype.newbyteorder("="))
    return pa.array(native, mask=gaps | (native != native))


def read_fits(stream: IO[bytes], name: str) -> AstropyTable:
    """The file's first table."""
    from astropy import table
    from astropy.io import fits

    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    with reading(name, "FITS"), warnings.catch_warnings(action="ignore"):
        for part in fits.open(stream, mode="readonly", memmap=False):
            if isinstance(part, fits.BinTableHDU | fits.TableHDU):
                if max(part.size, part.header["NAXIS2"]) > size - part.fileinfo()["datLoc"]:
                    raise InputError(f"{name} is cut short: its table lacks some of its rows")
                return AstropyTable(table.Table.read(part, unit_parse_strict="silent"), name)
    raise InputError(f"{name} is a FITS file with no table in it")


def read_votable(stream: IO[bytes], name: str) -> AstropyTable:
    """The file's first table."""
    from astropy.io import votable

    with reading(name, "a VOTable"), warnings.catch_warnings(action="ignore"):
        _require_self_contained(stream, name)
        stream.seek(0)
        first = votable.parse(stream, verify="ignore", table_number=0).get_first_table()
        return AstropyTable(first.to_table(use_names_over_ids=True), name)


def _require_self_contained(stream: IO[bytes], name: str) -> None:
    """Astropy would fetch any address that the file names, and allot whatever size it states."""
    width = rows = stated = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal width, rows, stated
        tag = tag.rpartition(":")[2]
        attributes = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if tag == "STREAM" and "href" in attributes:
            raise InputError(f"{name} only links to its rows; export a VOTable that holds them")
        if tag == "TABLE":
            width, rows, stated = 0, 0, int(attributes.get("nrows") or 0)
        if tag in ("FIELD", "PARAM"):
            width += math.prod(map(int, re.findall(r"\d+", attributes.get("arraysize", ""))))
        rows += tag == "TR"
        if width * max(rows, stated, 256) > MAX_BYTES:  # Astropy allots 256 rows at the least.
            raise too_large(f"{name}, unpacked,", MAX_BYTES)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    stream.seek(0)
    parser.ParseFile(stream)


def described_units(yaml_lines: list[str], name: str) -> dict[str, str]:
    """The units in the description that heads an ECSV file, or that Astropy adds to Parquet."""
    from astropy.table.meta import get_header_from_yaml

    with reading(name, "ECSV"), warnings.catch_warnings(action="ignore"):
        columns = get_header_from_yaml(yaml_lines)["datatype"]
        return {str(c["name"]): c["unit"] for c in columns if isinstance(c.get("unit"), str)}
