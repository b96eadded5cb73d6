"""Boils one of Numba's failures down to the user's line and a reason."""

import linecache
import os
import re
import traceback
from collections.abc import Iterable, Iterator, Mapping

from distsim.native.compiler.reasons import reason_for

UNCOMPILED = (
    "Change that, or run it uncompiled: compiled = False in the model, compiled=False, "
    "or --no-compiled."
)
_WHERE = re.compile(r'File "(.+?)", line (\d+)|(?:Raised from|at) (\S+) \((\d+)\)')


def explain(error: Exception, files: Iterable[str], forbidden: Mapping[str, str]) -> str:
    """The end of a sentence "X cannot be compiled", given the files of the user's functions."""
    message = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    known, where = {os.path.abspath(file): file for file in files}, ":"
    for name, line in _places(error, message):
        if file := known.get(os.path.abspath(name)):
            where = f' at "{file}", line {line}:\n    {linecache.getline(file, line).strip()}'
            break
    named = (why for name, why in forbidden.items() if f"Untyped global name '{name}'" in message)
    return f"{where}\n{next(named, None) or reason_for(message)}\n{UNCOMPILED}"


def _places(error: Exception, message: str) -> Iterator[tuple[str, int]]:
    """Innermost first: those in the message, then those that the compiler was working on."""
    for match in _WHERE.finditer(message):
        yield match[1] or match[3], int(match[2] or match[4])
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        place = getattr(frame.f_locals.get("self"), "__dict__", {}).get("loc")
        if place is not None:
            yield place.filename, place.line
