"""Refusing, at the start, a build that cannot fit in memory."""

from ..base.errors import OptionError
from ..base.memory import available
from ..base.parallel import workers
from ..model.problem import Problem
from .frames.recording import block_length
from .options import Options

_WIDTH, _RANK = 40, 10  # of a modest build: the estimate is a least need
_WORKING_COPIES = 4  # of the frame, for blocks of vectors on their way through a solve


def least_memory(problem: Problem, training: int, solves_at_once: int = 0) -> dict[str, float]:
    """The bytes that a build needs at least, by what lowers each part."""
    size, states = problem.size, problem.scheme.steps + 1
    terms = len(problem.operator) + len(problem.mass)
    width, rank = min(_WIDTH, size), min(_RANK, size)
    factor = problem.factoriser.cost.bytes
    one_solve = factor + 8 * size * min(states, block_length(size))
    return {
        "the mesh size": factor + 8 * size * width * (terms + _WORKING_COPIES),
        "the mesh size or the executor's workers": solves_at_once * one_solve,
        "training or the number of steps": 8 * training * states * width,
        "the number of steps": 8 * states * (terms * rank) ** 2,
    }


def check_memory(problem: Problem, options: Options, training: int, limit: float | None) -> None:
    solves_at_once = workers(options.executor) if options.frame == "solves" else 0
    needs = least_memory(problem, training, solves_at_once)
    needed, limit = sum(needs.values()), available() if limit is None else limit
    if needed > limit:
        raise OptionError(
            f"this build needs at least {needed / 1e9:.3g} GB of memory, for {problem.size} "
            f"values, {problem.scheme.steps} steps and {training} training points, and "
            f"{limit / 1e9:.3g} GB is available. Lower {max(needs, key=needs.__getitem__)}."
        )
