"""Refusing, at the start, a build that cannot fit in memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

from ..base.errors import OptionError
from ..model.problem import Problem

_WIDTH, _RANK = 40, 10  # of a modest build: the estimate is a least need


def check_memory(problem: Problem, training: int, workers: int, limit: float | None) -> None:
    size, states = problem.size, problem.time.steps + 1
    terms = len(problem.operator) + len(problem.mass)
    width, rank = min(_WIDTH, size), min(_RANK, size)
    # Each need in numbers, with what lowers it.
    needs = {
        "the number of steps, the mesh size or the executor's workers": (
            size * states * (workers + bool(problem.nonlinear))
        ),
        "the mesh size": size * ((terms + 4) * width + 10 * math.log2(size)),
        "training or the number of steps": training * states * width,
        "the number of steps": states * (terms * rank) ** 2,
    }
    needed, limit = 8 * sum(needs.values()), available() if limit is None else limit
    if needed > limit:
        raise OptionError(
            f"this build needs at least {needed / 1e9:.3g} GB of memory, for {size} values, "
            f"{states - 1} steps and {training} training points, and {limit / 1e9:.3g} GB is "
            f"available. Lower {max(needs, key=needs.__getitem__)}."
        )


def available() -> float:
    """The bytes of memory that this process could have; infinite if the system does not say."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
