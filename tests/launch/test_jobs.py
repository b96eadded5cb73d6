"""Job folders, and the processes recorded in them, with this machine as the head."""

import contextlib
import io
import os
import subprocess
import tarfile

import psutil
import pytest
from node import Refusal, archive, capacity, processes, supervisor

from tests.launch.user import SCRIPT

# Before Python 3.11.4, tarfile has no filters.
OLD_TARFILE = """
    import tarfile

    def without_filter(method):
        return lambda self, *args, members=None, numeric_owner=False: method(self, *args)

    tarfile.TarFile.extractall = without_filter(tarfile.TarFile.extractall)
    tarfile.TarFile.extract = without_filter(tarfile.TarFile.extract)
    vars(tarfile).pop("data_filter", None)
    """


@pytest.fixture
def here(tmp_path, python):
    environment = os.environ | {"HOME": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    return lambda *words, **options: python(SCRIPT, "--here", *words, env=environment, **options)


@pytest.fixture
def job(tmp_path):
    (folder := tmp_path / "distsim-jobs" / "one" / "results").mkdir(parents=True)
    (folder / "a table").write_bytes(b"\0\xff")
    (folder.parent / "log").write_text("".join(f"line {n}\n" for n in range(30)))
    return folder.parent


@pytest.fixture
def sleeper(job):
    with subprocess.Popen(["sleep", "600"], cwd=job) as process:
        yield psutil.Process(process.pid)
        process.kill()


def test_fetch_works_where_tarfile_has_no_filters(here, job, write, tmp_path):
    write("sitecustomize.py", OLD_TARFILE)
    here("fetch", "one")
    assert (tmp_path / "runs/one/results/a table").read_bytes() == b"\0\xff"
    assert "exists" in here("fetch", "one", status=2).stderr
    assert "no such job" in here("fetch", "two", status=2).stderr
    assert os.listdir(tmp_path / "runs") == ["one"]


@pytest.mark.parametrize(("name", "kind"), [("../out", tarfile.REGTYPE), ("in", tarfile.SYMTYPE)])
def test_an_archive_writes_nothing_but_plain_files_in_its_folder(name, kind, tmp_path):
    member = tarfile.TarInfo(name)
    member.type, member.linkname = kind, ".."
    with pytest.raises(Refusal, match="not a plain file inside"):
        archive.unpack(io.BytesIO(member.tobuf() + bytes(1024)), tmp_path / "job")
    assert not list(tmp_path.iterdir())


def test_logs_gives_the_whole_log_and_status_its_end(here, job):
    assert here("logs", "one").stdout == (job / "log").read_text()
    status = here("status", "one").stdout
    assert "one: killed" in status and "line 29" in status and "line 0" not in status


def test_stop_spares_a_process_that_has_taken_over_a_recorded_id(here, job, sleeper):
    (job / "pid").write_text(f"{sleeper.pid} 0.01\n")
    assert "one: killed" in here("stop", "one").stdout
    assert processes.is_alive(sleeper)
    processes.record(job / "pid", [sleeper])
    assert "one: stopped" in here("stop", "one").stdout
    assert not processes.is_alive(sleeper)


def test_a_job_that_the_released_script_started_is_seen_to_run(here, job, sleeper):
    (job / "pid").write_text(f"{sleeper.pid}\n")
    assert "one: running" in here("status", "one").stdout


@pytest.mark.parametrize(
    ("free_cpus", "starts"), [([1, 2, 2], "."), ([2, 0, 0, 2, 2], "..")], ids=["bad", "overtaken"]
)
def test_a_refused_job_starts_again_only_if_its_cpus_were_taken(
    free_cpus, starts, job, monkeypatch
):
    counts = iter(free_cpus)
    monkeypatch.chdir(job)
    monkeypatch.setattr(capacity, "connected", contextlib.nullcontext)
    monkeypatch.setattr(capacity, "cpus", lambda: (next(counts), 2))
    monkeypatch.setattr(supervisor, "JOBS", job.parent)
    monkeypatch.setattr(supervisor.time, "sleep", lambda seconds: None)
    monkeypatch.setattr(supervisor.signal, "signal", lambda number, handler: None)
    supervisor.supervise("head:1", 2, ["-c", "open('starts', 'a').write('.'); exit(2)"])
    assert (job / "starts").read_text() == starts and next(counts, None) is None
    assert (job / "exit-status").read_text() == "2\n"
