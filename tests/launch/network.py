"""A network of hosts on this machine, joined by a bridge with no route out. It needs root.

Each host has its own network, process ids, mounts and name, a home folder, and a real sshd. The
first is the user's laptop, which holds the bridge. All end when the network is closed.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

MTU = 9000  # As on most clusters.
HOME = "/run/home"  # Where each host sees its own home folder.
_SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
# The first process reaps orphans, and takes the host with it when this program lets go of it.
_BOOT = f"""
    hostname "$1"
    mount -t tmpfs -o mode=755 tmpfs /run
    mkdir /run/sshd /run/tmp {HOME}
    mount --bind "$2" {HOME}
    for file in passwd hosts nsswitch.conf; do mount --bind "$3/$file" "/etc/$file"; done
    ip link set lo up
    echo booted
    read -r
"""


def lacks(*programs: str) -> str:
    """Why a network whose hosts run these programs cannot be made here, if it cannot."""
    for program in ("unshare", "nsenter", "ip", "ssh", "sshd", "rsync", *programs):
        if not shutil.which(program, path=_SYSTEM_PATH):
            return f"needs {program}"
    trial = ["unshare", "--net", "--pid", "--mount", "--uts", "--fork", "--mount-proc", "true"]
    if os.geteuid() or subprocess.run(trial, capture_output=True).returncode:
        return "needs root, and the right to make namespaces"
    return ""


class Host:
    def __init__(self, name: str, number: int, home: Path, etc: Path) -> None:
        self.name, self.ip, self.link, self.home = name, f"10.77.0.{number}", f"to{number}", home
        cache = os.environ.get("DISTSIM_CACHE") or Path.home() / ".cache" / "distsim"
        self.environment = {
            "HOME": HOME,
            "PATH": _SYSTEM_PATH,
            "TMPDIR": "/run/tmp",
            "DISTSIM_CACHE": str(cache),
        }
        spaces = ("--net", "--pid", "--mount", "--uts", "--mount-proc", "--kill-child")
        self._boot = subprocess.Popen(
            ["unshare", *spaces, "bash", "-ec", _BOOT, "boot", name, str(home), str(etc)],
            env={"PATH": _SYSTEM_PATH},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._boot.stdout and self._boot.stdout.readline() == b"booted\n"
        self.pid = psutil.Process(self._boot.pid).children()[0].pid
        self._started: list[subprocess.Popen[bytes]] = []

    def run(
        self, *command: object, status: int | None = 0, input: str = "", **environment: str
    ) -> "subprocess.CompletedProcess[str]":
        """Run a command in the home folder, and check its exit status."""
        done = subprocess.run(
            self._inside(command),
            env=self.environment | environment,
            input=input,
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert status in (None, done.returncode), f"{command}\n{done.stdout}{done.stderr}"
        return done

    def start(self, *command: object, **environment: str) -> None:
        """Run a command in the background. What it prints goes to a log in the home folder."""
        with (self.home / f"{self.name}.log").open("ab") as log:
            streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": log, "stderr": log}
            environment = self.environment | environment
            self._started.append(
                subprocess.Popen(self._inside(command), env=environment, **streams)
            )

    def wait_for_file(self, path: str) -> None:
        self.run("timeout", 60, "sh", "-c", 'until [ -e "$0" ]; do sleep 0.02; done', path)

    def processes(self) -> set[psutil.Process]:
        space, found = os.readlink(f"/proc/{self.pid}/ns/uts"), set()
        for pid in psutil.pids():
            with contextlib.suppress(OSError, psutil.Error):
                if os.readlink(f"/proc/{pid}/ns/uts") == space:
                    found.add(psutil.Process(pid))
        return found

    def close(self) -> None:
        for process in (self._boot, *self._started):
            process.communicate(timeout=60)

    def _inside(self, command: tuple[object, ...]) -> list[str]:
        spaces = ("--net", "--pid", "--mount", "--uts")
        return ["nsenter", f"--target={self.pid}", *spaces, "env", "-C", HOME, *map(str, command)]


class Network(contextlib.ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="hosts-")))
        self._hosts: list[Host] = []
        others = [
            line for line in Path("/etc/passwd").read_text().splitlines() if ":0:0:" not in line
        ]
        users = [f"root:*:0:0::{HOME}:/bin/bash", *others, ""]
        (self.folder / "passwd").write_text("\n".join(users))
        (self.folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        (self.folder / "hosts").write_text("127.0.0.1 localhost\n")
        self.laptop = self._boot("laptop", None)
        self._bridge("bridge0")
        self._ip(f"address add {self.laptop.ip}/24 dev bridge0")
        (self.laptop.home / ".ssh").mkdir()
        self.key = self.laptop.home / ".ssh" / "id_ed25519"
        for key in (self.key, self.folder / "host_key"):
            self.laptop.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
        shutil.copy(self.key.with_suffix(".pub"), self.folder / "authorized_keys")

    def add(self, name: str, home: Path | None = None) -> Host:
        """A host that the laptop's key opens, and whose `python3` is this one, but bare."""
        host = self._boot(name, home)
        self._ip(f"link add {host.link} type veth peer name eth0 netns {host.pid}")
        self._ip(f"link set {host.link} mtu {MTU} master bridge0 up")
        host.run("ip", "address", "add", f"{host.ip}/24", "dev", "eth0")
        host.run("ip", "link", "set", "eth0", "mtu", MTU, "up")
        host.run("sh", "-c", 'mkdir /run/bin && ln -s "$0" /run/bin/python3', _base_python())
        (host.home / ".profile").write_text(
            f"export PATH=/run/bin:{_SYSTEM_PATH}\n[ ! -f /run/profile ] || . /run/profile\n"
        )
        settings = {
            "HostKey": self.folder / "host_key",
            "AuthorizedKeysFile": self.folder / "authorized_keys",
            "StrictModes": "no",
            "PasswordAuthentication": "no",
            "KbdInteractiveAuthentication": "no",
            "KexAlgorithms": "curve25519-sha256",  # The default costs a tenth of a second.
            "SetEnv": " ".join(f'"{n}={host.environment[n]}"' for n in ("TMPDIR", "DISTSIM_CACHE")),
        }
        options = (f"-o{name}={value}" for name, value in settings.items())
        host.run("/usr/sbin/sshd", "-f", "/dev/null", *options)
        host.wait_for_file("/run/sshd.pid")
        return host

    @contextlib.contextmanager
    def cut_off(self, host: Host) -> Iterator[None]:
        """Its packets vanish, and neither side is told."""
        self._ip(f"link set {host.link} nomaster")
        try:
            yield
        finally:
            self._ip(f"link set {host.link} master bridge0")

    def divert(self, host: Host) -> tuple[str, str]:
        """Cut its link, and return two tap devices of the laptop's that are the loose ends."""
        near, far, side = (f"{host.link}{suffix}" for suffix in ("a", "b", "side"))
        self._bridge(side)
        for tap, bridge in ((near, side), (far, "bridge0")):
            self._ip(f"tuntap add {tap} mode tap")
            self._ip(f"link set {tap} mtu {MTU} master {bridge} up")
        self._ip(f"link set {host.link} master {side}")
        return near, far

    def _boot(self, name: str, home: Path | None) -> Host:
        if home is None:
            (home := self.folder / f"{name}-home").mkdir()
        host = Host(name, len(self._hosts) + 1, home, self.folder)
        self.callback(host.close)
        self._hosts.append(host)
        with (self.folder / "hosts").open("a") as names:
            names.write(f"{host.ip} {name}\n")
        return host

    def _bridge(self, name: str) -> None:
        # Left alone, a bridge changes its hardware address as its ports come and go.
        self._ip(f"link add {name} address 02:00:00:00:00:{len(self._hosts):02x} type bridge")
        self._ip(f"link set {name} up")

    def _ip(self, command: str) -> None:
        enter = ["nsenter", f"--target={self.laptop.pid}", "--net"]
        subprocess.run([*enter, "ip", *command.split()], check=True, env={"PATH": _SYSTEM_PATH})


def _base_python() -> Path:
    return Path(sys.executable).resolve()
