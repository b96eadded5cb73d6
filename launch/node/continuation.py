"""Turns a Slurm job's command into one that goes on from where an earlier job stopped."""

import json
import os
from pathlib import Path
from typing import Any

from node import Refusal
from node.command import flags_of, manifest_stamp, options_of

# What started a run. It lies among the files that --overwrite removes, so it is never stale.
_NOTE = "restart/slurm-command.json"


class Continuation:
    def __init__(self, command: list[str], cpus: int) -> None:
        verb, *given = command
        defaults = [] if verb == "sweep" else ["--workers", str(cpus)]
        defaults += ["--checkpoint-every", "1000"] if verb == "run" else []
        self.command = [verb, *defaults, *given]  # Of two flags, the later wins.
        self._note: tuple[Path, Any, str] | None = None
        options = options_of(self.command)
        if options["address"]:
            raise Refusal("leave out --address; a job starts a Ray of its own")
        if verb != "sweep" and options["workers"] > cpus:
            raise Refusal(f"{options['workers']} workers were asked for, in a job of {cpus} CPUs")
        is_requeued = int(os.environ.get("SLURM_RESTART_COUNT", 0)) > 0
        if verb == "run":
            self._continue_run(options, is_requeued)
        elif verb == "sweep" and is_requeued:
            self.command = [word for word in self.command if word != "--overwrite"]

    def note_start(self) -> None:
        """Once a new run has made its folder, leave word there of the command."""
        if self._note:
            folder, before, identity = self._note
            if manifest_stamp(folder) not in (before, None) and (folder / _NOTE).parent.is_dir():
                (folder / _NOTE).write_text(identity)
                self._note = None

    def _continue_run(self, options: dict[str, Any], is_requeued: bool) -> None:
        free = {name: flag for name, flag in flags_of("resume").items() if name in options}
        fixed = {
            name: value
            for name, value in options.items()
            if name not in (*free, "out", "overwrite") and value not in (None, (), [])
        }
        identity = json.dumps(fixed | {"in": os.getcwd()}, sort_keys=True, default=str)
        folder = Path(options["out"] or _default_folder(identity)).expanduser()
        if _is_noted(folder, identity) and (is_requeued or not options["overwrite"]):
            print(f"Going on with the run in {folder}.", flush=True)
            flags = [f"{free[name]}={options[name]}" for name in free if options[name] is not None]
            self.command = ["resume", str(folder.absolute()), *flags]
        else:
            self.command += [] if options["out"] else ["--out", str(folder)]
            self._note = (folder, manifest_stamp(folder), identity)


def _is_noted(folder: Path, identity: str) -> bool:
    return (folder / _NOTE).is_file() and (folder / _NOTE).read_text() == identity


def _default_folder(identity: str) -> Path:
    """That of a job with this command that was stopped, or else this job's own."""
    own = Path("runs", f"slurm-{os.environ['SLURM_JOB_ID']}")
    for folder in [] if own.exists() else sorted(Path("runs").glob("slurm-*")):
        if _is_noted(folder, identity):
            manifest = json.loads((folder / "manifest.json").read_bytes())
            if manifest["status"] == "interrupted":
                return folder
    return own
