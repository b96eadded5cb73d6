"""Finds the files that a job needs."""

import os
import re
from pathlib import Path

from node import Refusal


def gather(arguments: list[str], extra: list[Path]) -> tuple[list[str], dict[str, Path]]:
    """The files that a command needs, by their names in the job, and the command with those names.

    They are the files it names, the model file of a sweep, and the Python files beside a model.
    """
    named = {}
    for place, argument in enumerate(arguments):
        match = re.fullmatch(r"(--players=)?(.+?)((?<=\.py):\w+)?", argument, re.DOTALL)
        is_table = match and (match[1] or arguments[place - 1] == "--players")
        if match and (is_table or re.fullmatch(r"[^=]*\.(py|toml)", match[2])):
            named[place] = (match[1] or "", Path(os.path.abspath(match[2])), match[3] or "")
    wanted = [file for _, file, _ in named.values()] + [Path(os.path.abspath(p)) for p in extra]
    for file in wanted:  # Grows as it is read.
        if not file.exists():
            raise Refusal(f"there is no file {file}")
        if file.suffix == ".toml":
            text = file.read_bytes().replace(b"\0", b"").decode(errors="replace")
            if model := re.search(r"""(?im)^\W*model\s*=\s*["'](.+?\.py)\b""", text):
                wanted.append(Path(os.path.abspath(file.parent / model[1])))
    wanted += [peer for file in wanted if file.suffix == ".py" for peer in file.parent.glob("*.py")]
    base = os.path.commonpath([file.parent for file in wanted]) if wanted else ""
    renamed = {i: f"{a}./{file.relative_to(base)}{b}" for i, (a, file, b) in named.items()}
    command = [renamed.get(place, argument) for place, argument in enumerate(arguments)]
    return command, {str(file.relative_to(base)): file for file in wanted}
