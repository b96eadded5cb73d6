"""What the subcommands print when they end."""

import textwrap
from typing import Any

import distsim as ds
from distsim.paths import shown
from distsim.runs.result import column_in_runs, count_players

_SHOWN_FAILURES = 5


def _short(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_short, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _aligned(rows: dict[str, str]) -> str:
    return "\n".join(f"  {name:<10}{text}" for name, text in rows.items() if text)


def of_run(result: ds.Result, was_stopped: bool = False) -> str:
    last = result.metrics.slice(len(result.metrics) - 1).drop_columns("turn").to_pylist()
    rows = {"seed": str(result.seed), "digest": str(result.digest)}
    rows["metrics"] = "  ".join(f"{n}={_short(v)}" for row in last for n, v in row.items())
    if result.commands.get("sent"):
        counts = result.commands.items()
        rows["commands"] = ", ".join(
            f"{count:,} {name.replace('_', ' ')}" for name, count in counts
        )
    if total := sum(result.timing.values()):
        shares = ", ".join(f"{name} {part / total:.0%}" for name, part in result.timing.items())
        rows["speed"] = f"{1 / total:,.1f} turns a second ({shares})"
    rows["results"] = shown(result.path) if result.path else ""
    players = "unfinished" if (count := count_players(result)) is None else f"{count:,} players"
    early = " (ended by the model's stop)" if was_stopped else ""
    return f"{result.model}: {result.turns:,} turns{early}, {players}\n{_aligned(rows)}"


def of_sweep(result: ds.SweepResult, seconds: float) -> str:
    failures = result.failures
    lines = [
        f"{result.model}: {len(result.runs) - len(failures):,} runs finished, "
        f"{len(failures):,} failed, in {seconds:.1f} s",
        _aligned({"results": shown(result.path) if result.path else ""}),
    ]
    for failure in failures[:_SHOWN_FAILURES]:
        point = " ".join(
            f"{name}={_short(failure[column_in_runs(name)])}" for name in (*result.varied, "seed")
        )
        lines.append(f"Failed: {point}\n{textwrap.indent(failure['error'], '  ')}")
    if len(failures) > _SHOWN_FAILURES:
        lines.append("The other failures are in runs.parquet.")
    return "\n".join(lines)


def of_model(name: str, model: type[ds.Model]) -> str:
    settings = "  ".join(
        f"{field.name}={_short(field.default)}" for field in model._fields.values()
    )
    indented = textwrap.fill(settings, 96, initial_indent="    ", subsequent_indent="    ")
    about = (model.__doc__ or "").partition("\n")[0]
    return f"{name}{' (compiled)' if model.compiled else ''}: {about}\n{indented}"
