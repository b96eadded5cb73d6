"""Which functions are the user's, and so are compiled with more of Python than Numba knows."""

from collections.abc import Callable
from typing import Any, NamedTuple

KEY = "__dialect__"  # In the globals of a user's function, which its inner functions share.


class Dialect(NamedTuple):
    """`has_tables` is whether the sets and dicts that code makes are ours, as a field's are.

    A model with only numeric fields keeps Numba's, and with them the bits that it always had.
    """

    has_tables: bool
    twin: Callable[[Any], Any]  # What compiled code uses in place of a constant.


def dialect_of(function: Any) -> Dialect | None:
    """Takes Numba's identity of a function."""
    return function.func.__globals__.get(KEY)
