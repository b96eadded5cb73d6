"""NumPy's statistics of a list, and its `clip` of a number, which Numba has only for arrays.

They add in NumPy's order, so that a model gives the same bits compiled or not.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from distsim.native.functions import native
from distsim.native.library.optionals import FIRST

_STRANDS, _BLOCK = 8, 128


@native
def _block_sum(numbers: Any) -> float:
    whole, total = len(numbers) - len(numbers) % _STRANDS, 0.0
    if whole:
        s = numbers[:_STRANDS].copy()
        for i in range(_STRANDS, whole):
            s[i % _STRANDS] += numbers[i]
        total = ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]))
    for i in range(whole, len(numbers)):
        total += numbers[i]
    return total


@native
def _pairwise_sum(numbers: Any) -> float:
    """A range of no length on the stack means: add the last two sums."""
    ranges, sums = [(0, len(numbers))], [0.0][:0]
    while ranges:
        start, count = ranges.pop()
        if count > _BLOCK:
            half = count // 2 - count // 2 % _STRANDS
            ranges += [(0, 0), (start + half, count - half), (start, half)]
        elif count:
            sums.append(_block_sum(numbers[start : start + count]))
        elif sums:
            sums.append(sums.pop() + sums.pop())
    return sums[0] if sums else 0.0


@native
def _mean(numbers: Any) -> float:
    return _pairwise_sum(numbers) / len(numbers) if len(numbers) else math.nan


@native
def _variance(numbers: Any) -> float:
    apart = numbers - _mean(numbers)
    return _mean(apart * apart)


def _is_number(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Float | types.Boolean)


def _for_lists(function: Any, of_floats: Any, of_others: Any = None) -> None:
    def choose(a):  # type: ignore[no-untyped-def]  # Numba compares the signatures.
        if not isinstance(a, types.List) or not _is_number(a.dtype):
            return None
        return of_others if of_others and not isinstance(a.dtype, types.Float) else of_floats

    overload(function, strict=False)(choose)


_for_lists(np.sum, lambda a: _pairwise_sum(np.array(a)), lambda a: np.array(a).sum())
_for_lists(np.mean, lambda a: _mean(np.array(a) * 1.0))
_for_lists(np.var, lambda a: _variance(np.array(a) * 1.0))
_for_lists(np.std, lambda a: math.sqrt(_variance(np.array(a) * 1.0)))
_for_lists(np.median, lambda a: np.median(np.array(a)) if len(a) else math.nan)
_for_lists(np.min, lambda a: np.array(a).min())
_for_lists(np.max, lambda a: np.array(a).max())


@overload(np.clip, **FIRST)
def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    def clip(a: Any, a_min: Any, a_max: Any) -> Any:
        return min(max(a, a_min), a_max)

    return clip if all(map(_is_number, (a, a_min, a_max))) else None
