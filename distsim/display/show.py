"""`show`: one self-contained page that plays a run."""

import base64
import html
import json
import os
import re
import sys
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.display.recording import Recording, Source, as_result, positions_of, read_recording
from distsim.paths import resolved
from distsim.runs.result import flatten_vectors
from distsim.runs.storage import files
from distsim.runs.storage.tables import plain

MOST_ROWS, MOST_AT_ONCE, MOST_TURNS = 400_000, 3_000, 2_001
_METRIC_POINTS = 2_000
_LONGEST_TEXT = 120
_FRAME = "width: 100%; height: 640px; border: 0"


def show(source: Source, out: str | os.PathLike[str] | None = None) -> Path:
    """Write a page for a run or its folder, by default as show.html there, and return its path.

    In a notebook, the page is also displayed. Raises InputError if no positions were recorded.
    """
    result = as_result(source)
    recording = read_recording(result, MOST_ROWS, MOST_AT_ONCE, MOST_TURNS)
    data = {
        "model": result.model,
        "seed": str(result.seed),
        "parameters": result.parameters,
        "turns": recording.turns,
        "notes": _notes(recording),
        "metrics": _metrics(result.metrics.slice(0, recording.turns[-1] + 1)),
        **_tracks(recording),
    }
    own, plotly = resources.files(__package__) / "web", resources.files("plotly") / "package_data"
    parts = {
        "title": html.escape(result.model),
        "style": (own / "page.css").read_text("utf-8"),
        # With no "<" left in it, no text of the user's can end the script element.
        "data": json.dumps(data, allow_nan=False).replace("<", "\\u003c"),
        "plotly": (plotly / "plotly.min.js").read_text("utf-8"),
        **{name: (own / f"{name}.js").read_text("utf-8") for name in ("sight", "space", "page")},
    }
    page = re.sub(r"@(\w+)@", lambda m: parts[m[1]], (own / "page.html").read_text("utf-8"))
    file = result.path / "show.html" if out is None else resolved(out)
    files.write_bytes(file, page.encode())
    _display_in_notebook(page)
    return file


def _display_in_notebook(page: str) -> None:
    """In a frame that holds the page itself, as the browser may not be able to reach the file."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        source = page.replace("&", "&amp;").replace('"', "&quot;")
        frame = f'<iframe sandbox="allow-scripts" style="{_FRAME}" srcdoc="{source}"></iframe>'
        sys.modules["IPython"].display.display({"text/html": frame}, raw=True)


def _notes(recording: Recording) -> list[str]:
    notes, turns = [], recording.turns
    if recording.players_kept < 1:
        notes.append(
            f"Thinned: this page holds about {100 * recording.players_kept:.2g}% of the players, "
            "and a player's view shows only those. The metrics cover them all."
        )
    if len(turns) == MOST_TURNS and turns[-1] < recording.last_recorded:
        notes.append(
            f"Thinned: this page ends at turn {turns[-1]:,} of {recording.last_recorded:,}."
        )
    if turns[1:2] > [1]:
        notes.append(
            f"Only one turn in {turns[1]} was recorded. To see the universe as a player sees it, "
            "run again with --snapshot-every 1."
        )
    return notes


def _packed(values: Any, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode()


def _tracks(recording: Recording) -> dict[str, Any]:
    rows = recording.rows
    ids, starts, lengths = np.unique(rows["id"].to_numpy(), return_index=True, return_counts=True)
    fields = rows.drop_columns(["turn", "id", "position"])
    if "velocity" in fields.column_names and "speed" not in fields.column_names:
        velocity = fields["velocity"].combine_chunks().flatten().to_numpy().reshape(-1, 3)
        fields = fields.append_column("speed", pa.array(np.linalg.norm(velocity, axis=1)))
    fields = flatten_vectors(fields)
    return {
        "ids": [str(id) for id in ids],  # A child's id does not fit JavaScript's numbers.
        "starts": starts.tolist(),
        "lengths": lengths.tolist(),
        "firstFrames": np.searchsorted(recording.turns, rows["turn"].to_numpy()[starts]).tolist(),
        "positions": _packed(positions_of(rows), "<f8"),
        "fields": [_field(name, fields[name]) for name in fields.column_names],
    }


def _field(name: str, column: pa.ChunkedArray) -> dict[str, Any]:
    """Numbers to colour by. Text and bools are numbered in sorted order, and keep their labels.

    A null, as where a player's class lacks the field, is NaN.
    """
    if not pa.types.is_string(column.type) and not pa.types.is_boolean(column.type):
        with np.errstate(over="ignore"):
            return {"name": name, "values": _packed(column.to_numpy(), "<f4"), "labels": None}
    texts = [None if value is None else _shortened(str(value)) for value in column.to_pylist()]
    present = {text for text in texts if text is not None}
    labels = sorted(present, key=lambda text: (len(text) * text.startswith(("[", "{")), text))
    codes = {None: np.nan} | {label: code for code, label in enumerate(labels)}
    return {"name": name, "values": _packed([codes[t] for t in texts], "<f4"), "labels": labels}


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


def _metrics(metrics: pa.Table) -> dict[str, Any]:
    sampled = flatten_vectors(
        metrics.take(np.arange(0, len(metrics), len(metrics) // _METRIC_POINTS + 1))
    )
    curves = [
        {"name": name, "values": plain(sampled[name].to_pylist())}
        for name in sampled.column_names[1:]
        if pa.types.is_primitive(sampled[name].type)
    ]
    return {"turns": sampled["turn"].to_pylist(), "curves": curves}
