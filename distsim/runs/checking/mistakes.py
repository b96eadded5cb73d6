"""Warns of mistakes that would otherwise run quietly and give the wrong result."""

import difflib
import dis
import functools
import inspect
import itertools
import logging
from collections.abc import Iterator
from typing import Any

from distsim.interface.model import HOOKS, Model
from distsim.native.references import names_in, references

_SPECIAL = (*HOOKS, *Model._fields, "player", "globals", "compiled")


def warn_of_mistakes(model: type[Model]) -> None:
    for mistake in _mistakes(model):
        _warn_once(f"Warning: {model.__name__}.{mistake}")


@functools.cache
def _warn_once(message: str) -> None:
    logging.getLogger("distsim").warning(message)


def _mistakes(model: type[Model]) -> Iterator[str]:
    own = [base for base in reversed(model.__mro__) if base not in Model.__mro__]
    members = {name: member for base in own for name, member in vars(base).items()}
    functions = {name: member for name, member in members.items() if inspect.isfunction(member)}
    used = {name for function in functions.values() for name in names_in(function.__code__)}
    for name, member in members.items():
        if name in model._roles:
            if _uses_shared_generator(member):
                yield f"{name} draws from a shared generator that no seed repeats; use turn.random"
        elif name not in used and name not in _SPECIAL and not name.startswith("_"):
            if name in functions and member.__code__.co_varnames[1:3] == ("me", "turn"):
                yield f"{name} never runs; a mechanism needs @ds.regular or @ds.dilated"
            for meant in difflib.get_close_matches(name.lower(), _SPECIAL, n=1, cutoff=0.8):
                yield f"{name} is never used; did you mean {meant!r}?"


def _uses_shared_generator(function: Any) -> bool:
    modules = {name: getattr(value, "__name__", "") for name, value in references(function).items()}
    return any(
        modules.get(load.argval) == "random"
        or (modules.get(load.argval), then.argval) == ("numpy", "random")
        for load, then in itertools.pairwise(dis.get_instructions(function))
        if load.opname == "LOAD_GLOBAL"
    )
