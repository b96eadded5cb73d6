"""`up` and `down` in a cloud, through Ray's launcher, but never at the silent cost of results."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from node import Refusal

from client import CHECKOUT, agrees
from client.machine import Failure, Machine, execute

_RAY = str(Path(sys.executable).with_name("ray"))


class NoHead(Refusal):
    """The cloud has answered, and the cluster has no head there."""


class Cloud:
    def __init__(self, file: Path, config: dict[str, Any], is_dry: bool) -> None:
        self._file, self._auth, self._is_dry = str(file), config["auth"], is_dry

    def head(self) -> Machine:
        if self._is_dry:
            return Machine("HEAD_IP", self._auth, is_dry=True)
        found = self._ray("get-head-ip", self._file, capture_output=True, text=True)
        if not found.returncode:
            return Machine(found.stdout.split()[-1], self._auth, is_dry=False)
        said = found.stdout + found.stderr
        # Ray also says "not found" of a head whose last update failed, after naming its state.
        if "Head node of cluster" in said and "is in state" not in said:
            raise NoHead("the cluster has no head; start it with `up`")
        raise Refusal(f"cannot find the head; is the cluster up?\n{said.strip()[-500:]}")

    def up(self) -> int:
        if risk := self._risk():
            print(
                f"{risk}\n`up` restarts Ray, and replaces the head, with all that is on it, if its "
                "machine type, image, disk or key has changed."
            )
            if not agrees("Go on?"):
                raise Refusal("nothing was changed; fetch the results first")
        # This keeps a token that exists. `ray up` sends it to the machines.
        token = self._ray("get-auth-token", "--generate", stdout=subprocess.DEVNULL)
        return (
            token.returncode or self._ray("up", self._file, "--yes", "--no-config-cache").returncode
        )

    def down(self, is_sure: bool) -> int:
        if risk := self._risk():
            print(risk)
            if not (is_sure or agrees("Terminate it, and lose them?")):
                raise Refusal("nothing was terminated; fetch the results first")
        return self._ray("down", self._file, *(["--yes"] if is_sure or risk else [])).returncode

    def _risk(self) -> str:
        """What would be lost with the head, if anything might be."""
        try:
            names = self.head().answer("unfetched")
        except NoHead:
            return ""
        except (Refusal, Failure) as error:
            return f"The head may hold results that have not been fetched: {error}"
        return (
            f"The head holds results that have not been fetched: {', '.join(names)}."
            if names
            else ""
        )

    def _ray(self, *arguments: str, **options: Any) -> "subprocess.CompletedProcess[Any]":
        """From the checkout, which the cluster file mounts as `.`."""
        quiet = os.environ | {"RAY_USAGE_STATS_ENABLED": "0"}
        return execute([_RAY, *arguments], self._is_dry, cwd=CHECKOUT, env=quiet, **options)
