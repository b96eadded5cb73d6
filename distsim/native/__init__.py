"""Numba's extension machinery. The rest of distsim needs only the names exported here."""

from distsim.native.functions import address_of, call_at, inline, kernel, load_kernels, native
from distsim.native.structs import (
    Flags,
    Floats,
    Indices,
    Ints,
    Rows,
    Singles,
    Struct,
    copy_words,
    floats_of,
    indices_of,
    prefetch,
    rows_of,
    singles_of,
    skip,
    words_of,
)

__all__ = [
    "Flags",
    "Floats",
    "Indices",
    "Ints",
    "Rows",
    "Singles",
    "Struct",
    "address_of",
    "call_at",
    "copy_words",
    "floats_of",
    "indices_of",
    "inline",
    "kernel",
    "load_kernels",
    "native",
    "prefetch",
    "rows_of",
    "singles_of",
    "skip",
    "words_of",
]
