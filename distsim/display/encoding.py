"""Tables of players and of metrics, in the form that a page's scripts read."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.display.recording import positions_of
from distsim.runs.result import flatten_vectors
from distsim.runs.storage.tables import plain

_LONGEST_TEXT = 120


def encode_players(
    rows: pa.Table, labels: Mapping[str, Sequence[str]] | None = None
) -> dict[str, Any]:
    """Positions, and fields to colour by. `labels` fixes the first labels of some of those."""
    fields = rows.drop_columns(["id", "position"])
    if "velocity" in fields.column_names and "speed" not in fields.column_names:
        velocity = fields["velocity"].combine_chunks().flatten().to_numpy().reshape(-1, 3)
        fields = fields.append_column("speed", pa.array(np.linalg.norm(velocity, axis=1)))
    fields = flatten_vectors(fields)
    return {
        "positions": _packed(positions_of(rows), "<f8"),
        "fields": [_field(n, fields[n], (labels or {}).get(n, ())) for n in fields.column_names],
    }


def encode_metrics(metrics: pa.Table) -> dict[str, Any]:
    metrics = flatten_vectors(metrics)
    curves = [
        {"name": name, "values": plain(metrics[name].to_pylist())}
        for name in metrics.column_names[1:]
        if pa.types.is_primitive(metrics[name].type)
    ]
    return {"turns": metrics["turn"].to_pylist(), "curves": curves}


def shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


def _packed(values: Any, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode()


def _field(name: str, column: pa.ChunkedArray, first: Sequence[str]) -> dict[str, Any]:
    """Numbers to colour by. Text and bools are numbered in sorted order, and keep their labels.

    A null, as where a player's class lacks the field, is NaN.
    """
    if not pa.types.is_string(column.type) and not pa.types.is_boolean(column.type):
        with np.errstate(over="ignore"):
            return {"name": name, "values": _packed(column.to_numpy(), "<f4"), "labels": None}
    texts = [None if value is None else shortened(str(value)) for value in column.to_pylist()]
    others = {text for text in texts if text is not None}.difference(first)
    labels = [*first, *sorted(others, key=lambda t: (len(t) * t.startswith(("[", "{")), t))]
    codes = {None: np.nan} | {label: code for code, label in enumerate(labels)}
    return {"name": name, "values": _packed([codes[t] for t in texts], "<f4"), "labels": labels}
