"""`sweep`: many runs over a grid of parameters and seeds."""

import contextlib
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from distsim.engine.chunk import Blueprint
from distsim.errors import InputError, RunError
from distsim.inputs.sweep_spec import SweepSpec, make_sweep, read_sweep
from distsim.interface.code import Code
from distsim.interface.frozen import checksum
from distsim.interface.model import Model, parameters_of
from distsim.native import load_kernels
from distsim.runs import files
from distsim.runs.arrow import plain
from distsim.runs.options import choose_backend
from distsim.runs.progress import progress_bar
from distsim.runs.provenance import describe_model
from distsim.runs.result import SweepResult
from distsim.runs.sweep_folder import Outcome, assemble, load_outcome, run_key, save_outcome
from distsim.runs.sweep_pool import Task, run_tasks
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
    given = {"turns": turns, "seeds": seeds, "set": set, "vary": vary, "points": points}
    spec = _spec(model, {name: value for name, value in given.items() if value is not None})
    backend = choose_backend(
        2 if workers is None else workers, backend or ("ray" if address else "process"), address
    )
    folder = None if out is None else Path(out)
    manifest = _manifest(spec, folder)
    with contextlib.ExitStack() as stack:
        is_continued = folder is not None and _is_continuation(folder, manifest, overwrite)
        _compile_once(spec, compiled)
        runs = {
            run_key(entry["key"], seed): (point, seed)
            for point, entry in zip(spec.points, manifest["points"], strict=True)
            for seed in spec.seeds
        }
        outcomes: dict[str, Outcome] = {}
        if folder is not None:
            stack.enter_context(files.lock(folder))
            if is_continued:
                outcomes = {key: load_outcome(folder, key) for key in runs}
        missing = {k: run for k, run in runs.items() if not outcomes.get(k, Outcome()).digest}
        try:
            ended: Iterator[tuple[Task, Outcome]] = iter(())
            if missing:
                pool = stack.enter_context(contextlib.closing(Backend(backend, address)))
                count = workers or max(1, min(pool.cpus(), len(missing)))
                tasks = _tasks(spec, missing, ship=backend != "inline")
                ended = run_tasks(pool, pool.start(count), tasks, spec.turns, compiled)
            if folder is not None:
                if not is_continued:
                    files.clear(folder)
                files.write_manifest(folder, manifest)
            with progress_bar(f"{spec.model.__name__} sweep", len(runs), progress) as show:
                show(len(runs) - len(missing))
                for done, (task, outcome) in enumerate(ended, len(runs) - len(missing) + 1):
                    outcomes[task.key] = outcome
                    if folder is not None:
                        save_outcome(folder, task.key, outcome)
                    show(done)
        except (Unavailable, WorkerLost) as error:
            raise (InputError if isinstance(error, Unavailable) else RunError)(str(error)) from None
        result = assemble(manifest, outcomes, folder)
        if folder is not None:
            files.write_table(folder / "metrics.parquet", result.metrics)
            files.write_table(folder / "runs.parquet", result.runs)
            files.write_manifest(folder, manifest | {"status": "finished"})
        return result


def _spec(model: Any, given: dict[str, Any]) -> SweepSpec:
    if isinstance(model, str | os.PathLike):
        for name in given:
            raise InputError(f"{name} belongs in the sweep file, when there is one")
        return read_sweep(Path(model))
    if "points" in given and not isinstance(given["points"], Mapping):
        given["points"] = list(given["points"])
    if isinstance(model, Model):
        kept = {n: v for n, v in parameters_of(model).items() if n not in given.get("vary", ())}
        model, given["set"] = type(model), kept | dict(given.get("set", {}))
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise InputError(f"expected a sweep file or a ds.Model, not {model!r}")
    return make_sweep(model, **({"turns": None} | given))


def _key(spec: SweepSpec, values: dict[str, Any]) -> str:
    """A hash of parameter values. A function counts by its code."""
    stable = {
        name: Code(spec.model, {name: value}).fingerprint if callable(value) else value
        for name, value in sorted(values.items())
    }
    return hashlib.sha256(checksum(stable)).hexdigest()[:16]


def _manifest(spec: SweepSpec, folder: Path | None) -> dict[str, Any]:
    defaults = {name: field.default for name, field in spec.model._fields.items()}
    return files.new_manifest(
        "sweep",
        model=describe_model(spec.model, folder or Path()),
        turns=spec.turns,
        set=plain(spec.fixed),
        varied=spec.varied,
        seeds=spec.seeds,
        status="running",
        points=[
            {"key": _key(spec, defaults | spec.fixed | point), "values": plain(point)}
            for point in spec.points
        ],
    )


def _is_continuation(folder: Path, manifest: dict[str, Any], overwrite: bool) -> bool:
    """Whether the folder holds runs of this sweep. Raises InputError if it holds anything else."""
    if overwrite or not (folder / files.MANIFEST).exists():
        files.require_free(folder, overwrite)
        return False
    before = files.read_manifest(folder)
    if before["kind"] != "sweep":
        files.require_free(folder, overwrite)
    keys = {point["key"] for point in manifest["points"]}
    differences = {
        "model source": any(
            before["model"][k] != manifest["model"][k] for k in ("name", "source_hash")
        ),
        "number of turns": before["turns"] != manifest["turns"],
        "set of parameters": any(point["key"] not in keys for point in before["points"]),
        "set of seeds": not {*before["seeds"]} <= {*manifest["seeds"]},
    }
    for what in filter(differences.get, differences):
        raise InputError(
            f"{folder} holds a sweep with another {what}. Values and seeds can be added to a sweep;"
            " for anything else choose another folder, or use --overwrite (overwrite=True)"
        )
    return True


def _compile_once(spec: SweepSpec, compiled: bool | None) -> None:
    """Fill the cache before the workers start, and refuse a model that cannot be compiled."""
    load_kernels()
    if not (spec.model.compiled if compiled is None else compiled):
        return
    for point in spec.points:
        try:
            model = spec.model(**spec.fixed, **point)
        except InputError:
            continue
        if bindings := Blueprint(model, 0, compiled=True).bindings:
            bindings.compile()
        return


def _tasks(spec: SweepSpec, runs: dict[str, Any], ship: bool) -> Iterator[Task]:
    for key, (point, seed) in runs.items():
        model = (spec.model, spec.fixed | point)
        yield Task(key, seed, Code(*model).ship(model) if ship else model)
