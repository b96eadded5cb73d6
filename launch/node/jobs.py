"""A job is a folder on the head, with the user's files, a log and the results."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path
from typing import IO

import psutil

from node import Refusal, archive, processes

JOBS = Path.home() / "distsim-jobs"


class Job:
    def __init__(self, name: str) -> None:
        self.name, self.folder = name, JOBS / name

    @classmethod
    def existing(cls, name: str) -> "Job":
        if not (JOBS / name).is_dir():
            raise Refusal(f"there is no such job: {name}")
        return cls(name)

    @classmethod
    def all(cls) -> list["Job"]:
        return [cls(folder.name) for folder in sorted(JOBS.glob("*")) if folder.is_dir()]

    def state(self) -> str:
        if self._supervisors():
            return "running"
        if (status := self._read("exit-status")) == "0":
            return "finished"
        if (self.folder / ".stopped").exists():
            return "stopped"
        return "failed" if status else "killed"

    def runs_on(self, address: str) -> bool:
        return self.state() == "running" and self._read(".address") == address

    def describe(self, lines: int) -> str:
        tail = ["tail", "-n", str(lines), str(self.folder / "log")]
        state, log = self.state(), subprocess.run(tail, capture_output=True).stdout
        indented = (f"    {line}" for line in log.decode(errors="replace").splitlines())
        return "\n".join([f"{self.name}: {state}", *indented])

    def require_idle(self, verb: str) -> None:
        if self.state() == "running":
            raise Refusal("that job is still running")
        if verb == "run" and (self.folder / "results").is_dir():
            raise Refusal("that name has results already")
        if verb == "resume" and not (self.folder / "results").is_dir():
            raise Refusal(f"{self.name} has no results to resume")

    def start(self, files: IO[bytes], address: str, supervisor: list[str]) -> None:
        """Unpack the files, and start a process that outlives this connection."""
        self.folder.mkdir(parents=True, exist_ok=True)
        archive.unpack(files, self.folder)
        for name in ("exit-status", ".stopped"):
            (self.folder / name).unlink(missing_ok=True)
        (self.folder / ".address").write_text(address)
        with (self.folder / "log").open("ab") as log:
            started = subprocess.Popen(
                [sys.executable, *supervisor],
                cwd=self.folder,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        processes.record(self.folder / "pid", [psutil.Process(started.pid)])

    def ask_to_stop(self) -> list[psutil.Process]:
        """Gives the processes to wait for."""
        supervisors = self._supervisors()
        for supervisor in supervisors:
            (self.folder / ".stopped").touch()
            # Version 0.1 ran a job under a shell, which passes no signal on.
            for process in supervisor.children() if supervisor.name() == "sh" else [supervisor]:
                process.terminate()
        return supervisors

    def pack(self, stream: IO[bytes]) -> None:
        with contextlib.suppress(OSError):  # A full disk is a good reason to fetch.
            (self.folder / ".packed").write_text(self._last_change())
        archive.pack({path.name: path for path in self._contents()}, stream)

    def confirm_fetch(self) -> None:
        with contextlib.suppress(OSError):
            (self.folder / ".packed").replace(self.folder / ".fetched")

    def is_unfetched(self) -> bool:
        has_news = (self.folder / "results").is_dir() and (
            self._read(".fetched") != self._last_change()
        )
        return has_news or self.state() == "running"

    def _contents(self) -> list[Path]:
        marks = (".address", ".stopped", ".packed", ".fetched")
        return [path for path in self.folder.iterdir() if path.name not in marks]

    def _last_change(self) -> str:
        if self.state() == "running":
            return "running"
        paths = [inner for path in self._contents() for inner in (path, *path.rglob("*"))]
        return str(max((path.lstat().st_mtime_ns for path in paths), default=0))

    def _supervisors(self) -> list[psutil.Process]:
        return processes.living(self.folder / "pid")

    def _read(self, name: str) -> str:
        file = self.folder / name
        return file.read_text().strip() if file.exists() else ""
