"""This machine's part in a cluster that `up` starts: it leads, joins, or leaves."""

import argparse
import contextlib
import hashlib
import importlib.metadata
import importlib.util
import json
import os
import platform
import secrets
import shutil
import socket
from pathlib import Path
from typing import Any

import psutil

from node import Refusal, processes, ray_daemons

CLUSTERS = Path.home() / ".distsim" / "clusters"
_TOKEN = Path.home() / ".ray" / "auth_token"


class Membership:
    """Its records are filed by host name, since machines may share a home folder."""

    def __init__(self, cluster: str) -> None:
        self.folder = CLUSTERS / cluster / socket.gethostname()
        self._pids, self._scratch = self.folder / "pids", self.folder / "scratch"
        self._head = self.folder / "head.json"

    def head(self) -> dict[str, Any] | None:
        """The address and versions of the head, if this machine's node is running."""
        is_up = any(process.name() == "raylet" for process in processes.living(self._pids))
        return json.loads(self._head.read_text()) if is_up and self._head.exists() else None

    def lead(self, host: str, flags: list[str]) -> None:
        ip = _own_address(host)
        parser = argparse.ArgumentParser(allow_abbrev=False)
        parser.add_argument("--port", type=int, default=6379)
        port = parser.parse_known_args(flags)[0].port
        port = port if _can_bind("", port) else 0  # Another Ray may have it.
        flags = [f"--node-ip-address={ip}", *flags, "--head", f"--port={port}"]
        self._start(flags, token(secrets.token_hex(32)))

    def join(self, head: dict[str, Any], secret: str, flags: list[str]) -> None:
        for name, version in _versions().items():
            if version != head["versions"][name]:
                raise Refusal(f"it has {name} {version}, and the head {head['versions'][name]}")
        ip, _, port = head["address"].rpartition(":")
        try:
            with socket.create_connection((ip, int(port)), 20) as connection:
                own = connection.getsockname()[0]
        except OSError as error:
            raise Refusal(f"it cannot reach the head at {head['address']}: {error}") from None
        token(secret)
        self._start([f"--node-ip-address={own}", *flags, f"--address={head['address']}"], secret)

    def leave(self) -> None:
        self._head.unlink(missing_ok=True)
        processes.kill_with_descendants(processes.living(self._pids))
        if self._scratch.is_symlink():
            shutil.rmtree(self._scratch.readlink(), ignore_errors=True)
        self._scratch.unlink(missing_ok=True)
        self._pids.unlink(missing_ok=True)

    def _start(self, flags: list[str], secret: str) -> None:
        self.leave()
        self.folder.mkdir(parents=True, exist_ok=True)
        self._scratch.symlink_to(scratch := ray_daemons.new_scratch())
        with contextlib.suppress(PermissionError):
            os.setsid()
        os.environ["RAY_AUTH_TOKEN"] = secret
        me = psutil.Process()
        processes.record(self._pids, [me])  # So that a start that hangs can be ended too.
        try:
            address = ray_daemons.start(flags, scratch)
        except BaseException:
            processes.kill_with_descendants(me.children())
            raise
        processes.record(self._pids, me.children())
        self._head.write_text(json.dumps({"address": address, "versions": _versions()}))


def token(new: str | None = None) -> str:
    """The token that Ray's programs use on this machine. One that is there is never replaced."""
    if new:
        _TOKEN.parent.mkdir(exist_ok=True)
        with contextlib.suppress(FileExistsError):
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
            with open(os.open(_TOKEN, flags, 0o600), "w") as file:
                file.write(new)
    return _TOKEN.read_text().strip()


def _versions() -> dict[str, str]:
    """What must be the same on every machine. distsim counts by its source."""
    source = hashlib.sha256()
    for package in ("distsim", "partitions"):
        if not ((spec := importlib.util.find_spec(package)) and spec.origin):
            raise Refusal("the setup commands did not install distsim into ~/distsim-venv")
        for file in sorted(Path(spec.origin).parent.rglob("*.py")):
            source.update(file.read_bytes())
    return {
        "Python": platform.python_version(),
        "Ray": importlib.metadata.version("ray"),
        "distsim": source.hexdigest()[:12],
    }


def _own_address(host: str) -> str:
    """`host` may be an alias of SSH's, or a name that means loopback on the machine itself."""
    with contextlib.suppress(OSError):
        ip = socket.gethostbyname(host)
        if not ip.startswith("127.") and _can_bind(ip, 0):
            return ip
    return os.environ["SSH_CONNECTION"].split()[2]


def _can_bind(ip: str, port: int) -> bool:
    try:
        socket.create_server((ip, port)).close()
    except OSError:
        return False
    return True
