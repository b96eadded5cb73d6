"""Classes of player as compiled values, and calls that depend on a player's class.

A player has one compiled type whatever its class. The number of that class is its `_class`.
"""

import contextlib
import inspect
import operator
import types as python
import typing
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.extending import overload, register_model, typeof_impl

from distsim.native.functions import define
from distsim.native.shapes import WORD, BundleModel, BundleType, StructType, bundle
from distsim.native.vectors import VEC

NO_NUMBER = -1
# The mask and the number of a class or a union, or None if it is not made of players.
Describe = Callable[[Any], tuple[int, int] | None]
_describe: ContextVar[Describe] = ContextVar("describe", default=lambda value: None)


class _ClassesType(BundleType):
    """`mask` has a bit for each class that it covers. `number` is its own, or `NO_NUMBER`."""


_CLASSES = _ClassesType("class of player", {"mask": types.int64, "number": types.int64})
register_model(_ClassesType)(BundleModel)


@contextlib.contextmanager
def classes_as_values(describe: Describe) -> Iterator[None]:
    """Around the compiling of a model, as the same class has another number in another."""
    token = _describe.set(describe)
    try:
        yield
    finally:
        _describe.reset(token)


def _extend_typeof(kind: type) -> None:
    usual = typeof_impl.dispatch(kind)
    typeof_impl.register(kind)(
        lambda value, context: _CLASSES if _describe.get()(value) else usual(value, context)
    )


for _kind in {type, python.UnionType, type(typing.Union[int, str])}:  # noqa: UP007
    _extend_typeof(_kind)


@lower_constant(_ClassesType)
def _constant(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [WORD(n) for n in _describe.get()(value) or ()])


@overload(operator.or_, strict=False, jit_options={"forceinline": True})
def _union(a: Any, b: Any) -> Any:
    is_union = a == b == _CLASSES
    return (lambda a, b: bundle(_CLASSES, (a.mask | b.mask, NO_NUMBER))) if is_union else None


@overload(isinstance, strict=False, jit_options={"forceinline": True})
def _isinstance(player: Any, classes: Any) -> Any:
    def is_any(player: Any, classes: Any) -> bool:
        mask = 0
        for each in classes:
            mask |= each.mask
        return player is not None and mask >> player._class & 1 == 1

    def is_a(player: Any, classes: Any) -> bool:
        return player is not None and classes.mask >> player._class & 1 == 1

    if not isinstance(getattr(player, "type", player), StructType):
        return None
    return is_a if classes == _CLASSES else is_any if _CLASSES in _items(classes) else None


def _items(kind: Any) -> tuple[Any, ...]:
    return (kind.dtype,) if isinstance(kind, types.UniTuple) else ()


def number_or_own(classes: Any, player: Any) -> Any:
    """Compiled code only: the number of a class, or the player's if `by_class` was given none."""


@overload(number_or_own, strict=False, jit_options={"forceinline": True})
def _number_or_own(classes: Any, player: Any) -> Any:
    if classes == types.ellipsis:
        return lambda classes, player: player._class
    return lambda classes, player: classes.number


def spawn_velocity(first: Any, number: int, velocity: Any) -> Any:
    """Compiled code only: checks that the first argument of `spawn` is the class with this number.

    Released models may have the velocity there instead.
    """


@overload(spawn_velocity, strict=False, jit_options={"forceinline": True})
def _spawn_velocity(first: Any, number: Any, velocity: Any) -> Any:
    def after_a_class(first: Any, number: Any, velocity: Any) -> Any:
        if first is not None and first.number != number:
            raise TypeError("no such class")
        return velocity

    def given_first(first: Any, number: Any, velocity: Any) -> Any:
        if velocity.length() != 0:
            raise TypeError("spawn takes its fields by name")
        return first

    return given_first if first == VEC else after_a_class


def by_class(
    key: str, number: str, targets: Sequence[Any], keywords: Sequence[str] | None, **names: Any
) -> Any:
    """A function of `_self` and `keywords` that calls the target with the `number`, an expression.

    Only the arguments that were given are passed on, so each target keeps its own defaults. It
    raises if the target is None or does not take them. With no `keywords`, all go by position.
    """
    names |= {f"_target_{i}": target for i, target in enumerate(targets)}

    def body(parameters: str, arguments: str, fits: Callable[[Any], bool]) -> Any:
        lines = [f"def by_class(_self, {parameters}):"]
        for i, target in enumerate(targets):
            if target is not None and fits(inspect.signature(target.py_func).parameters):
                lines.append(f"if {number} == {i}: return _target_{i}(_self, {arguments})")
        lines.append("raise TypeError('this is not for a player of that class')")
        return define("\n    ".join(lines), key, **names)

    if not keywords:
        rest = "*_rest" if keywords is None else ""
        return body(rest, rest, lambda parameters: True)

    def choose(*kinds: Any) -> Any:
        given = [k for k, kind in zip(keywords, kinds[1:], strict=True) if kind != types.ellipsis]
        arguments = ", ".join(f"{name}={name}" for name in given)
        return body(", ".join(keywords), arguments, lambda known: known.keys() >= set(given))

    def forward(*arguments: Any) -> None:
        """Stands for what `choose` makes, which depends on the types of the arguments."""

    overload(forward, strict=False)(choose)
    source = "def by_class(_self, {}): return _forward(_self, {})"
    optional = ", ".join(f"{name}=..." for name in keywords)
    return define(source.format(optional, ", ".join(keywords)), key, _forward=forward)
