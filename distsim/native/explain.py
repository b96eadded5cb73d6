"""Boils one of Numba's failures down to the user's line and a reason."""

import linecache
import os
import re
import traceback
from collections.abc import Iterable, Iterator, Mapping

UNCOMPILED = (
    "Change that, or run it uncompiled: compiled = False in the model, compiled=False, "
    "or --no-compiled."
)
_WHERE = re.compile(r'File "(.+?)", line (\d+)|(?:Raised from|at) (\S+) \((\d+)\)')
_NOISE = re.compile(
    r"Failed in |During:|No implementation of|There are \d|- Of which|Overload |- Resolution"
)
_VECTORS = "use a Vec and its methods, as in (a - b).length(), in place of NumPy or math.dist"
_REASONS = {  # What Numba says, and what that means here.
    r"('\w+' (?:cannot hold a \S+|is read-only here))": r"\1",
    r"yield in a closure": "compiled code has no generator expressions; use a list or a loop",
    r"Cannot capture the non-constant": "a compiled lambda cannot use local variables; use a loop",
    r"Cannot cast Seen\S* to int64": "a player stands where its id is needed; write other.id",
    r"Unknown attribute '_send'": "send needs a command, made with brackets: Name(...)",
    r"Cannot resolve setattr: \(Me\S*\)\.(\w+)": r"the player has no typed field '\1'",
    r"Unknown attribute '(\w+)' of type (?:Me|Seen)#": r"the player has no field '\1'",
    r"Cannot cast array.* to Vec|array\(Vec\)|norm\(Vec\)|'dist'|linear algebra": _VECTORS,
}


def explain(error: Exception, files: Iterable[str], forbidden: Mapping[str, str]) -> str:
    """The end of a sentence "X cannot be compiled", given the files of the user's functions."""
    message = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    known, where = {os.path.abspath(file): file for file in files}, ":"
    for name, line in _places(error, message):
        if file := known.get(os.path.abspath(name)):
            where = f' at "{file}", line {line}:\n    {linecache.getline(file, line).strip()}'
            break
    reasons = {f"Untyped global name '{name}'": why for name, why in forbidden.items()} | _REASONS
    return f"{where}\n{_reason(message, reasons)}\n{UNCOMPILED}"


def _places(error: Exception, message: str) -> Iterator[tuple[str, int]]:
    """Innermost first: those in the message, then those that the compiler was working on."""
    for match in _WHERE.finditer(message):
        yield match[1] or match[3], int(match[2] or match[4])
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        place = getattr(frame.f_locals.get("self"), "__dict__", {}).get("loc")
        if place is not None:
            yield place.filename, place.line


def _reason(message: str, reasons: Mapping[str, str]) -> str:
    for pattern, reason in reasons.items():
        if match := re.search(pattern, message):
            return match.expand(reason)
    lines = filter(None, map(str.strip, message.splitlines()))
    first = next((line for line in lines if not _NOISE.match(line)), "")
    first = first.replace(">>>", "compiled code has no").partition(': %"')[0]
    return re.sub(r"[#_][0-9a-f]{24}\w*| from '[^']*'", "", first)[:300]
