"""`show`: one self-contained page that plays a run."""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.display.encoding import encode_metrics, encode_players
from distsim.display.html_page import WEB, html_page
from distsim.display.recording import Recording, Source, as_result, read_recording
from distsim.paths import resolved
from distsim.runs.storage import files

MOST_ROWS, MOST_AT_ONCE, MOST_TURNS = 400_000, 3_000, 2_001
_METRIC_POINTS = 2_000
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
    page = html_page(WEB / "page.html", [WEB / "sight.js", WEB / "page.js"], result.model, data)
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


def _tracks(recording: Recording) -> dict[str, Any]:
    rows = recording.rows
    ids, starts, lengths = np.unique(rows["id"].to_numpy(), return_index=True, return_counts=True)
    return {
        "ids": [str(id) for id in ids],  # A child's id does not fit JavaScript's numbers.
        "starts": starts.tolist(),
        "lengths": lengths.tolist(),
        "firstFrames": np.searchsorted(recording.turns, rows["turn"].to_numpy()[starts]).tolist(),
        **encode_players(rows.drop_columns("turn")),
    }


def _metrics(metrics: pa.Table) -> dict[str, Any]:
    every = len(metrics) // _METRIC_POINTS + 1
    return encode_metrics(metrics.take(np.arange(0, len(metrics), every)))
