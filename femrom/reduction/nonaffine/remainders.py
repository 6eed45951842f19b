"""What interpolation leaves out, in the norms of the bound."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...base.arrays import Array, Sparse
from ...bound.constants import Norms
from ...bound.remainder import OperatorOnDirichlet, Remainder
from ...expressions.algebra import call, plus, times
from ...expressions.tree import TIME, Expression, at_start, number, table
from ...linalg.eigenvalues import Spectrum
from ...model.affine import Affine, Part
from .problem import LeftOut
from .vectors import Missed

# The power method for a largest eigenvalue: its iterations, and by how much it may then fall short.
_ITERATIONS, _SHORTFALL = 20, 1.5


def remainder_of(left_out: LeftOut, norms: Norms, user_norm: Sparse) -> Remainder | None:
    """`user_norm` is the matrix of the user's `problem.norm`."""
    if not left_out:
        return None
    problem, scheme = norms.problem, norms.problem.scheme

    def missed(name: str, is_rate: bool = False) -> list[Missed]:
        """With inertia, a working state is (u, u′), and loads act on its second half."""
        extra = problem.size - user_norm.shape[0]
        pads = (0, 0), ((extra, 0) if is_rate else (0, extra))
        return [Missed(w, np.pad(rows, pads)) for w, rows in left_out.vectors.get(name, [])]

    # At t = 0, the Dirichlet entries hold the initial value.
    initial, boundary = missed("initial") + missed("initial_rate", True), missed("lifting")
    is_fixed = np.isin(np.arange(problem.size), problem.free, invert=True)
    of_dirichlet = boundary + [
        Missed(at_start(w), rows * is_fixed) for w, rows in initial if rows[:, is_fixed].any()
    ]

    def dual_norms(loads: Array) -> Array:
        return norms.dual(problem.measured(loads))

    def matrix_on_dirichlet(part: Part) -> Expression:
        """The largest dual norm of A δg, over all the steps of a matrix that moves."""
        return _largest(of_dirichlet, lambda rows: [dual_norms(rows @ each.T) for each in part])

    def output_on_dirichlet(part: Part) -> Expression:
        """|ℓ(δg)|, at each step of a vector that moves."""
        vectors = np.asarray(part)[scheme.first_shown if len(part) > 1 else 0 :]
        grid = problem.time.times[: len(vectors)]
        return plus(
            *(
                times(weight, table(TIME, grid, np.abs(rows @ vectors.T).max(axis=0)))
                for weight, rows in of_dirichlet
            )
        )

    def summed(terms: Affine, size: Callable[[Part], Expression]) -> Expression:
        pairs = zip(terms.coefficients, terms.parts, strict=True)
        return plus(*(times(call("abs", coefficient), size(part)) for coefficient, part in pairs))

    # The dual norm of `problem.norm` is at most the Euclidean one with these weights.
    to_dual = 1 / np.sqrt(user_norm.diagonal() * Spectrum(user_norm).low)
    gains = {
        name: _largest(found, lambda rows: np.linalg.norm(rows * to_dual, axis=1))
        for name, found in left_out.outputs.items()
    }
    operator = zip(problem.operator.coefficients, problem.operator.parts, strict=True)
    return Remainder(
        affects_state=left_out.affects_state,
        source=_largest(missed("source", True), dual_norms),
        operator=tuple(
            OperatorOnDirichlet(call("abs", coefficient), matrix_on_dirichlet(part))
            for coefficient, part in (operator if of_dirichlet else ())
        ),
        mass=summed(problem.mass, matrix_on_dirichlet),
        initial=_largest(initial, problem.norm),
        state=_largest(boundary, problem.norm),
        gains=tuple(gains.get(name) for name in problem.outputs),
        readings=tuple(summed(output, output_on_dirichlet) for output in problem.outputs.values()),
    )


def matrix_remainders(left_out: LeftOut, norms: Norms) -> tuple[tuple[int, float], ...]:
    """Each matrix of `LeftOut.matrices` with μκ, where its seminorm is at most κ times the norm
    of the bound. κ² is a largest eigenvalue."""
    problem, found = norms.problem, []
    for index, mu in left_out.matrices:
        matrix = (*problem.operator.parts, *problem.mass.parts)[index][0]
        block, eigenvalue = np.random.default_rng(0).normal(size=(problem.size, 4)), 0.0
        for _ in range(_ITERATIONS):
            block = norms.dual.solve(loads := matrix @ block)
            energies = np.vecdot(block.T, loads.T)
            if not energies.all():  # It lies on Dirichlet values alone.
                break
            block /= np.sqrt(energies)
            eigenvalue = np.vecdot(block.T, (matrix @ block).T).max()
        found.append((index, mu * float(np.sqrt(_SHORTFALL * eigenvalue))))
    return tuple(found)


def _largest(missed: list[Missed], norm: Callable[[Array], Any]) -> Expression:
    return plus(*(times(weight, number(np.max(norm(rows)))) for weight, rows in missed))
