"""The limits of containers and Slurm jobs."""

import os

import pytest

from partitions import limits

MB = 2**20


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lays out /proc and /sys for a machine of 64 cores."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def lay_out(cgroup, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (files | {"proc/self/cgroup": cgroup}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return limits.cpus(tmp_path), limits.free_memory(tmp_path) / MB

    return lay_out


def test_the_tightest_of_nested_version_2_groups_counts(machine):
    files = {
        "cpu.max": "max 100000",
        "slurm/job/cpu.max": "250000 100000",
        "slurm/job/memory.max": 300 * MB,
        "slurm/job/memory.stat": f"anon {100 * MB}\nfile {150 * MB}",
        "slurm/job/step/memory.max": "max",
    }
    assert machine("0::/slurm/job/step", files) == (3, 200)


def test_version_1_counts_even_where_the_container_hides_its_own_path(machine):
    files = {
        "cpu,cpuacct/cpu.cfs_quota_us": 200000,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": 128 * MB,
        "memory/memory.stat": f"rss 1\ntotal_rss {28 * MB}",
    }
    assert machine("4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n0::/", files) == (2, 100)


def test_no_quota_means_every_core(machine):
    files = {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}
    assert machine("3:cpu:/", files)[0] == 64


def test_slurm_counts_even_where_nothing_enforces_it(machine, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "1")
    assert machine("0::/", {}) == (4, 0)
