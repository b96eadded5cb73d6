"""What this process may use of its machine, within the limits of a container or a Slurm job.

psutil sees the whole machine, and Ray, Dask and joblib read only the root of the cgroup tree, where
Slurm and systemd set no limit.
"""

import contextlib
import math
import os
import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psutil

_ROOT = Path("/")


def cpus(root: Path = _ROOT) -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    limits += _numbers(os.environ.get("SLURM_CPUS_ON_NODE", ""))
    for group in _cgroups(root, "cpu"):
        version_1 = _read(group / "cpu.cfs_quota_us") + _read(group / "cpu.cfs_period_us")
        for quota in (_read(group / "cpu.max"), version_1):
            if len(quota) == 2:
                limits.append(math.ceil(quota[0] / quota[1]))
    return max(1, min(limits))


def free_memory(root: Path = _ROOT) -> int:
    """In bytes."""
    limits = [int(psutil.virtual_memory().available)]
    given = _numbers(os.environ.get("SLURM_MEM_PER_NODE", "")) or [
        each * cpus(root) for each in _numbers(os.environ.get("SLURM_MEM_PER_CPU", ""))
    ]
    limits += [mb * 2**20 - psutil.Process().memory_info().rss for mb in given if mb]
    for group in _cgroups(root, "memory"):
        for limit in _read(group / "memory.max") + _read(group / "memory.limit_in_bytes"):
            limits.append(limit - _memory_held(group))
    return max(0, min(limits))


def most_open_files(wanted: int) -> int:
    """Raise this process's limit on open files toward `wanted`, and return it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard % 2**63), hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0] % 2**63


def socket_folder(longest: int) -> str:
    """A new private folder with a short path, as a socket's may have only 100 characters."""
    parent = tempfile.gettempdir()
    fits = len(os.fsencode(parent)) + len("/distsim-12345678") <= longest
    return tempfile.mkdtemp("", "distsim-", parent if fits else "/tmp")


def _cgroups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's groups and all above them, of cgroup version 1 or 2."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group, mount = Path(path.lstrip("/")), root / "sys/fs/cgroup" / controllers
            yield from (mount / folder for folder in (group, *group.parents))


def _memory_held(group: Path) -> int:
    """Without the file cache, which the system gives back when it must."""
    words = _text(group / "memory.stat").split()
    counts = dict(zip(words[::2], map(int, words[1::2]), strict=True))
    return sum(counts.get(name, 0) for name in ("anon", "shmem", "total_rss", "total_shmem"))


def _read(file: Path) -> list[int]:
    return _numbers(_text(file))


def _numbers(text: str) -> list[int]:
    """No limit is written as `max` or -1."""
    return [int(word) for word in text.split() if word.isdecimal()]


def _text(file: Path) -> str:
    try:
        return file.read_text()
    except OSError:
        return ""
