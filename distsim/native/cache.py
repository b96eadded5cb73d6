"""Machine code on disk, filed under a hash of everything that went into it.

Numba's own cache watches one source file per function, so it would serve stale code after an edit
to a helper in another file, and it cannot hold functions from a notebook.
"""

import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

_COMPILED_FOLDERS = ("native", "spacetime", "objects", "interface", "engine")
_COMPILED_SOURCES = ("vec.py", *(f"{folder}/**/*.py" for folder in _COMPILED_FOLDERS))
_loaded: dict[str, Any] = {}
_announced: set[str] = set()


def cached(key: str, subject: str, build: Callable[[], Any]) -> Any:
    """The Numba compile result filed under `key`. On a miss, `build` supplies it."""
    if key not in _loaded:
        file = _folder() / f"{key}.bin"
        with global_compiler_lock:
            _loaded[key] = _read(file) or _build(file, subject, build)
    return _loaded[key]


def _engine_hash() -> str:
    digest = hashlib.sha256()
    for pattern in _COMPILED_SOURCES:
        for source in sorted(Path(__file__).parents[1].glob(pattern)):
            digest.update(source.read_bytes())
    return digest.hexdigest()


_ENGINE = _engine_hash()  # At import: by the first run, an upgrade may have replaced the files.


@functools.cache
def _folder() -> Path:
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.version, numba.__version__, np.__version__)
    digest = hashlib.sha256(repr((_ENGINE, versions, processor)).encode())
    shared = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return (
        Path(os.environ.get("DISTSIM_CACHE") or shared / "distsim").expanduser().absolute()
        / digest.hexdigest()[:16]
    )


def _read(file: Path) -> Any:
    try:
        content = file.read_bytes()
    except OSError:
        return None
    if hashlib.sha256(content[32:]).digest() != content[:32]:
        return None
    rtsys.initialize(cpu_target.target_context)
    return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(content[32:]))


def _build(file: Path, subject: str, build: Callable[[], Any]) -> Any:
    if subject not in _announced:
        _announced.add(subject)
        logging.getLogger("distsim").warning(f"Compiling {subject}; later runs reuse the result.")
    with _one_process_at_a_time(file):
        if result := _read(file):
            return result
        result = build()
        if not result.library.has_dynamic_globals:  # Those are addresses in this process.
            content = serialize.dumps(result._reduce())
            with contextlib.suppress(OSError):  # Without a cache, the next run compiles again.
                file.write_bytes(hashlib.sha256(content).digest() + content)
        return result


@contextlib.contextmanager
def _one_process_at_a_time(file: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(file.open("ab")), fcntl.LOCK_EX)
        yield
