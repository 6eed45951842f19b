"""The same problem on another time grid."""

from dataclasses import replace
from typing import TypeVar

from ..base.errors import OptionError
from .equation import Equation
from .load_times import changed_sum, changed_term, on_grid
from .time import TimeGrid

P = TypeVar("P", bound=Equation)


def retimed(problem: P, time: TimeGrid) -> P:
    if not isinstance(time, TimeGrid) or not time.steps:
        raise OptionError(f"time must be a TimeGrid(end, steps); got {time!r:.80}.")
    if not problem.scheme.span:
        raise OptionError("the problem is steady, so it takes no time grid. Define it with one.")
    if problem.timed:
        raise OptionError(
            f"the problem is tied to its own time grid, because {problem.timed} depends on t. "
            "Make what varies in time an Input, or define the problem on the other grid."
        )
    if problem.second_order is not None:
        raise OptionError("put the problem with inertia on the other grid, not its first_order.")
    check_theta(time.theta, problem.starts_steady, bool(problem.inertia))
    box = problem.parameters.on(time.times)
    if not time.theta and problem.has_implicit_terms:
        raise OptionError("the nonlinear terms are implicit, but theta is 0. Use theta=0.5 or 1.")
    change = on_grid(time)
    nonlinear = tuple(changed_term(n.with_theta(time.theta), change) for n in problem.nonlinear)
    operator = changed_sum(problem.operator, change)
    other = replace(problem, time=time, parameters=box, operator=operator, nonlinear=nonlinear)
    if "factoriser" in vars(problem):  # The matrices are the same, and so is their ordering.
        other.factoriser = problem.factoriser
    return other


def check_theta(theta: float, starts_steady: bool, has_inertia: bool) -> None:
    if theta == 0 and (starts_steady or has_inertia):
        what = "inertia" if has_inertia else "initial='steady'"
        raise OptionError(f"{what} needs implicit steps, but theta is 0. Use theta=0.5 or 1.")
