"""Runs commands on one machine of a cluster, over SSH."""

import functools
import hashlib
import io
import json
import os
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

from node import Refusal

from client import CHECKOUT

_SSH_OPTIONS = (
    "ConnectTimeout=20",
    "ServerAliveInterval=10",
    "ServerAliveCountMax=3",
    "StrictHostKeyChecking=accept-new",
    "LogLevel=ERROR",
)


class Failure(Exception):
    """A machine did not do what it was asked. The text says why."""


def execute(command: list[str], is_dry: bool, **options: Any) -> "subprocess.CompletedProcess[Any]":
    if is_dry:
        print(shlex.join(command))
        return subprocess.CompletedProcess(command, 0, b"", b"")
    try:
        return subprocess.run(command, **options)
    except OSError as error:
        raise Refusal(f"cannot run {command[0]}: {error.strerror}") from None


@functools.cache
def _node_program() -> bytes:
    """launch/node as one file. It goes with each request, so both ends are always one version."""
    sources = {f"node/{f.name}": f.read_text() for f in (CHECKOUT / "launch/node").glob("*.py")}
    sources["__main__.py"] = "from node.requests import main\nmain()\n"
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as program:
        for name, source in sorted(sources.items()):
            program.writestr(zipfile.ZipInfo(name), source, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


class Machine:
    """With no `host`, it is this machine. Only if `may_prompt` can SSH ask for a passphrase."""

    def __init__(
        self, host: str | None, auth: dict[str, Any], is_dry: bool, may_prompt: bool = True
    ) -> None:
        self.host, self.is_dry = host, is_dry
        self.python = '"$HOME"/distsim-venv/bin/python' if host else shlex.quote(sys.executable)
        self._file = f'"$HOME"/.distsim/{hashlib.sha256(_node_program()).hexdigest()[:12]}.pyz'
        options = [*_SSH_OPTIONS, *([] if may_prompt else ["BatchMode=yes"])]
        if proxy := auth.get("ssh_proxy_command"):
            options.append(f"ProxyCommand={proxy}")
        self._ssh = ["ssh", *(f"-o{option}" for option in options), "-l", str(auth.get("ssh_user"))]
        if key := auth.get("ssh_private_key"):
            self._ssh += ["-i", os.path.expanduser(key)]

    def request(self, *words: str) -> str:
        """The shell's words for a request to node/requests.py, in a script given `with_node`."""
        return f"{self.python} {self._file} {shlex.join(words)}"

    def run(
        self, script: str, input: bytes = b"", with_node: bool = False, **options: Any
    ) -> "subprocess.CompletedProcess[Any]":
        if with_node:
            # One byte at a time leaves the rest of the input for the script. It is stored only
            # once, so that results can be fetched from a full disk.
            read = f"dd bs=1 count={len(_node_program())} 2>/dev/null"
            store = (
                'mkdir -p "$HOME"/.distsim && new=$(mktemp "$HOME"/.distsim/new.XXXXXX) && '
                f'{read} >"$new" && mv "$new" {self._file}'
            )
            script = (
                f"if [ -f {self._file} ]; then {read} >/dev/null; else {store}; fi || "
                f"{{ echo Error: cannot write to ~/.distsim >&2; exit 1; }}; {script}"
            )
            input = _node_program() + input
        command = ["sh", "-c", script]
        if self.host:
            command = [*self._ssh, "--", self.host, shlex.join(command)]
        return execute(command, self.is_dry, input=input, **options)

    def ask(self, *words: str, **options: Any) -> int:
        """Make a request, show what it prints, and give its exit status."""
        absent = "echo 'Error: distsim is not installed on the head; run up' >&2; exit 2"
        script = f"[ -x {self.python} ] || {{ {absent}; }}; {self.request(*words)}"
        return self.run(script, with_node=True, **options).returncode

    def output(self, script: str, **options: Any) -> str:
        """Run a script quietly, and give the last line that it prints. Raises Failure."""
        return _last_line(self.run(script, capture_output=True, **options))

    def answer(self, *words: str) -> Any:
        return json.loads(self.output(self.request(*words), with_node=True) or "null")

    def copy(self, source: Path, target: str, filters: list[str]) -> None:
        """Make `target` there the same as `source` here. Raises Failure."""
        target = target.removeprefix("~/")  # Both SSH and rsync start in the home folder.
        self.output(f"mkdir -p -- {shlex.quote(os.path.dirname(target.rstrip('/')) or '.')}")
        # rsync reads quotes, but no backslashes: a quote is doubled instead.
        shell = " ".join("'" + word.replace("'", "''") + "'" for word in self._ssh)
        ends = [f"{source}/" if source.is_dir() else str(source), f"{self.host}:{target}"]
        command = ["rsync", "-az", "-e", shell, *filters, "--", *ends]
        _last_line(execute(command, self.is_dry, capture_output=True, stdin=subprocess.DEVNULL))


def _last_line(done: "subprocess.CompletedProcess[bytes]") -> str:
    printed = done.stdout.decode(errors="replace").strip().splitlines()
    if not done.returncode:
        return printed[-1] if printed else ""
    noise = ("bash: cannot set terminal", "bash: no job control", "logout")
    errors = done.stderr.decode(errors="replace").strip().splitlines()
    lines = [line for line in errors if not line.startswith(noise)] or printed
    said = "\n    ".join(lines[-12:]).removeprefix("Error: ") or f"exit status {done.returncode}"
    raise Failure(f"no SSH: {said}" if done.returncode == 255 else said)
