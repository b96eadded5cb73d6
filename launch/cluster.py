#!/usr/bin/env python3
"""Runs distsim on a Ray cluster: up, submit, status, logs, stop, fetch, down.

A job is a folder on the head, ~/distsim-jobs/NAME, with your files, a log and the results. All
traffic to it goes over SSH, so the cluster needs no dashboard and no other open port.
"""

import argparse
import io
import re
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent))  # For a program that imports it by path.

from client import CHECKOUT
from client.cloud import Cloud
from client.cluster_file import read_cluster_file
from client.job_files import gather
from client.machine import Machine
from client.own_machines import OwnMachines
from node import ANY, CLOUD, Refusal, archive


def machines(options: argparse.Namespace) -> OwnMachines | Cloud:
    if options.here:
        verb = options.action.__name__
        raise Refusal(f"--here uses a cluster that is already running, so it has no {verb}")
    file = options.config.resolve()
    config = read_cluster_file(file, allow_blanks=options.dry_run)
    if config["provider"]["type"] == "local":
        return OwnMachines(config, options.dry_run)
    return Cloud(file, config, options.dry_run)


def head_of(options: argparse.Namespace) -> tuple[Machine, str]:
    """The head, and the name by which it knows the cluster."""
    if options.here:
        return Machine(None, {}, options.dry_run), ANY
    cluster = machines(options)
    return cluster.head(), CLOUD if isinstance(cluster, Cloud) else cluster.name


def up(options: argparse.Namespace) -> int:
    return machines(options).up()


def down(options: argparse.Namespace) -> int:
    return machines(options).down(options.yes)


def submit(options: argparse.Namespace) -> int:
    verb, *rest = options.command or [""]
    if verb not in ("run", "sweep", "resume"):
        raise Refusal("after the job's name comes a distsim command: run, sweep or resume")
    if any(re.match("--(out|address)($|=)", argument) for argument in rest):
        raise Refusal(
            "leave out --out and --address; a job has its own folder and uses this cluster"
        )
    rest, files = gather(rest, options.include)
    command = (
        ["resume", "results", *rest] if verb == "resume" else [verb, *rest, "--out", "results"]
    )
    head, cluster = head_of(options)
    for name in files:
        print(f"{'Would send' if options.dry_run else 'Sending'} {name}", flush=True)
    archive.pack(files, upload := io.BytesIO())
    request = ("submit", cluster, options.name, "-m", "distsim", *command)
    return head.ask(*request, input=upload.getvalue())


def status(options: argparse.Namespace) -> int:
    head, cluster = head_of(options)
    return head.ask("status", cluster, options.name or "")


def logs(options: argparse.Namespace) -> int:
    return head_of(options)[0].ask("logs", options.name)


def stop(options: argparse.Namespace) -> int:
    return head_of(options)[0].ask("stop", options.name)


def fetch(options: argparse.Namespace) -> int:
    target = options.to or Path("runs", options.name)
    if target.exists():
        raise Refusal(f"{target} exists; choose another folder with --to")
    head, _ = head_of(options)
    if options.dry_run:
        return head.ask("pack", options.name)
    target.parent.mkdir(parents=True, exist_ok=True)
    # The folder appears only once it is whole. /tmp may be too small for it.
    with (
        tempfile.TemporaryDirectory(dir=target.parent) as scratch,
        Path(scratch, "job.tar").open("w+b") as download,
    ):
        if failed := head.ask("pack", options.name, stdout=download):
            return failed
        download.seek(0)
        Path(scratch, "job").mkdir()
        try:
            archive.unpack(download, Path(scratch, "job"))
        except tarfile.TarError as error:
            raise Refusal(
                f"the copy is damaged ({error}); does a login script on the head print something?"
            ) from None
        Path(scratch, "job").rename(target)
    print(f"The results are in {target / 'results'}", flush=True)
    head.ask("confirm_fetch", options.name)
    return 0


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
    listing = verb(status, "list the nodes and jobs, or show the end of one job's log")
    listing.add_argument("name", type=job_name, nargs="?")
    verb(logs, "print a job's whole log").add_argument("name", type=job_name)
    verb(stop, "end a job with a checkpoint").add_argument("name", type=job_name)
    fetching = verb(fetch, "copy a job's folder to this machine")
    fetching.add_argument("name", type=job_name)
    fetching.add_argument("--to", type=Path, help="default: runs/NAME")
    verb(down, "end what up started, and any cloud machines").add_argument(
        "--yes", action="store_true", help="do not ask"
    )
    options = parser.parse_args()
    try:
        result = options.action(options)
    except (Refusal, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 1
    return result if result in (0, 2) else 1


if __name__ == "__main__":
    sys.exit(main())
