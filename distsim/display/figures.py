"""The three Matplotlib figures. They do not go through pyplot, so they need no screen."""

import io
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from distsim.display.recording import positions_of, read_recording
from distsim.errors import InputError, suggest
from distsim.interface.classes import CLASS_COLUMN
from distsim.runs.result import Result, SweepResult

STYLE: Any = {
    "text.parse_math": False,  # A user's $ stays a $.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "savefig.dpi": 150,
}
_MOST_WORLDLINES, _MOST_IN_LEGEND = 60, 20
_WORLDLINES = ("#6aa3cc", "#9467bd", "#555555", "#bcbd22", "#8c564b", "#17becf")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has been used."""
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()


def _chosen(frame: pd.DataFrame, labels: Sequence[str], names: Sequence[str] | None) -> list[str]:
    numbers = frame.drop(columns=list(labels)).select_dtypes(["number", "bool"])
    for name in names or ():
        if name not in numbers:
            raise InputError(f"there is no numeric metric {name!r}. {suggest(name, numbers)}")
    if numbers.empty:
        raise InputError("there are no numeric metrics to draw")
    return list(names or numbers)


def _panels(title: str, names: list[str], x_label: str) -> tuple[Figure, list[Any]]:
    columns = 1 if len(names) < 3 else 2
    rows = math.ceil(len(names) / columns)
    size = (7 if columns == 1 else 10, 1 + rows * (3.3 if len(names) == 1 else 2.3))
    figure = _Figure(figsize=size, layout="constrained")
    figure.suptitle(title, fontsize="medium")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(names))]
    for panel, name in zip(panels, names, strict=True):
        panel.set(xlabel=x_label, ylabel=name)
    return figure, panels


def run(result: Result, metrics: Sequence[str] | None) -> Figure:
    frame = result.to_pandas()
    names = _chosen(frame, ["turn"], metrics)
    figure, panels = _panels(f"{result.model}, seed {result.seed}", names, "turn")
    for panel, name in zip(panels, names, strict=True):
        panel.plot(frame["turn"], frame[name].astype(float), marker="o" if len(frame) == 1 else "")
    return figure


def _label(value: Any) -> str:
    if isinstance(value, float):
        return "None" if math.isnan(value) else f"{value:g}"
    return ",".join(map(_label, value)) if isinstance(value, tuple) else str(value)


def sweep(
    result: SweepResult, metrics: Sequence[str] | None, against: str | None, from_turn: int | None
) -> Figure:
    frame, varied = result.to_pandas(), result.varied
    if frame.empty:
        raise InputError("no run of this sweep has finished")
    names = _chosen(frame, [*varied, "seed", "turn"], metrics)
    for name in varied:
        if frame[name].dtype == object:  # Lists cannot be grouped by.
            frame[name] = frame[name].map(lambda v: _label(tuple(v) if np.ndim(v) else v))
    against = against or max(varied, key=lambda name: frame[name].nunique(), default="turn")
    if against not in (*varied, "turn"):
        raise InputError(f"{against!r} was not varied. {suggest(against, [*varied, 'turn'])}")
    if from_turn is not None and (frame := frame[frame["turn"] >= from_turn]).empty:
        raise InputError(f"no run of this sweep reaches turn {from_turn}")
    title = f"{result.model}: mean ± standard deviation over {frame['seed'].nunique()} seeds"
    if against != "turn":
        runs = frame.groupby([*varied, "seed"], dropna=False, as_index=False)
        frame = runs.tail(1) if from_turn is None else runs[names].mean()
        title += ", at the last turn" if from_turn is None else f", averaged from turn {from_turn}"
    figure, panels = _panels(title, names, against)
    is_numeric = frame[against].dtype.kind in "if" and np.isfinite(frame[against]).all()
    categories = [] if is_numeric else list(map(_label, frame[against].sort_values().unique()))
    others = [name for name in varied if name != against]
    for values, curve in frame.groupby(others, dropna=False) if others else [((), frame)]:
        label = ", ".join(f"{n} = {_label(v)}" for n, v in zip(others, values, strict=True))
        for panel, name in zip(panels, names, strict=True):
            over_seeds = curve[name].astype(float).groupby(curve[against], dropna=False)
            mean, spread = over_seeds.mean(), over_seeds.std().fillna(0)
            x = mean.index if is_numeric else [categories.index(_label(v)) for v in mean.index]
            (line,) = panel.plot(
                x, mean, marker="" if against == "turn" else "o", ms=4, label=label
            )
            # A lone point has no width, so its band needs an edge to show.
            edge = 6 if len(mean) == 1 else 0
            panel.fill_between(
                x, mean - spread, mean + spread, color=line.get_color(), alpha=0.2, lw=edge
            )
    for panel in panels if categories else ():
        panel.set_xticks(range(len(categories)), categories)
    if others and len(panels[0].lines) <= _MOST_IN_LEGEND:
        figure.legend(handles=list(panels[0].lines), loc="outside right center")
    return figure


def _by_class(rows: Any) -> list[tuple[str, Any]]:
    """A label for each class of player, and which rows are its."""
    if rows.column_names[2] != CLASS_COLUMN or rows[2].type != "string" or rows[2].null_count:
        return [("other worldlines", True)]
    names = rows[CLASS_COLUMN].to_numpy()
    return [(name, names == name) for name in np.unique(names)]


def spacetime(result: Any, player: int | None, turn: int | None, axis: str) -> Figure:
    if axis not in ("x", "y", "z"):
        raise InputError(f"axis must be x, y or z, not {axis!r}")
    recording = read_recording(result, 2_000_000, _MOST_WORLDLINES, 100_000, keep=player)
    if axis == "z" and len(result.parameters["size"]) == 2:
        raise InputError("this model is flat, so axis must be x or y")
    ids, times = (recording.rows[name].to_numpy() for name in ("id", "turn"))
    along = positions_of(recording.rows)[:, "xyz".index(axis)]
    player = int(ids[0]) if player is None and len(ids) else player
    if not len(own := np.flatnonzero(ids == player)):
        raise InputError(f"there is no player {player} in this run's snapshots")
    if turn is not None and turn not in times[own]:
        raise InputError(f"player {player} was not recorded at turn {turn}")
    apex = own[len(own) // 2] if turn is None else own[times[own] == turn][0]
    size, c = result.parameters["size"]["xyz".index(axis)], float(result.parameters["c"])
    wraps, end = result.parameters["boundary"] == "wrap", max(recording.turns[-1], 1)

    figure = _Figure(figsize=(7, 6.5), layout="constrained")
    panel = figure.add_subplot(
        xlim=(0, size), ylim=(0, end), xlabel=f"{axis} (cubes)", ylabel="turn"
    )
    x = np.union1d(np.linspace(0, size, 400), along[apex : apex + 1])
    apart = np.abs(x - along[apex])
    light = (np.minimum(apart, size - apart) if wraps else apart) / c
    for edge, limit, colour, label in (
        (times[apex] - light, 0, "tab:orange", "past light cone"),
        (times[apex] + light, end, "tab:green", "future light cone"),
    ):
        panel.fill_between(x, edge.clip(0, end), limit, color=colour, alpha=0.15, lw=0, label=label)
        panel.plot(x, edge, color=colour, lw=1)
    # One line with gaps: between players, and where a worldline crosses the seam of a wrapped box.
    gaps = np.flatnonzero((np.diff(ids) != 0) | (wraps & (np.abs(np.diff(along)) > size / 2))) + 1
    lines = [
        (rows & (ids != player), colour, 0.8, label)
        for (label, rows), colour in zip(_by_class(recording.rows), itertools.cycle(_WORLDLINES))
    ]
    for rows, colour, width, label in (*lines, (ids == player, "crimson", 2.2, f"player {player}")):
        shown = np.where(rows, along, np.nan)
        panel.plot(
            np.insert(shown, gaps, np.nan),
            np.insert(times, gaps, 0),
            color=colour,
            lw=width,
            label=label,
        )
    panel.plot(along[apex], times[apex], "o", color="crimson")
    thinned = f" ({len(np.unique(ids))} of the players)" if recording.players_kept < 1 else ""
    panel.set_title(f"{result.model} at c = {c:g}, projected on {axis}{thinned}", fontsize="medium")
    figure.legend(loc="outside lower center", ncols=4, fontsize="small")
    return figure
