"""Tells a table's format from its first bytes, or from its class."""

import contextlib
import gzip
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from distsim.errors import InputError
from distsim.inputs.formats.arrow_table import ArrowTable, FrameTable, ParquetTable
from distsim.inputs.formats.astropy_table import AstropyTable, read_fits, read_votable
from distsim.inputs.formats.csv_table import CsvTable
from distsim.inputs.formats.table import MAX_BYTES, Table, reading
from distsim.inputs.formats.text_table import HeaderScore
from distsim.inputs.formats.workbook import Sheet
from distsim.inputs.text import Text, too_large

_IN_MEMORY = "the player table"


@contextlib.contextmanager
def open_table(source: Any, score: HeaderScore) -> Iterator[Table]:
    """Raises InputError. Libraries get the open file and never its name, which may be a URI."""
    if not isinstance(source, str | os.PathLike):
        yield _in_memory(source)
        return
    file = Path(os.path.expanduser(source))  # Opened at once, and never again.
    with contextlib.ExitStack() as stack:
        try:
            stream: IO[bytes] = stack.enter_context(_opened(file))
            if not stream.seekable():
                stream = stack.enter_context(_copied(stream, str(file)))
            if _start(stream).startswith(b"\x1f\x8b"):
                with reading(str(file), "gzip"), gzip.open(stream) as packed:
                    stream = stack.enter_context(_copied(packed, f"{file}, unpacked,"))
            yield _in_file(stream, file, score)
        except OSError as error:
            is_count = file.name.isdigit()
            hint = ". To set a number of players, use --set players=N" if is_count else ""
            raise InputError(f"cannot read {file}: {error.strerror or error}{hint}") from None


def _opened(file: Path) -> IO[bytes]:
    try:
        return file.open("rb")
    except ValueError as error:  # A name that no file can have.
        raise InputError(f"cannot read {str(file)!r}: {error}") from None


def _start(stream: IO[bytes]) -> bytes:
    start = stream.read(4096)
    stream.seek(0)
    return start


@contextlib.contextmanager
def _copied(source: Any, name: str) -> Iterator[IO[bytes]]:
    """A stream as a file with no name, as readers go back and forth in it."""
    with tempfile.TemporaryFile() as copy:
        while block := source.read(1 << 20):
            copy.write(block)
            if copy.tell() > MAX_BYTES:
                raise too_large(name, MAX_BYTES)
        copy.flush()
        with open(copy.fileno(), "rb", closefd=False) as stream:
            stream.seek(0)
            yield stream


def _in_file(stream: IO[bytes], file: Path, score: HeaderScore) -> Table:
    start, name = _start(stream), str(file)
    if start.startswith(b"PAR1") or file.suffix.lower() == ".parquet":
        return ParquetTable(stream, name)
    if os.fstat(stream.fileno()).st_size > MAX_BYTES:
        raise too_large(name, MAX_BYTES)
    if start.startswith(b"PK\x03\x04"):
        return Sheet(stream, name, score)
    if start.startswith(b"SIMPLE  ="):
        return read_fits(stream, name)
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and b"VOTABLE" in start:
        return read_votable(stream, name)
    return CsvTable(Text(stream, name), score)


def _in_memory(source: Any) -> Table:
    for module, cls, table in (
        ("pandas", "DataFrame", FrameTable),
        ("astropy.table", "Table", AstropyTable),
    ):
        if isinstance(source, getattr(sys.modules.get(module), cls, ())):
            return table(source, _IN_MEMORY)
    try:
        return ArrowTable(pa.table(source), _IN_MEMORY)
    except (TypeError, ValueError, OverflowError, pa.ArrowException) as error:
        raise InputError(
            f"players= takes a file or a table of starting players, not {type(source).__name__}"
            f" ({error}). A model's own parameters go to the model, as in Flocking(players=9)"
        ) from None
