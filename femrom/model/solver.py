"""The full solver."""

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from ..base.errors import SolveError
from ..linalg.factor import factorise
from .equation import Equation


def march(problem: Equation, point: Array) -> Array:
    """Take all steps at one parameter point, and return the states, (K+1, d)."""
    time, box = problem.time, problem.parameters
    times, values, dt = time.times, box.values(point), time.dt
    free = problem.free if len(problem.free) < problem.size else slice(None)
    operator = problem.weights(problem.operator, point, time.operator_times)
    source = dt * problem.weights(problem.source, point, time.source_times)
    lifting = problem.weights(problem.lifting, point, times)
    if any(not p.low <= v <= p.high for p, v in zip(box, point, strict=True)):
        problem.check_mass(point)
    mass = problem.mass_at(point)
    changes = np.append(True, np.diff(operator, axis=0).any(axis=1))
    changes |= problem.operator.has_moving_part
    watch = _StabilityWatch(problem, point, mass) if time.theta == 0 else None

    states = np.zeros((time.steps + 1, problem.size))
    states[0] = problem.initial_at(point)
    with np.errstate(all="ignore"):
        for k in range(time.steps):
            if changes[k]:
                stiffness = dt * problem.operator.total(operator[k], k)
                stiffness = stiffness if problem.operator else sparse.csr_array(mass.shape)
                old = mass if time.theta == 1 else mass - (1 - time.theta) * stiffness
                if time.theta or not k:
                    new = _Step(problem, mass, time.theta * stiffness, point, k)
                if watch:
                    watch.change(stiffness)
            if watch:
                watch.advance(new, k)
            rhs = old @ states[k]
            if problem.source:
                rhs += problem.source.total(source[k], k)
            for term in problem.nonlinear:
                rhs -= dt * (term.test @ term.pointwise(states[k], values, times[k]))
            if problem.lifting:
                states[k + 1] = problem.lifting.total(lifting[k + 1], k + 1)
                rhs -= new.coupling @ states[k + 1]
            states[k + 1, free] = unknowns = new.solve(rhs[free])
            if not np.abs(unknowns).max() < 1e140:
                raise SolveError(
                    f"the solution blew up at step {k + 1} of {time.steps} (t={times[k + 1]:g}) "
                    f"with {box.describe(point)}. Take more steps, and check that the equation "
                    "has a solution up to the end time and that its expressions stay defined."
                )
    return states


class _Step:
    """M + θ dt A, factorised on the unknowns. `coupling` holds its other columns."""

    def __init__(self, problem: Equation, mass: Sparse, rest: Sparse, point: Array, k: int):
        matrix = mass + rest
        if problem.lifting:
            given = np.ones(problem.size)
            given[problem.free] = 0
            self.coupling = matrix @ sparse.diags_array(given)
            self.coupling.eliminate_zeros()
        lu = factorise(problem.restrict(matrix))
        # Perturb each row by the size of what was summed in it: singular if round-off would show.
        sizes = (abs(mass) + abs(rest)).sum(axis=1)[problem.free]
        signs = np.cos(np.arange(len(sizes)) ** 2.0) + 0.5
        if lu is None or not np.abs(lu.solve(sizes * signs)).max() < 1e14:
            raise SolveError(
                f"step {k + 1} is singular with {problem.parameters.describe(point)}: "
                "M + theta*dt*A has no inverse. Take more steps, and check the operator's "
                "signs: the convention is M u' + A u = f."
            )
        self.solve = lu.solve


class _StabilityWatch:
    """Carries a rough vector through explicit steps, to catch growth that is not the equation's.

    A step changes its squared norm by -2 (v, dt A v), as the equation would, and by
    |dt M⁻¹A v|², which is the scheme's own. The step is unstable once that has doubled it.
    """

    def __init__(self, problem: Equation, point: Array, mass: Sparse) -> None:
        self.problem, self.point, self.mass = problem, point, problem.restrict(mass)
        self.vector = np.random.default_rng(0).standard_normal(len(problem.free))
        self.excess = 0.0

    def change(self, stiffness: Sparse) -> None:
        self.stiffness = self.problem.restrict(stiffness)
        # With a diagonal mass, row sums can show at once that the step is a contraction.
        diagonal = self.mass.diagonal()
        step = abs(self.mass - self.stiffness).sum(axis=1) / diagonal
        self.safe = self.mass.nnz == len(diagonal) and step.max() <= 1 + 1e-12

    def advance(self, step: _Step, k: int) -> None:
        if self.safe or not (size := np.sqrt(self.vector @ (self.mass @ self.vector))):
            return
        vector = self.vector / size
        force = self.stiffness @ vector
        change = step.solve(force)
        damping, own = vector @ force, force @ change
        growth = np.log(max(1 - 2 * damping + own, 1e-300)) / 2
        self.excess = max(self.excess + growth - max(-damping, 0.0), 0.0)
        self.vector = vector - change
        if self.excess > np.log(2):
            time = self.problem.time
            needed = f"{np.ceil(time.steps * own / (2 * damping)):.0f}" if damping > 1e-9 else ""
            raise SolveError(
                f"the explicit step dt={time.dt:g} is beyond its stability limit with "
                f"{self.problem.parameters.describe(self.point)}, as seen at step {k + 1}. "
                f"Take more steps{f' (over {needed})' if needed else ''}, or use theta=0.5 or 1."
            )
