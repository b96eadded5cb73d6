"""Reads a distsim command with distsim's own parser, and tells when it has begun."""

from pathlib import Path
from typing import Any

from node import Refusal


def _parser(verb: str) -> Any:
    import typer

    from distsim.cli import app

    group: Any = typer.main.get_command(app)
    return group.commands[verb]


def options_of(command: list[str]) -> dict[str, Any]:
    """The value of every argument and flag, by name."""
    verb, *arguments = command
    try:
        return dict(_parser(verb).make_context(f"distsim {verb}", arguments).params)
    except Exception as error:  # Click's errors: Typer's versions keep them in different modules.
        raise Refusal(getattr(error, "format_message", lambda: "nothing to run")()) from None


def flags_of(verb: str) -> dict[str, str]:
    """The spelling of each flag, by its name in `options_of`."""
    return {p.name: p.opts[0] for p in _parser(verb).params if p.param_type_name == "option"}


def manifest_stamp(folder: Path) -> tuple[int, int] | None:
    """This changes once a command that writes to `folder` has started its workers."""
    try:
        status = (folder / "manifest.json").stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns
