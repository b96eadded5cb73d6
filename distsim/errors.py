"""What distsim raises, and the wording that its messages share."""

import difflib
import functools
import itertools
import linecache
import logging
import os
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
_PACKAGE = Path(__file__).parent


class _UsersError(Exception):
    """Its cause is in the user's own code or input, so distsim's frames explain nothing."""

    def _render_traceback_(self) -> list[str]:
        """What a notebook shows: the user's frames down to the call of distsim, and the message."""
        frames = traceback.extract_tb(self.__traceback__)
        calls = itertools.takewhile(lambda frame: not _is_engine(Path(frame.filename)), frames)
        own = [frame for frame in calls if "IPython" not in Path(frame.filename).parts]
        lines = [line.rstrip() for line in traceback.format_list(own)]
        return ["Traceback (most recent call last):", *lines, f"{type(self).__name__}: {self}"]


class InputError(_UsersError, ValueError):
    """A parameter, option, file or model definition is wrong."""


class ModelError(_UsersError, RuntimeError):
    """The model's own code raised an exception or broke a rule during a run."""

    precedence: tuple[int, ...] = ()  # Of several in one turn, the least is reported.

    def __init__(self, message: str, frames: tuple[tuple[str, int, str], ...] = ()) -> None:
        super().__init__(message, frames)

    def __str__(self) -> str:
        # Lines are looked up only now: a worker may not have the user's file or notebook.
        message, frames = self.args
        lines = [message]
        if frames:
            lines.append("Traceback of the model (most recent call last):")
        for file, line, function in frames:
            lines.append(f'  File "{file}", line {line}, in {function}')
            if text := linecache.getline(file, line).strip():
                lines.append(f"    {text}")
        return "\n".join(lines)


class RunError(RuntimeError):
    """The machinery around a run failed: a full disk, or workers that keep dying."""


def blame(culprit: str, occasion: str, error: BaseException) -> ModelError:
    """Wrap an exception from the user's code, keeping their frames and dropping the engine's."""
    frames = tuple(
        (frame.filename, frame.lineno or 0, frame.name)
        for frame in traceback.extract_tb(error.__traceback__)
        if not _is_engine(Path(frame.filename))
    )
    return ModelError(f"{culprit} failed {occasion}: {type(error).__name__}: {error}", frames)


def with_short_tracebacks(function: Callable[P, T]) -> Callable[P, T]:
    """An InputError leaves the function without the frames below it, if they are all distsim's."""

    @functools.wraps(function)
    def call(*args: P.args, **named: P.kwargs) -> T:
        try:
            return function(*args, **named)
        except InputError as error:
            files = [Path(frame.filename) for frame in traceback.extract_tb(error.__traceback__)]
            if all(map(_is_engine, files)) and not os.environ.get("DISTSIM_DEBUG"):
                error.__traceback__ = None
            raise

    return call


def _is_engine(file: Path) -> bool:
    return file.is_relative_to(_PACKAGE) and not file.is_relative_to(_PACKAGE / "models")


@functools.cache
def warn_once(message: str) -> None:
    logging.getLogger("distsim").warning(f"Warning: {message}")


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names) or '(none)'}"


def require_whole(name: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    """Return an option as an int, or raise InputError if it is not a whole number in range."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if value.__index__() > most:
        raise InputError(f"{name} must be at most {most:,}, not {value!r}")
    return value.__index__()
