"""What a sweep is to run, from a TOML file or from Python."""

import contextlib
import itertools
import math
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from distsim.errors import InputError, require_whole, suggest
from distsim.inputs.model_spec import find_model
from distsim.inputs.text import read_text
from distsim.interface.conversion import read_literal
from distsim.interface.model import Model
from distsim.interface.parameters import conform, from_file, from_text

MAX_RUNS = 1_000_000
MAX_BYTES = 10_000_000
KEYS = ("model", "turns", "seeds", "set", "vary", "points", "snapshot_every", "snapshot_fields")
# What a word processor or a web page puts in place of TOML's own characters.
_TYPOGRAPHY = str.maketrans(
    "\u201c\u201d\u201e\u2018\u2019\u00a0\u2212\u2013", '"""\'\' --', "\u200b"
)
# tomllib's memory grows with the square of the parts in a key such as a.b.c.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")


@dataclass
class SweepSpec:
    model: type[Model]
    turns: int
    seeds: list[int]
    fixed: dict[str, Any]
    points: list[dict[str, Any]]  # Each has a value for every varied parameter.
    snapshot_every: int = 0  # 0 for none.
    snapshot_fields: list[str] | None = None

    @property
    def varied(self) -> list[str]:
        return list(self.points[0])


def read_sweep(file: Path, **overrides: Any) -> SweepSpec:
    """With `overrides` in place of those keys. Raises InputError that names the file."""
    text = read_text(file, MAX_BYTES)
    lines = list(text.lines())
    try:
        content = _by_name(_parse("\n".join(lines)), KEYS, "key")
        for number, line in enumerate(lines, 1):
            for value in re.findall(r"\"[^\"]*\"|'[^']*'", line.partition("#")[0]):
                text.vouch_for(value, number)
        for key in ("model", "turns"):
            if key not in content:
                raise InputError(f"`{key} = ...` is missing; it goes above the first [table]")
        for key in content.keys() & {"turns", "seeds", "snapshot_every"}:
            if isinstance(content[key], str):
                content[key] = from_text(int, content[key])
        model = content.pop("model")
        if not isinstance(model, str):
            raise InputError(f'model must be a name in quotes, such as "flocking", not {model!r}')
        found = find_model(model.strip().replace("\\", "/"), file.parent)
        return make_sweep(found, **(content | overrides), read=from_file)
    except InputError as error:
        message = str(error)
        raise InputError(
            message if message.startswith(str(file)) else f"{file}: {message}"
        ) from None


def _parse(content: str) -> dict[str, Any]:
    if deep := _DEEP_KEY.search(content.translate(_TYPOGRAPHY)):
        number = deep.string.count("\n", 0, deep.start()) + 1
        raise InputError(f"line {number} has a name of over 100 parts joined by dots")
    try:
        return tomllib.loads(content)
    except (ValueError, RecursionError):
        content = content.translate(_TYPOGRAPHY)
    try:
        return tomllib.loads(content)
    except (ValueError, RecursionError) as error:
        match = re.search(r"at line (\d+), column \d+\)$", str(error))
        number = int(match[1]) if match else content.rstrip().count("\n") + 1
        line = content.split("\n")[number - 1].strip()[:80]
        hint = "Text needs quotes, and a comment starts with #"
        if re.search(r"\d,\d|;", line):
            hint = "Write numbers with a decimal point, and lists as [0.5, 1.5]"
        elif "\\" in line:
            hint = "Write paths with /"
        raise InputError(f"line {number} is not TOML: {line!r} ({error}). {hint}") from None


def _by_name(table: Any, known: Iterable[str], what: str) -> dict[str, Any]:
    """A table with its keys spelled as the known names, whatever their case."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of {what}s, not {table!r}")
    names, result = list(known), {}
    folded = {name.casefold(): name for name in names}
    for key, value in table.items():
        name = key if key in names else folded.get(str(key).strip().casefold())
        if name is None:
            raise InputError(f"there is no {what} {key!r}. {suggest(key, names)}")
        if name in result:
            raise InputError(f"the {what} {name!r} is given twice")
        result[name] = value
    return result


def _from_python(kind: Any, value: Any) -> Any:
    """Text that the model would refuse, or that spells a value such as "none", is read as one."""
    if not isinstance(value, str):
        return value
    if read_literal(value) == value:
        with contextlib.suppress(ValueError):
            return conform(kind, value)
    return from_text(kind, value)


def make_sweep(
    model: type[Model],
    turns: Any,
    seeds: Any = 1,
    set: Any = None,
    vary: Any = None,
    points: Any = None,
    snapshot_every: Any = None,
    snapshot_fields: Any = None,
    read: Callable[[Any, Any], Any] | None = None,
) -> SweepSpec:
    """Check the names and expand the grid. Values are judged run by run."""

    def named(table: Any) -> dict[str, Any]:
        return _by_name(table, model._fields, f"{model.__name__} parameter")

    def typed(name: str, value: Any) -> Any:
        kind = model._fields[name].kind
        return _tidy(kind, (read or _from_python)(kind, value))

    def parameters(table: Any) -> dict[str, Any]:
        return {name: typed(name, value) for name, value in named(table).items()}

    fixed = parameters(set or {})
    axes = {name: _values(name, values) for name, values in named(vary or {}).items()}
    if points is not None and not (isinstance(points, list) and points):
        raise InputError("points must be a list of one or more tables, written [[points]]")
    listed = [parameters(point) for point in points or [{}]]
    names = list(dict.fromkeys(name for point in listed for name in point))
    for name in axes.keys() & {*fixed, *names}:
        raise InputError(f"{name!r} is in vary, so it cannot be in set or points as well")
    seeds = _seeds(seeds)
    runs = len(listed) * math.prod(map(len, axes.values())) * len(seeds)
    if runs > MAX_RUNS:
        raise InputError(f"this sweep has {runs:,} runs, over the limit of {MAX_RUNS:,}")
    axes = {name: [typed(name, value) for value in values] for name, values in axes.items()}
    fields = [model._fields[name] for name in names]
    base = {f.name: fixed.pop(f.name, _tidy(f.kind, f.default)) for f in fields}
    grid = [
        base | point | dict(zip(axes, values, strict=True))
        for point in listed
        for values in itertools.product(*axes.values())
    ]
    snapshots = _snapshots(snapshot_every, snapshot_fields)
    return SweepSpec(model, require_whole("turns", turns, 0), seeds, fixed, grid, *snapshots)


def _snapshots(every: Any, fields: Any) -> tuple[int, list[str] | None]:
    """Fields alone mean every turn, as in a run."""
    if isinstance(fields, str):
        fields = [name.strip() for name in fields.split(",")]
    elif fields is not None:
        fields = list(fields) if isinstance(fields, Iterable) else [fields]
        for name in (name for name in fields if not isinstance(name, str)):
            raise InputError(f"snapshot_fields is a list of names, and {name!r} is not one")
    every = int(fields is not None) if every is None else require_whole("snapshot_every", every, 0)
    return every, fields if every else None


def _tidy(kind: Any, value: Any) -> Any:
    """The value as its parameter's type, so 1 and 1.0 are one point. A bad one stays as given."""
    try:
        return conform(kind, value)
    except ValueError:
        return value.item() if isinstance(value, np.generic) else value


def _seeds(seeds: Any) -> list[int]:
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        return list(range(require_whole("seeds", seeds, 1, MAX_RUNS)))
    listed = [require_whole("a seed", seed, 0) for seed in itertools.islice(seeds, MAX_RUNS + 1)]
    if not listed:
        raise InputError("seeds is empty")
    return list(dict.fromkeys(listed))


def _values(name: str, values: Any) -> list[Any]:
    if isinstance(values, Mapping):
        return _range(name, _by_name(values, ("from", "to", "step", "count"), "range key"))
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    if not (listed := list(itertools.islice(values, MAX_RUNS + 1))):
        raise InputError(f"{name!r} is varied over no values")
    return listed


def _range(name: str, spec: dict[str, Any]) -> list[Any]:
    """Both ends are included. Decimal arithmetic keeps 0.1 + 0.2 at 0.3."""
    is_finite = all(type(v) in (int, float) and abs(v) < 1e308 for v in spec.values())
    if not is_finite or sorted(spec) not in (["count", "from", "to"], ["from", "step", "to"]):
        raise InputError(f"the range of {name!r} needs numbers from, to, and step or count")
    first, last = Decimal(str(spec["from"])), Decimal(str(spec["to"]))
    if "count" in spec:
        count = require_whole(f"the count of {name!r}", spec["count"], 2)
        step = (last - first) / (count - 1)
    else:
        step = Decimal(str(spec["step"]))
        if not step or (last - first) / step < 0:
            raise InputError(f"steps of {step} never take {name!r} from {first} to {last}")
        count = int((last - first) / step) + 1
    if count > MAX_RUNS:
        raise InputError(f"{name!r} has {count:,} values, over the limit of {MAX_RUNS:,} runs")
    if type(spec["from"]) is int and step == step.to_integral_value():
        return [spec["from"] + int(step) * i for i in range(count)]
    return [float(first + step * i) for i in range(count)]
