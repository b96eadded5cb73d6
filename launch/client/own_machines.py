"""`up` and `down` for the machines that a cluster file lists.

Ray's launcher is not used. It ends processes by name, hides the workers' failures, and copies the
user's private key to the head.
"""

import json
import os
import re
import secrets
import shlex
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from node import Refusal

from client import CHECKOUT, agrees
from client.machine import Failure, Machine

T = TypeVar("T")
_AT_ONCE = 32
_RAY = r"(?:[^\s;&|(]*/)?\bray\s+"
_DOWN: dict[str, Any] = {"head": None, "jobs": []}


class OwnMachines:
    def __init__(self, config: dict[str, Any], is_dry: bool) -> None:
        self._config, self.name, self._is_dry = config, config["cluster_name"], is_dry
        provider = config["provider"]
        head = provider.get("external_head_ip") or provider["head_ip"]
        workers = [host for host in provider["worker_ips"] if host != provider["head_ip"]]
        self._all = [
            Machine(host, config["auth"], is_dry, may_prompt=False)
            for host in dict.fromkeys(map(str, [head, *workers]))
        ]
        self._head, self._workers = self._all[0], self._all[1:]
        self._failed: list[Machine] = []

    def head(self) -> Machine:
        return Machine(self._head.host, self._config["auth"], self._is_dry)

    def up(self) -> int:
        self._check_file()
        visit = secrets.token_hex(8)
        found = self._on_each(self._all, lambda machine: self._inspect(machine, visit))
        wanted = found.get(self._head, ("", ""))[1]
        for machine, (_, python) in found.items():
            if wanted and python != wanted:
                self._fail(machine, f"it has Python {python}, and the head {wanted}")
        if self._failed:
            return self._report("Nothing was changed. Put that right, or edit the cluster file")
        kept = self._in_use()
        fresh = [machine for machine in self._all if machine not in kept]
        self._on_each(fresh, self._leave)
        self._install(fresh, {machine: home for machine, (home, _) in found.items()})
        self._on_each({self._head} - set(kept), self._lead)
        leader = self._on_each([self._head], self._state).get(self._head)
        if not leader:
            return self._report("The cluster is not up")
        self._on_each([m for m in self._workers if m in fresh], lambda m: self._join(m, leader))
        self._on_each([self._head], self._call_roll)
        return self._report("The others are up. Put that right, and repeat `up`")

    def down(self, is_sure: bool) -> int:
        jobs = self._on_each([self._head], self._state).get(self._head, _DOWN)["jobs"]
        if jobs and not (is_sure or agrees(f"Stop {', '.join(jobs)}, with checkpoints?")):
            raise Refusal("nothing was stopped; to stop running jobs unasked, add --yes")
        self._on_each([self._head], self._leave)  # First, as its jobs need the workers to stop.
        self._on_each(self._workers, self._leave)
        if not (self._failed or self._is_dry):
            print("The cluster is down. Its jobs stay on the head, and can still be fetched.")
        return self._report("The others are down. Repeat `down` when that is put right")

    def _on_each(
        self, machines: Iterable[Machine], act: Callable[[Machine], T]
    ) -> dict[Machine, T]:
        """Act on all at once. One that fails is named at once, and left out from then on."""
        results = {}

        def attempt(machine: Machine) -> None:
            try:
                results[machine] = act(machine)
            except Failure as failure:
                self._fail(machine, str(failure))

        with ThreadPoolExecutor(1 if self._is_dry else _AT_ONCE) as pool:
            list(pool.map(attempt, [m for m in machines if m not in self._failed]))
        return results

    def _fail(self, machine: Machine, reason: str) -> None:
        self._failed.append(machine)
        sys.stderr.write(f"{machine.host}: {reason}\n")

    def _report(self, advice: str) -> int:
        if self._failed:
            hosts = ", ".join(str(m.host) for m in self._all if m in self._failed)
            print(f"Error: {hosts} failed. {advice}.", file=sys.stderr)
        return int(bool(self._failed))

    def _check_file(self) -> None:
        if self._config.get("docker"):
            raise Refusal("`up` does not start containers: remove `docker` from the cluster file")
        for source in (self._config.get("file_mounts") or {}).values():
            if not (CHECKOUT / os.path.expanduser(source)).exists():
                raise Refusal(f"file_mounts names {source}, which does not exist")
        for key in ("head_start_ray_commands", "worker_start_ray_commands"):
            if not re.search(_RAY + "start", " ".join(self._config.get(key, ["ray start"]))):
                raise Refusal(f"{key} in the cluster file has no `ray start`")

    def _inspect(self, machine: Machine, visit: str) -> tuple[str, str]:
        """Its home folder, named by the first machine to get there, and its Python version."""
        mark = f"~/.distsim/visit-{visit}"
        checks = [
            f"mkdir -p ~/.distsim && find ~/.distsim -name 'visit-*' ! -name '*{visit}' -delete",
            f"ln -sn {shlex.quote(str(machine.host))} {mark} 2>/dev/null || test -L {mark}",
        ]
        if self._config.get("file_mounts"):
            checks.append(_require("command -v rsync", "it has no rsync"))
        first = "".join(self._config.get("setup_commands", [])[:1])
        # Any other setup may install a Python of its own. Joining checks that one.
        if venv := re.match(r"(\S+) -m venv ", first):
            python, version = venv[1], "import platform; print(platform.python_version())"
            is_new = "import sys; assert sys.version_info >= (3, 11)"
            checks += [
                _require(f"{python} -c '{is_new}'", f"it has no {python} of version 3.11 or later"),
                _require(
                    f"{python} -c 'import venv, ensurepip'",
                    f"its {python} has no venv module (on Debian or Ubuntu: python3-venv)",
                ),
                f"version=$({python} -c '{version}')",
            ]
        checks.append(f'echo; echo "$(readlink {mark}) ${{version:-}}"')
        home, _, python = machine.output(_in_login_shell(checks)).partition(" ")
        return home or str(machine.host), python  # A dry run gets no answer.

    def _state(self, machine: Machine) -> Any:
        return json.loads(self._if_ever_up(machine, "state") or json.dumps(_DOWN))

    def _leave(self, machine: Machine) -> None:
        self._if_ever_up(machine, "leave")

    def _if_ever_up(self, machine: Machine, request: str) -> str:
        records = f'"$HOME"/.distsim/clusters/{self.name}/"$(uname -n)"/pids'
        script = f"[ -f {records} ] || {{ echo '{json.dumps(_DOWN)}'; exit; }}"
        return machine.output(f"{script}; {machine.request(request, self.name)}", with_node=True)

    def _in_use(self) -> list[Machine]:
        """The machines that running jobs depend on."""
        leader = self._on_each([self._head], self._state).get(self._head, _DOWN)
        if not leader["jobs"]:
            return []
        print(f"Machines that are up are left as they are, for {', '.join(leader['jobs'])}.")
        # One that was cut off may not know yet that the head has given it up.
        nodes = self._on_each([self._head], self._nodes).get(self._head, [])
        lost = {node["name"] for node in nodes if node["state"] == "lost"}
        states = self._on_each(self._workers, self._state).items()
        joined = [m for m, s in states if s["head"] == leader["head"] and s["name"] not in lost]
        return [self._head, *joined]

    def _nodes(self, head: Machine) -> list[dict[str, Any]]:
        return head.answer("nodes", self.name) or []

    def _install(self, fresh: list[Machine], homes: dict[Machine, str]) -> None:
        """A shared home folder is set up once, and not at all under a running job."""
        taken = {home for machine, home in homes.items() if machine not in fresh}
        firsts = {homes[m]: m for m in reversed(fresh) if homes[m] not in taken}
        if firsts and not self._is_dry:
            print("Installing. The first time, this takes a few minutes.", flush=True)
        self._on_each(firsts.values(), lambda machine: self._set_up(machine, is_first=True))
        others = [machine for machine in fresh if machine not in firsts.values()]
        for machine in others:
            if (first := firsts.get(homes[machine])) in self._failed:
                self._fail(machine, f"it shares its home folder with {first and first.host}")
        self._on_each(others, lambda machine: self._set_up(machine, is_first=False))

    def _set_up(self, machine: Machine, is_first: bool) -> None:
        config = self._config
        filters = [f"--exclude={pattern}" for pattern in config.get("rsync_exclude", [])]
        filters += [f"--filter=dir-merge,- {file}" for file in config.get("rsync_filter", [])]
        for target, source in (config.get("file_mounts") or {}).items():
            if is_first or target.startswith("/"):
                # A module that has left the checkout must not be installed. Other data stays.
                exact = ["--delete"] if target.rstrip("/") == "~/distsim-source" else []
                machine.copy(CHECKOUT / os.path.expanduser(source), target, filters + exact)
        role = "head" if machine is self._head else "worker"
        for key in ("initialization", *(["setup"] if is_first else []), f"{role}_setup"):
            for command in config.get(f"{key}_commands", []):
                try:
                    machine.output(_in_login_shell([command]))
                except Failure as failure:
                    raise Failure(f"`{command}` failed:\n    {failure}") from None

    def _lead(self, machine: Machine) -> None:
        request = machine.request("lead", self.name, str(self._config["provider"]["head_ip"]))
        machine.output(self._start_script("head", request), with_node=True)

    def _join(self, machine: Machine, leader: Any) -> None:
        script = self._start_script("worker", machine.request("join", self.name))
        ip = shlex.quote(str(self._config["provider"]["head_ip"]))
        script = f'export RAY_HEAD_IP={ip} DISTSIM_HEAD="$(cat)"; {script}'
        machine.output(script, input=json.dumps(leader).encode(), with_node=True)

    def _start_script(self, role: str, request: str) -> str:
        """The file's start commands, with a start that records its processes for `ray start`."""
        commands = self._config.get(f"{role}_start_ray_commands", ["ray start"])
        return _in_login_shell([re.sub(_RAY + "start", lambda _: request, c) for c in commands])

    def _call_roll(self, head: Machine) -> None:
        """Joining shows that a worker reaches the head. This shows that the head reaches it."""
        answered, joined = 0, len(self._all) - len(self._failed)
        for node in self._nodes(head):
            print(node["text"])
            answered += node["state"] == "up"
        if answered < joined and not self._is_dry:
            raise Failure(
                f"only {answered} of {joined} machines answer it. "
                "Is a firewall between them, or is one listed twice?"
            )


def _require(command: str, lack: str) -> str:
    return f"{command} >/dev/null 2>&1 || {{ echo {shlex.quote(lack)} >&2; exit 1; }}"


def _in_login_shell(commands: list[str]) -> str:
    """As under Ray's launcher, commands see the user's own PATH. `ray stop` is left out."""
    harmless = [re.sub(_RAY + r"(stop|down)\b", "true", c) for c in commands]
    script = " && ".join(f"eval {shlex.quote(command)}" for command in harmless)
    return f"bash --login -i -c {shlex.quote(script)}"
