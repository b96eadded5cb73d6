"""Warns of mistakes that would otherwise run quietly and give the wrong result."""

import difflib
import dis
import inspect
import itertools
from collections.abc import Iterator
from typing import Any

from distsim.engine.plan import Plan
from distsim.errors import warn_once
from distsim.interface.model import HOOKS, Model, parameters_of
from distsim.interface.player import Command, Globals, Player
from distsim.native.references import names_in, references
from distsim.objects.code import Code

_SPECIAL = (*HOOKS, "seat_commands", *Model._fields, "player", "globals", "compiled")


def warn_of_mistakes(plan: Plan, compiled: bool) -> None:
    for mistake in _mistakes(type(plan.model)):
        warn_once(f"{plan.name}.{mistake}")
    for cls in plan.code.classes.values():
        for mistake in _unused_constructors(cls, compiled):
            warn_once(f"{cls.__name__}.{mistake}")


def warn_of_changed_parameters(plan: Plan) -> None:
    """After a run. Lists, dicts, sets and arrays refuse a write, but any other object cannot."""
    parameters = parameters_of(plan.model)
    if all(isinstance(value, int | float | str | tuple | None) for value in parameters.values()):
        return
    for name, value in Code(type(plan.model), parameters).variables.items():
        if name.startswith("the parameter") and value != plan.code.variables.get(name):
            warn_once(
                f"{plan.name} changed {name}, which all players and later runs share; "
                "keep state in players' fields or in globals"
            )


def _unused_constructors(cls: type, compiled: bool) -> Iterator[str]:
    """distsim makes players and globals itself, and compiled code makes commands itself."""
    init = getattr(vars(cls).get("__init__"), "__code__", None)
    is_generated = bool(init and "__create_fn__" in init.co_qualname)  # By `@dataclass`.
    advice = "give the fields defaults, or set them where it is made"
    if issubclass(cls, Command | Model) and "__post_init__" in vars(cls) and not is_generated:
        yield f"__post_init__ never runs; {advice}"
    elif issubclass(cls, Player | Globals) or (issubclass(cls, Command) and compiled):
        when = "does not run in compiled code" if issubclass(cls, Command) else "never runs"
        if "__post_init__" in vars(cls):
            yield f"__post_init__ {when}; {advice}"
        if init and not is_generated:
            yield f"__init__ {when}; {advice}"


def _mistakes(model: type[Model]) -> Iterator[str]:
    own = [base for base in reversed(model.__mro__) if base not in Model.__mro__]
    members = {name: member for base in own for name, member in vars(base).items()}
    functions = {name: member for name, member in members.items() if inspect.isfunction(member)}
    used = {name for function in functions.values() for name in names_in(function.__code__)}
    for name, member in members.items():
        if name in model._roles:
            if inspect.isgeneratorfunction(member) or inspect.iscoroutinefunction(member):
                yield f"{name} never runs, as it is async or has a yield"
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
