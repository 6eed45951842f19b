import os
import sys

import pytest

from femrom.base import memory

V2 = "30 23 0:26 {} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n"
V1 = "35 25 0:31 {} /sys/fs/cgroup/memory rw shared:15 - cgroup cgroup rw,memory\n"
SYSTEMS = {
    "Slurm, version 2": (
        "0::/slurm/job_7/step_0/task_0\n",
        V2.format("/"),
        {
            "slurm/job_7/memory.max": 4000,
            "slurm/job_7/step_0/memory.max": 9000,
            "slurm/job_7/step_0/task_0/memory.max": "max",
            "slurm/job_8/memory.max": 1,
        },
    ),
    "Slurm, version 1": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n",
        V1.format("/"),
        {
            "memory/memory.limit_in_bytes": 9223372036854771712,
            "memory/slurm/job_7/memory.limit_in_bytes": 4000,
            "memory/other/memory.limit_in_bytes": 1,
        },
    ),
    "a container that sees its own branch": (
        "4:memory:/docker/abc/inner\n",
        V1.format("/docker/abc"),
        {"memory/memory.limit_in_bytes": 9000, "memory/inner/memory.limit_in_bytes": 4000},
    ),
    "a container with its own names": ("0::/\n", V2.format("/"), {"memory.max": 4000}),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_least_limit_above_the_process_counts(tmp_path, system):
    groups, mounts, limits = SYSTEMS[system]
    files = {f"sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in limits.items()}
    for name, text in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert min(memory.cgroup_limits(tmp_path)) == 4000


def test_a_system_without_groups_has_no_such_limit(tmp_path):
    assert list(memory.cgroup_limits(tmp_path)) == []


def test_a_group_limits_what_is_available(monkeypatch):
    assert memory.available() > 1e8
    monkeypatch.setattr(memory, "cgroup_limits", lambda root: [4000])
    assert memory.available() == 4000


@pytest.mark.skipif(not hasattr(os, "sysconf"), reason="compares with what POSIX reports")
def test_the_machines_memory_is_read_without_the_calls_of_posix(monkeypatch):
    """Windows has neither `sysconf` nor `resource`."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(memory, "cgroup_limits", lambda root: [])
    assert memory.available() == pytest.approx(physical, rel=0.01)
