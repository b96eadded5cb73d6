"""Tells installed code from the user's own."""

import functools
import site
import sys
import sysconfig
from pathlib import Path
from typing import Any

_ENGINE = Path(__file__).parents[1]
_INSTALLED: tuple[Any, ...] = (
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


@functools.cache
def _is_library_file(file: str) -> bool:
    return any(Path(file).is_relative_to(folder) for folder in (*_INSTALLED, _ENGINE))


def is_library(module: str) -> bool:
    """Whether a module is installed, so that every worker can import it."""
    file = getattr(sys.modules.get(module), "__file__", None)
    if module == "__main__":
        return False
    return _is_library_file(file) if file else module.partition(".")[0] in sys.stdlib_module_names


def file_of(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).resolve() if file and Path(file).is_file() else None
