"""`sweep`: many runs over a grid of parameters and seeds."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from distsim.engine.blueprint import BARRIER_KERNELS, Blueprint
from distsim.errors import InputError, RunError
from distsim.inputs.sweep_spec import SweepSpec, make_sweep, read_sweep
from distsim.interface.model import Model, parameters_of
from distsim.native import load_kernels
from distsim.objects.code import Code
from distsim.paths import resolved
from distsim.runs.options import choose_backend
from distsim.runs.progress import progress_bar
from distsim.runs.result import SweepResult
from distsim.runs.storage.snapshots import snapshot_columns
from distsim.runs.sweeps.folder import Outcome, SweepRecord
from distsim.runs.sweeps.pool import Pool, Settings, Task
from partitions import Backend, Unavailable, WorkerLost


def sweep(
    model: Model | type[Model] | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    turns: int | None = None,
    seeds: int | Iterable[int] | None = None,
    set: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    points: Iterable[Mapping[str, Any]] | None = None,
    snapshot_every: int | None = None,
    snapshot_fields: Sequence[str] | None = None,
    workers: int | None = None,
    backend: str | None = None,
    address: str | None = None,
    compiled: bool | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> SweepResult:
    """Run a sweep file, or a model with the keys of such a file as arguments, on every core.

    A run that fails is recorded in `failures` while the rest finish. Given an `out` that holds
    part of the same sweep, only what is missing is run. Raises InputError for bad input.
    """
    given: dict[str, Any] = {"snapshot_every": snapshot_every, "snapshot_fields": snapshot_fields}
    given |= {"turns": turns, "seeds": seeds, "set": set, "vary": vary, "points": points}
    spec = _spec(model, {name: value for name, value in given.items() if value is not None})
    backend = backend or ("ray" if address else "process")
    backend = choose_backend(1 if workers is None else workers, backend, address)
    folder = None if out is None else resolved(out)
    with SweepRecord(spec, folder, overwrite) as record, contextlib.ExitStack() as stack:
        runs = record.runs
        _compile_once(spec, compiled)
        missing = {key: run for key, run in runs.items() if not record.has(key)}
        try:
            ended: Iterable[tuple[Task, Outcome]] = ()
            if missing:
                place = stack.enter_context(contextlib.closing(Backend(backend, address)))
                tasks = _tasks(spec, missing, ship=backend != "inline")
                most = 1 if backend == "inline" else workers
                settings = Settings(spec.turns, compiled, spec.snapshot_every, spec.snapshot_fields)
                ended = Pool(place, most, settings).outcomes(tasks, len(missing))
            record.begin()
            with progress_bar(f"{spec.model.__name__} sweep", len(runs), progress) as show:
                show(done := len(runs) - len(missing))
                for task, outcome in ended:
                    record.add(task.key, outcome)
                    show(done := done + 1)
        except (Unavailable, WorkerLost) as error:
            raise (InputError if isinstance(error, Unavailable) else RunError)(str(error)) from None
        return record.finish()


def _spec(model: Any, given: dict[str, Any]) -> SweepSpec:
    if isinstance(model, str | os.PathLike):
        for name in (name for name in given if not name.startswith("snapshot_")):
            raise InputError(f"{name} belongs in the sweep file, when there is one")
        return read_sweep(resolved(model), **given)
    if "points" in given and not isinstance(given["points"], Mapping):
        given["points"] = list(given["points"])
    if isinstance(model, Model):
        kept = {n: v for n, v in parameters_of(model).items() if n not in given.get("vary", ())}
        model, given["set"] = type(model), kept | dict(given.get("set", {}))
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise InputError(f"expected a sweep file or a ds.Model, not {model!r}")
    return make_sweep(model, **({"turns": None} | given))


def _compile_once(spec: SweepSpec, compiled: bool | None) -> None:
    """Fill the cache before the workers start, and refuse what would fail in every run."""
    load_kernels(skip=(BARRIER_KERNELS,))
    compiled = bool(spec.model.compiled if compiled is None else compiled)
    if not compiled and not spec.snapshot_fields:
        return
    for point in spec.points:
        try:
            model = spec.model(**spec.fixed, **point)
        except InputError:
            continue
        blueprint = Blueprint(model, 0, compiled)
        snapshot_columns(blueprint.plan, spec.snapshot_fields)
        if blueprint.bindings:
            blueprint.bindings.compile()
        return


def _tasks(spec: SweepSpec, runs: dict[str, Any], ship: bool) -> Iterator[Task]:
    for key, (point, seed) in runs.items():
        model = (spec.model, spec.fixed | point)
        yield Task(key, seed, Code(*model).ship(model) if ship else model)
