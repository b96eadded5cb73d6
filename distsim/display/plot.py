"""`plot`: a run's metrics, a sweep, or a spacetime diagram."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from distsim.display.recording import Source, as_result
from distsim.errors import InputError
from distsim.paths import resolved
from distsim.runs.result import SweepResult
from distsim.runs.storage import files

_FORMATS = (".png", ".svg", ".pdf")


def plot(
    source: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    metrics: Sequence[str] | str | None = None,
    against: str | None = None,
    from_turn: int | None = None,
    spacetime: bool = False,
    player: int | None = None,
    turn: int | None = None,
    axis: str = "x",
) -> Any:
    """Draw a result or its folder, save it as `out` if given, and return the Matplotlib figure.

    A sweep is drawn `against` a varied parameter or "turn", as the mean and standard deviation over
    seeds of each run's last turn, or of its mean `from_turn` on. With `spacetime`, worldlines are
    drawn along `axis`, with the light cone of `player` at `turn`. Raises InputError.
    """
    import matplotlib

    from distsim.display import figures

    if out is not None and Path(out).suffix.lower() not in _FORMATS:
        raise InputError(f"cannot tell a format from {out}; end it in {' or '.join(_FORMATS)}")
    result = as_result(source)
    is_sweep = isinstance(result, SweepResult)
    if not is_sweep and (against, from_turn) != (None, None):
        raise InputError("against and from_turn are for a sweep, and this is a single run")
    if not spacetime and (player, turn) != (None, None):
        raise InputError("player and turn are for a spacetime diagram; add --spacetime")
    names = [metrics] if isinstance(metrics, str) else metrics
    with matplotlib.rc_context(figures.STYLE):
        if spacetime:
            figure = figures.spacetime(result, player, turn, axis)
        elif is_sweep:
            figure = figures.sweep(result, names, against, from_turn)
        else:
            figure = figures.run(result, names)
        if out is not None:
            figure.savefig(image := io.BytesIO(), format=Path(out).suffix[1:].lower())
            files.write_bytes(resolved(out), image.getvalue())
    return figure
