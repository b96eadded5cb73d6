"""The options of `run` and `Simulation`, and the checks on them."""

import math
import numbers
import os
import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

from distsim.errors import InputError, require_whole, suggest
from distsim.inputs.table_options import TableOptions
from distsim.interface.model import Model, box_of, is_flat
from partitions import BACKENDS

MAX_WORKERS = 4096
MAX_LOCAL_WORKERS = 256
MAX_CHUNKS = 32_768


class Placement(TypedDict, total=False):
    """Where a run happens. None of these changes a result."""

    workers: int  # Default 1.
    backend: str | None  # "inline", "process" or "ray". Default: inline for one worker.
    address: str | None  # Of an existing Ray cluster. Implies the Ray backend.
    chunks: Sequence[int] | None  # A fixed grid (nx, ny, nz). Default: one for each worker.
    turn_timeout: float | None  # Seconds after which a turn's slowest worker is ended and replaced.


class Options(Placement, TableOptions, total=False):
    seed: int | None  # Default: a fresh one, which the result records.
    compiled: bool | None  # Overrides the model's own setting.
    replay: Iterable[Any] | str | os.PathLike[str] | None  # Interventions, or a folder with some.
    out: str | os.PathLike[str] | None  # A folder to write to as the run goes.
    overwrite: bool
    checkpoint_every: int | None
    snapshot_every: int | None  # 0 for none. Default: every turn of a small run.
    snapshot_fields: Sequence[str] | None


def require_model(model: Any) -> Model:
    """A model, given itself or its class."""
    if isinstance(model, type) and issubclass(model, Model):
        model = model()
    if not isinstance(model, Model):
        raise InputError(f"expected a ds.Model, such as distsim.models.Flocking(), not {model!r}")
    return model


def require_known(options: Mapping[str, Any], kind: type, model: Model | None = None) -> None:
    for name in options.keys() - kind.__annotations__.keys():
        if model is not None and name in model._fields:
            raise InputError(f"{name} is a parameter: write {type(model).__name__}({name}=...)")
        raise InputError(f"there is no option {name!r}. {suggest(name, kind.__annotations__)}")


def choose_backend(workers: int, backend: str | None, address: str | None) -> str:
    require_whole("workers", workers, 1, MAX_WORKERS)
    backend = backend or ("ray" if address else "inline" if workers == 1 else "process")
    if backend not in BACKENDS:
        raise InputError(f"there is no backend {backend!r}. {suggest(backend, BACKENDS)}")
    if address and backend != "ray":
        raise InputError(f"an address is for the ray backend, not {backend!r}")
    if backend == "process":
        require_whole("workers on one machine", workers, 1, MAX_LOCAL_WORKERS)
    return backend


def require_timeout(seconds: Any) -> float | None:
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not float(seconds) > 0:
        raise InputError(f"turn_timeout must be a number of seconds above 0, not {seconds!r}")
    return float(seconds)


def choose_seed(seed: int | None) -> int:
    return secrets.randbelow(2**31) if seed is None else require_whole("seed", seed, 0)


def require_grid(chunks: Any, model: Model) -> tuple[int, ...] | None:
    if chunks is None:
        return None
    if is_flat(model) and hasattr(chunks, "__len__") and len(chunks) == 2:
        chunks = (*chunks, 1)
    if not hasattr(chunks, "__len__") or len(chunks) != 3:
        raise InputError(f"chunks must be three numbers (nx, ny, nz), not {chunks!r}")
    grid = tuple(require_whole("each of chunks", count, 1) for count in chunks)
    if any(count > edge for count, edge in zip(grid, box_of(model), strict=True)):
        raise InputError(f"chunks = {grid} is finer than size = {model.size}; a chunk needs a cube")
    require_whole("the number of chunks", math.prod(grid), 1, MAX_CHUNKS)
    return grid
