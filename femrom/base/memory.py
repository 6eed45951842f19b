"""How much memory this process could have."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}  # by file system


def available() -> float:
    """The bytes of memory that this process could have: the machine's, or a lower limit."""
    limits = [psutil.virtual_memory().total, *cgroup_limits(Path("/"))]
    with suppress(ImportError):  # Windows has no such limit.
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def cgroup_limits(root: Path) -> Iterator[int]:
    """The limits of this process's control group and of all groups above it, on Linux.

    Slurm limits a job, and runs the process in a group some levels below that one.
    `root` is the top of the file system.
    """
    groups = _own_groups(root)
    for kind, top, mount in _mounts(root):
        # A container may see only its own branch of the tree, mounted as the whole.
        group = groups.get(kind, top)
        below = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
        for folder in (below, *below.parents):
            with suppress(ValueError, OSError):  # A group with no limit holds "max".
                yield int((mount / folder / _LIMIT_FILES[kind]).read_text())


def _own_groups(root: Path) -> dict[str, PurePosixPath]:
    """The group that rules this process's memory, for each version of control groups."""
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    return groups


def _mounts(root: Path) -> Iterator[tuple[str, PurePosixPath, Path]]:
    """Each mounted tree of groups: its kind, the group at its top, and its folder."""
    for line in _lines(root / "proc/self/mountinfo"):
        place, _, system = line.partition(" - ")
        kind = system.partition(" ")[0]
        if kind in _LIMIT_FILES:
            top, folder = place.split()[3:5]
            yield kind, PurePosixPath(top), root / folder.lstrip("/")


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []
