"""A user's path is resolved once, so that a later change of directory cannot move it."""

import os
from pathlib import Path

from distsim.errors import InputError


def resolved(path: str | os.PathLike[str]) -> Path:
    """An absolute path, with `~` expanded. It is never a URI."""
    try:
        return Path(os.path.expanduser(path)).resolve()
    except (TypeError, ValueError, OSError, RuntimeError) as error:
        raise InputError(f"{path!r} is not a usable path: {error}") from None


def shown(path: Path) -> str:
    """As a user would type it from here."""
    here = Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)
