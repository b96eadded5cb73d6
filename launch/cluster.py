#!/usr/bin/env python3
"""Runs distsim on a Ray cluster: up, submit, status, fetch, down.

A job is a folder on the head, ~/distsim-jobs/NAME, with your files, a log and the results. All
traffic to it goes over SSH, so the cluster needs no dashboard and no other open port.
"""

import argparse
import io
import os
import re
import shlex
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import IO, Any, NoReturn

import yaml

CHECKOUT = Path(__file__).resolve().parents[1]
RAY = str(Path(sys.executable).with_name("ray"))
JOBS = '"$HOME"/distsim-jobs'
IS_RUNNING = '{ [ ! -f exit-status ] && kill -0 "$(cat pid 2>/dev/null)" 2>/dev/null; }'


def refuse(message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)


class Cluster:
    def __init__(self, options: argparse.Namespace) -> None:
        self.file, self.is_dry, self.is_here = (
            options.config.resolve(),
            options.dry_run,
            options.here,
        )
        self.python = (
            shlex.quote(sys.executable) if self.is_here else '"$HOME"/distsim-venv/bin/python'
        )

    def config(self) -> Any:
        """The cluster file, checked for what Ray's own validator lets through."""
        try:
            config = yaml.safe_load(self.file.read_bytes())
            needed = [config["auth"]["ssh_user"], config["provider"]["type"]]
            if config["provider"]["type"] == "local":
                needed += [config["provider"]["head_ip"], config["provider"]["worker_ips"]]
        except (OSError, yaml.YAMLError, TypeError) as error:
            refuse(f"cannot read {self.file}: {error}")
        except KeyError as error:
            refuse(f"{self.file} lacks {error}")
        if (blank := re.search(r"YOUR_\w+", str(config))) and not self.is_dry:
            refuse(f"replace {blank[0]} in {self.file} first")
        return config

    def run(self, command: list[str], **options: Any) -> int:
        if self.is_dry:
            print(shlex.join(command))
            return 0
        try:
            return subprocess.run(command, **options).returncode
        except OSError as error:
            refuse(f"cannot run {command[0]}: {error.strerror}")

    def launcher(self, verb: str, *flags: str) -> int:
        """`ray up` or `ray down`, from the checkout, which the cluster file mounts as `.`."""
        if self.is_here:
            refuse(f"--here uses a cluster that is already running, so it has no {verb}")
        self.config()
        quiet = os.environ | {"RAY_USAGE_STATS_ENABLED": "0"}
        return self.run([RAY, verb, str(self.file), *flags], cwd=CHECKOUT, env=quiet)

    def on_head(self, script: str, **options: Any) -> int:
        if self.is_here:
            return self.run(["sh", "-c", script], **options)
        config = self.config()
        auth, provider = config["auth"], config["provider"]
        head = provider.get("external_head_ip") or provider.get("head_ip") or self._cloud_head()
        key = (
            ["-i", os.path.expanduser(auth["ssh_private_key"])] if "ssh_private_key" in auth else []
        )
        ssh = ["ssh", *key, "-o", "ConnectTimeout=20", "-l", str(auth["ssh_user"]), "--", str(head)]
        return self.run([*ssh, f"sh -c {shlex.quote(script)}"], **options)

    def _cloud_head(self) -> str:
        if self.is_dry:
            return "HEAD_IP"
        found = subprocess.run([RAY, "get-head-ip", self.file], capture_output=True, text=True)
        if found.returncode:
            refuse(f"cannot find the head; is the cluster up?\n{found.stderr.strip()[-500:]}")
        return found.stdout.split()[-1]


def up(cluster: Cluster, options: argparse.Namespace) -> int:
    cluster.config()
    token = [RAY, "get-auth-token", "--generate"]  # Keeps one that exists. `ray up` ships it.
    return cluster.run(token, stdout=subprocess.DEVNULL) or cluster.launcher(
        "up", "--yes", "--no-config-cache"
    )


def down(cluster: Cluster, options: argparse.Namespace) -> int:
    return cluster.launcher("down", *(["--yes"] if options.yes else []))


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
            refuse(f"there is no file {file}")
        if file.suffix == ".toml":
            text = file.read_bytes().replace(b"\0", b"").decode(errors="replace")
            if model := re.search(r"""(?im)^\W*model\s*=\s*["'](.+?\.py)\b""", text):
                wanted.append(Path(os.path.abspath(file.parent / model[1])))
    wanted += [peer for file in wanted if file.suffix == ".py" for peer in file.parent.glob("*.py")]
    base = os.path.commonpath([file.parent for file in wanted]) if wanted else ""
    renamed = {i: f"{a}./{file.relative_to(base)}{b}" for i, (a, file, b) in named.items()}
    command = [renamed.get(place, argument) for place, argument in enumerate(arguments)]
    return command, {str(file.relative_to(base)): file for file in wanted}


def submit(cluster: Cluster, options: argparse.Namespace) -> int:
    verb, *rest = options.command or [""]
    if verb not in ("run", "sweep", "resume"):
        refuse("after the job's name comes a distsim command: run, sweep or resume")
    if any(re.match("--(out|address)($|=)", argument) for argument in rest):
        refuse("leave out --out and --address; a job has its own folder and uses this cluster")
    rest, files = gather(rest, options.include)
    command = (
        ["resume", "results", *rest] if verb == "resume" else [verb, *rest, "--out", "results"]
    )
    upload = io.BytesIO()
    with tarfile.open(fileobj=upload, mode="w", dereference=True) as archive:
        for name, file in files.items():
            archive.add(file, name)
            print(f"{'Would send' if cluster.is_dry else 'Sending'} {name}")
    job = f"{cluster.python} -m distsim {shlex.join(command)} --address auto; echo $? > exit-status"
    script = [
        f"mkdir -p {JOBS}/{options.name} && cd {JOBS}/{options.name} || exit",
        f"if {IS_RUNNING}; then echo 'Error: that job is still running' >&2; exit 2; fi",
        "if [ -d results ]; then echo 'Error: that name has results already' >&2; exit 2; fi"
        if verb == "run"
        else ":",
        "tar -xf - && rm -f exit-status || exit" if files else "rm -f exit-status",
        f"nohup sh -c {shlex.quote(job)} >> log 2>&1 < /dev/null &",
        f"echo $! > pid; echo 'Started {options.name}.'",
    ]
    return cluster.on_head("\n".join(script), input=upload.getvalue())


def status(cluster: Cluster, options: argparse.Namespace) -> int:
    return cluster.on_head(f"""for job in {JOBS}/{options.name or "*"}; do
    cd "$job" 2>/dev/null || {{ echo 'There is no such job.'; exit {2 if options.name else 0}; }}
    if {IS_RUNNING}; then state=running
    elif [ ! -f exit-status ]; then state=killed
    elif [ "$(cat exit-status)" = 0 ]; then state=finished
    else state=failed; fi
    echo "${{job##*/}}: $state"
    tail -n {20 if options.name else 1} log 2>/dev/null | sed 's/^/    /'
done""")


def fetch(cluster: Cluster, options: argparse.Namespace) -> int:
    target = options.to or Path("runs", options.name)
    if target.exists():
        refuse(f"{target} exists; choose another folder with --to")
    # GNU tar exits with 1 if a file changed while it was read, as the log of a running job does.
    script = f"cd {JOBS}/{options.name} || exit 2; tar -cf - . || [ $? = 1 ]"
    with tempfile.TemporaryFile() as download:
        if (failed := cluster.on_head(script, stdout=download)) or cluster.is_dry:
            return failed
        download.seek(0)
        unpack(download, target)
    print(f"The results are in {target / 'results'}")
    return 0


def unpack(download: IO[bytes], target: Path) -> None:
    """The folder appears only once it is whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=target.parent) as scratch,
        tarfile.open(fileobj=download) as archive,
    ):
        archive.extractall(Path(scratch, "job"), filter="data")
        Path(scratch, "job").rename(target)


def job_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]*", text):
        raise argparse.ArgumentTypeError("a job's name has only letters, digits, and _ . -")
    return text


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", type=Path, default=CHECKOUT / "cluster.yaml")
    parser.add_argument("--dry-run", action="store_true", help="print the commands and run none")
    parser.add_argument("--here", action="store_true", help="this machine is the head: use no SSH")
    verbs = parser.add_subparsers(required=True, metavar="VERB")

    def verb(action: Any, help: str) -> argparse.ArgumentParser:
        added = verbs.add_parser(action.__name__, help=help)
        added.set_defaults(action=action)
        return added

    verb(up, "install this checkout on every machine and start Ray")
    submitting = verb(submit, "start a job: NAME run MODEL ..., NAME sweep FILE, or NAME resume")
    submitting.add_argument(
        "--include", type=Path, action="append", default=[], help="another file or folder to send"
    )
    submitting.add_argument("name", type=job_name)
    submitting.add_argument("command", nargs=argparse.REMAINDER)
    verb(status, "list the jobs, or show one's log").add_argument("name", type=job_name, nargs="?")
    fetching = verb(fetch, "copy a job's folder to this machine")
    fetching.add_argument("name", type=job_name)
    fetching.add_argument("--to", type=Path, help="default: runs/NAME")
    verb(down, "stop Ray, and any cloud machines").add_argument(
        "--yes", action="store_true", help="do not ask"
    )
    options = parser.parse_args()
    result = options.action(Cluster(options), options)
    return result if result in (0, 2) else 1


if __name__ == "__main__":
    sys.exit(main())
