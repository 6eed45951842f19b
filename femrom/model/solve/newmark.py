"""The full solver for M₂ u″ + M u′ + A u = f.

It takes the θ-scheme's steps for (u, v = u′), with u⁺ = u + dt (θ v⁺ + (1−θ) v) eliminated. For
θ = ½ that is Newmark's method of average acceleration.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...base.arrays import Array, Sparse
from ...base.errors import warn
from ..affine import Affine, at
from ..equation import Equation
from .failures import check_finite, factorise_step
from .long_steps import DampingWatch


def motion(problem: Equation, point: Array) -> Iterator[tuple[Array, Array]]:
    """u and u′, (d,) each, at each of `problem.scheme.times` in turn."""
    problem = problem.at(point)
    scheme, free = problem.scheme, problem.free
    operator = problem.weights(problem.operator, point, scheme.operator_times)
    source = problem.weights(problem.source, point, scheme.source_times)
    lifting = problem.weights(problem.lifting, point, scheme.times)
    rate_lifting = problem.weights(problem.rate_lifting, point, scheme.times)
    changes = scheme.changes(operator) | problem.operator.has_moving_part
    problem.check_mass_outside(point)
    inertia = problem.leading_at(point)
    damping = _matrix(
        problem, problem.mass, problem.weights(problem.mass, point, np.zeros(1))[0], 0
    )

    zero = np.zeros(problem.size)
    u, v = zero + problem.initial_at(point), zero + problem.start_of(problem.initial_rate, point)
    yield u, v
    watch = DampingWatch(problem, point, inertia, damping)
    for k in range(scheme.steps):
        dt, theta, moves = at(scheme.dt, k), at(scheme.theta, k), at(scheme.storage, k)
        if changes[k]:
            stiffness = _matrix(problem, problem.operator, operator[k], k)
            parts = [inertia, theta * dt * damping, (theta * dt) ** 2 * stiffness]
            factors = factorise_step(problem, parts if moves else [stiffness], point, k)
        # First as if the unknowns of v⁺ were zero; the solve then supplies them.
        new_u = zero + problem.lifting.total(lifting[k + 1], k + 1)
        new_v = zero + problem.rate_lifting.total(rate_lifting[k + 1], k + 1)
        new_u[free] = moves * (u + (1 - theta) * dt * v)[free]
        force = problem.source.total(source[k], k) - stiffness @ (theta * new_u + (1 - theta) * u)
        if problem.mass:
            force -= damping @ (theta * new_v + (1 - theta) * v)
        if moves:
            new_v[free] = factors.solve((dt * force - inertia @ (new_v - v))[free])
            new_u[free] += theta * dt * new_v[free]
        else:
            new_u[free] = factors.solve(force[free])
        if moves and theta > 0.5:
            watch.advance(new_u, v, new_v, stiffness, k)
        u, v = new_u, new_v
        check_finite(problem, u, point, k)
        yield u, v
    if finding := watch.finding():
        warn(finding)


def _matrix(problem: Equation, terms: Affine, weights: Array, k: int) -> Sparse:
    return terms.total(weights, k) if terms else sparse.csr_array(problem.inner.shape)
