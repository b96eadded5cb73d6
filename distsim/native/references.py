"""What a Python function takes from outside itself."""

import contextlib
import types
from typing import Any


def names_in(code: types.CodeType) -> list[str]:
    """The global and attribute names that a function uses, its inner functions included."""
    inner = [c for c in code.co_consts if isinstance(c, types.CodeType)]
    return [*code.co_names, *(name for function in inner for name in names_in(function))]


def references(function: Any) -> dict[str, Any]:
    """The values that a function takes from its module and its closure, by name."""
    code = function.__code__
    found = {n: function.__globals__[n] for n in names_in(code) if n in function.__globals__}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # A cell that is not filled yet.
            found[name] = cell.cell_contents
    return found
