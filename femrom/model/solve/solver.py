"""The full solver."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...base.arrays import Array
from ...base.errors import warn
from ...linalg.protocols import Factorisation
from ..affine import at
from ..equation import Equation
from .explicit_steps import ExplicitWatch, NonlinearWatch
from .failures import check_finite, factorise_step
from .implicit import CurveWatch, ImplicitSteps
from .long_steps import OvershootWatch
from .newmark import motion


def march(problem: Equation, point: Array) -> Array:
    """All states at one parameter point, (S+1, d)."""
    trajectory = np.empty((problem.scheme.steps + 1, problem.size))
    for k, state in enumerate(states(problem, point)):
        trajectory[k] = state
    return trajectory


def states(problem: Equation, point: Array) -> Iterator[Array]:
    """The state (d,) at each of `problem.scheme.times` in turn. Keep them, but change none."""
    problem = problem.at(point)
    if problem.second_order is not None:
        return map(np.concatenate, motion(problem.second_order.equation, point))
    if problem.inertia:
        return (state for state, _ in motion(problem, point))
    return _first_order_states(problem, point)


def _first_order_states(problem: Equation, point: Array) -> Iterator[Array]:
    stepper = _Stepper(problem, point)
    state = np.zeros(problem.size) + problem.initial_at(point)
    yield state
    for k in range(problem.scheme.steps):
        with np.errstate(all="ignore"):
            state = stepper.advance(state, k)
            check_finite(problem, state, point, k, stepper.instability)
        yield state
    overshoot = stepper.overshoot_watch.finding() if stepper.overshoot_watch else ""
    for finding in filter(None, (stepper.instability(), overshoot, stepper.curves.finding)):
        warn(finding)


class _Stepper:
    """Takes the steps of the scheme in order, and factorises only when their matrix changes."""

    def __init__(self, problem: Equation, point: Array) -> None:
        scheme, box = problem.scheme, problem.parameters
        self.problem, self.point, self.values = problem, point, box.values(point)
        self.free = problem.free if len(problem.free) < problem.size else slice(None)
        self.operator = problem.weights(problem.operator, point, scheme.operator_times)
        self.source = scheme.dt[:, None] * problem.weights(
            problem.source, point, scheme.source_times
        )
        self.lifting = problem.weights(problem.lifting, point, scheme.times)
        problem.check_mass_outside(point)
        self.mass = problem.mass_at(point)
        self.factors: Factorisation
        self.changes = scheme.changes(self.operator)
        self.changes |= problem.operator.has_moving_part
        self.explicit_terms = [term for term in problem.nonlinear if not term.is_implicit]
        self.implicit = ImplicitSteps(problem, point, self.mass)
        self.curves = CurveWatch(problem, self.values)
        self.linear_watch = None if scheme.theta.all() else ExplicitWatch(problem, point, self.mass)
        self.nonlinear_watch = NonlinearWatch(problem, point) if self.explicit_terms else None
        self.overshoot_watch: OvershootWatch | None = None

    def advance(self, state: Array, k: int) -> Array:
        if self.changes[k]:
            self._prepare(k)
        if self.linear_watch:
            self.linear_watch.advance(self.factors, k)
        problem, rhs = self.problem, self._known(state, k)
        new = (
            problem.lifting.total(self.lifting[k + 1], k + 1)
            if problem.lifting
            else np.zeros(len(rhs))
        )
        if self.needs_newton:
            new[self.free] = state[self.free]
            new = self.implicit.advance(state, new, rhs, k)
        else:
            if problem.lifting:
                rhs -= self.coupling @ new
            new[self.free] = self.factors.solve(rhs[self.free])
        if self.nonlinear_watch and k >= problem.scheme.first_shown:
            if not self.needs_newton:
                self.nonlinear_watch.advance(state, new, k, self.factors, self.old)
            elif factors := self.implicit.newton.factors:
                # These only approximate the step's. The mass alone makes the test a cautious one.
                self.nonlinear_watch.advance(state, new, k, factors, self.mass)
        if 0 < at(problem.scheme.theta, k) < 1:
            self._watch_overshoot(state, new, k)
        self.curves.see(new, k)
        return new

    def _watch_overshoot(self, old: Array, new: Array, k: int) -> None:
        watch = self.overshoot_watch or OvershootWatch(self.problem, self.point, self.mass, old)
        self.overshoot_watch = watch
        factors = self.implicit.newton.factors if self.needs_newton else self.factors
        if watch.is_largest(old, new) and factors:
            scheme, stored = self.problem.scheme, self.mass @ (new - old)
            for term, _ in self.implicit.capacities:
                rates = term.evaluate(term.moment(scheme, k, old, new, self.values))
                stored += at(scheme.dt, k) * (term.test @ rates)
            watch.measure(new - old, stored, factors, k)

    def _known(self, state: Array, k: int) -> Array:
        """All of step k that does not hold the new state."""
        problem, scheme, rhs = self.problem, self.problem.scheme, self.old @ state
        if problem.source:
            rhs += problem.source.total(self.source[k], k)
        for term in self.explicit_terms if k >= scheme.first_shown else ():
            rhs -= at(scheme.dt, k) * (
                term.test @ term.pointwise(state, self.values, scheme.times[k])
            )
        return rhs

    def _prepare(self, k: int) -> None:
        """Make the matrices that multiply the old state and the new one."""
        problem, scheme = self.problem, self.problem.scheme
        theta, mass = at(scheme.theta, k), at(scheme.storage, k) * self.mass
        stiffness = sparse.csr_array(mass.shape)
        if problem.operator:
            stiffness = problem.operator.total(at(scheme.dt, k) * self.operator[k], k)
        self.old = mass if theta == 1 else mass - (1 - theta) * stiffness
        if self.linear_watch:
            self.linear_watch.change(stiffness)
        parts = [mass, theta * stiffness]
        self.needs_newton = bool(self.implicit.terms(k))
        if self.needs_newton:
            self.implicit.change(parts[0] + parts[1], k)
        elif theta or not k:
            vars(self).pop("factors", None)  # Two sets of them may not fit in memory.
            self.factors = factorise_step(problem, parts, self.point, k)
            if problem.lifting:
                self.coupling = problem.fixed_columns(parts[0] + parts[1])

    def instability(self) -> str:
        return self.nonlinear_watch.finding() if self.nonlinear_watch else ""
