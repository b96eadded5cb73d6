"""Writes files so that a crash or a full disk leaves either the old content or the new."""

import contextlib
import fcntl
import itertools
import json
import os
import platform
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numba
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distsim.errors import InputError, RunError
from distsim.paths import resolved
from distsim.version import __version__

FORMAT = 2
MANIFEST = "manifest.json"
_LOCK = ".lock"
_RESULTS = (
    "metrics.parquet",
    "players.parquet",
    "snapshots",
    "checkpoints",
    "interventions.parquet",
)
# All that distsim puts in a folder. The manifest comes last, to be removed last.
_ENTRIES = (
    *_RESULTS,
    "restart",
    "runs.parquet",
    "snapshots.parquet",
    "parts",
    "show.html",
    MANIFEST,
)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure of the file system into RunError."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror or error}. What was written before is intact; "
            "once that is put right, the work can be resumed"
        ) from None


@contextlib.contextmanager
def atomic(file: Path) -> Iterator[IO[bytes]]:
    """A stream that becomes `file` only once it is whole and on disk. Raises RunError."""
    partial = file.with_name(f".{file.name}.partial")  # Parquet readers skip names with a dot.
    try:
        with writing(file):
            file.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(file)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def is_visible(folder: Path) -> bool:
    """On a worker: whether this node has a folder that the driver has given a random name."""
    return os.path.isdir(folder)


def write_bytes(file: Path, content: bytes) -> None:
    with atomic(file) as stream:
        stream.write(content)


def write_table(file: Path, table: pa.Table) -> None:
    with atomic(file) as stream:
        pq.write_table(table, stream)


def write_tables(file: Path, tables: Iterator[pa.Table]) -> None:
    with atomic(file) as stream:
        stream_tables(stream, tables)


def stream_tables(stream: IO[bytes], tables: Iterator[pa.Table]) -> None:
    """One or more tables of one schema, as one Parquet file."""
    first = next(tables)
    with pq.ParquetWriter(stream, first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


class Parquet(pq.ParquetFile):
    """Reads a stream on the calling thread alone.

    Arrow's own threads let go of a Python stream only after the read has returned. If Python is
    exiting by then, the process aborts.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(stream, pre_buffer=False)

    def read(self, columns: list[str] | None = None) -> pa.Table:
        return super().read(columns, use_threads=False)


@contextlib.contextmanager
def _parquet(file: Path) -> Iterator[Parquet]:
    try:
        with file.open("rb") as stream:  # Arrow would take some names for URIs.
            yield Parquet(stream)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {file}: {error}") from None


def read_table(file: Path, columns: list[str] | None = None) -> pa.Table:
    with _parquet(file) as parquet:
        return parquet.read(columns)


def column_names(file: Path) -> list[str]:
    with _parquet(file) as parquet:
        return list(parquet.schema_arrow.names)


def new_manifest(kind: str, **content: Any) -> dict[str, Any]:
    versions = {"distsim": __version__, "python": platform.python_version()}
    versions |= {library.__name__: library.__version__ for library in (np, numba, pa)}
    return {"format": FORMAT, "kind": kind, **content, "versions": versions}


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_bytes(folder / MANIFEST, json.dumps(manifest, indent=2, allow_nan=False).encode() + b"\n")


def read_manifest(folder: Path) -> dict[str, Any]:
    """Raises InputError unless this is a folder of a format that this version knows."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        is_newer = manifest["format"] > FORMAT
        is_known = manifest["kind"] in ("run", "sweep")
    except (FileNotFoundError, NotADirectoryError):
        problem = f"has no {MANIFEST}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {problem}, so it holds no distsim run or sweep") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / MANIFEST} is damaged or not distsim's: {error!r}") from None
    if is_newer or not is_known:
        raise InputError(
            f"{folder} has format {manifest['format']}, and this distsim reads up to {FORMAT}; "
            "upgrade distsim"
        )
    return dict(manifest)


class NumberedFolder(os.PathLike[str]):
    """The first of STEM-1, STEM-2, ... that does not exist when it is created."""

    def __init__(self, stem: Path) -> None:
        self._stem = resolved(stem)

    def __fspath__(self) -> str:
        return f"{self._stem}-N"

    def create(self) -> Path:
        for number in itertools.count(1):
            try:
                (folder := Path(f"{self._stem}-{number}")).mkdir(parents=True)
                break
            except OSError as error:
                if not os.path.lexists(folder):  # Else it is taken, perhaps a moment ago.
                    raise InputError(f"cannot write to {folder}: {error.strerror}") from None
        return folder


def require_free(folder: Path, overwrite: bool) -> None:
    """Raise InputError unless new results may be written here."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; results need a folder")
    if not folder.exists() or all(entry.name == _LOCK for entry in folder.iterdir()):
        return
    if not (folder / MANIFEST).exists():
        raise InputError(
            f"{folder} is not empty and holds no distsim results; choose another folder"
        )
    has_failed = read_manifest(folder).get("status") == "failed"
    has_results = not has_failed or any((folder / entry).exists() for entry in _RESULTS)
    if has_results and not overwrite:
        raise InputError(
            f"{folder} already holds results. Choose another folder, resume it, or replace them "
            "with --overwrite (overwrite=True)"
        )


def clear(folder: Path) -> None:
    """Remove distsim's own files, and leave any that the user added."""
    for name in _ENTRIES:
        remove(folder / name)


def remove(entry: Path) -> None:
    if entry.is_dir() and not entry.is_symlink():
        shutil.rmtree(entry, ignore_errors=True)
    else:
        entry.unlink(missing_ok=True)


def lock(folder: Path) -> IO[bytes]:
    """Create a folder and keep other writers out until the returned file is closed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        held = (folder / _LOCK).open("ab")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    try:
        fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        held.close()
        raise InputError(f"another run is writing to {folder}") from None
    except OSError:
        pass  # Some network file systems have no locks.
    return held
