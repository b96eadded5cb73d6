"""Pieces in a zip file, and the difference between a damaged file and one that cannot be read."""

import contextlib
import errno
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.pieces import PackedPiece, newest_of_each
from distsim.engine.state.records import count_moving, header
from distsim.errors import InputError, RunError

Entry = dict[str, Any]  # Where a piece is, and which players it has.


class Damaged(Exception):
    """A checkpoint's content is wrong or missing, so that another try will not help."""


def write_piece(archive: zipfile.ZipFile, number: int, piece: PackedPiece) -> Entry:
    for name, array in (("records", piece.records[0]), ("envelopes", piece.envelopes)):
        with archive.open(f"{number}/{name}.npy", "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)
    archive.writestr(f"{number}/objects.pickle", piece.objects)
    records = piece.records[0]
    return describe_piece(number, records[newest_of_each(records)])


def describe_piece(number: int, newest: NDArray[np.int64]) -> Entry:
    position = header.column(newest, "position")
    box = {"low": position.min(axis=0).tolist(), "high": position.max(axis=0).tolist()}
    return {"number": number, "players": len(newest), "moving": count_moving(newest), **box}


def read_piece(file: Path, number: int) -> PackedPiece:
    """Raises Damaged or RunError."""
    with reading(file) as archive:
        records, envelopes = (
            np.load(io.BytesIO(archive.read(f"{number}/{name}.npy")))
            for name in ("records", "envelopes")
        )
        records = (
            records[None] if records.ndim == 2 else records
        )  # Format 1 has a layer for each lag.
        return PackedPiece(records, envelopes, archive.read(f"{number}/objects.pickle"))


@contextlib.contextmanager
def reading(file: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with file.open("rb") as stream, zipfile.ZipFile(stream) as archive:
            yield archive
    except (MemoryError, InputError):
        raise
    except Exception as error:  # Damage can surface as nearly any exception.
        # `zipfile` turns a failed read of its index into "not a zip file".
        cause = error.__context__ if isinstance(error, zipfile.BadZipFile) else error
        # A damaged offset gives EINVAL.
        if isinstance(cause, OSError) and cause.errno not in (None, errno.EINVAL, errno.ENOENT):
            raise RunError(
                f"cannot read {file}: {cause.strerror}. Nothing was changed; try again"
            ) from None
        raise Damaged(str(error)) from None
