"""Carries files through a pipe, as a tar stream of plain files and folders."""

import contextlib
import os
import shutil
import tarfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

from node import Refusal


def pack(paths: Mapping[str, Path], stream: IO[bytes]) -> None:
    """Write each file or folder under its name. Links are followed."""
    with tarfile.open(fileobj=stream, mode="w|", dereference=True) as archive:
        for name, path in paths.items():
            _add(archive, name, path)


def _add(archive: tarfile.TarFile, name: str, path: Path) -> None:
    with contextlib.suppress(FileNotFoundError):  # A running job removes its old checkpoints.
        if path.is_dir():
            archive.add(path, name, recursive=False)
            for entry in sorted(path.iterdir()):
                _add(archive, f"{name}/{entry.name}", entry)
        elif path.is_file():
            with path.open("rb") as content:
                archive.addfile(archive.gettarinfo(arcname=name, fileobj=content), content)


def unpack(stream: IO[bytes], folder: Path) -> None:
    """Write nothing outside `folder`. `extractall` can promise that only from Python 3.11.4."""
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            path = (folder / member.name).resolve()
            if not (path.is_relative_to(folder.resolve()) and (member.isfile() or member.isdir())):
                raise Refusal(f"{member.name} is not a plain file inside the job's folder")
            (path if member.isdir() else path.parent).mkdir(parents=True, exist_ok=True)
            if content := archive.extractfile(member):
                with path.open("wb") as copy:
                    shutil.copyfileobj(content, copy)
                path.chmod(member.mode & 0o755 | 0o600)
                os.utime(path, (member.mtime, member.mtime))
