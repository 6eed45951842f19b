"""What interpolation leaves out, in the norms of the bound."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...base.arrays import Array, Sparse
from ...bound.constants import Norms
from ...bound.remainder import Remainder
from ...expressions.algebra import call, plus, times
from ...expressions.tree import Expression, number
from ...linalg.eigenvalues import Spectrum
from ...model.affine import Affine, Part
from .problem import Leftovers
from .vectors import Missed

_PIECES = 8  # of a part that moves, so many are looked at
_ITERATIONS, _SLOW = 20, 1.5  # of the power method, and by how much it may then fall short


def remainder_of(leftovers: Leftovers, norms: Norms, user_norm: Sparse) -> Remainder | None:
    """`user_norm` is the matrix of the user's `problem.norm`."""
    if not leftovers:
        return None
    problem, size = norms.problem, user_norm.shape[0]

    def missed(key: Any, is_rate: bool = False) -> list[Missed]:
        """With inertia, a working state is (u, u′), and loads act on its second half."""
        extra = problem.size - size
        pads = (0, 0), ((extra, 0) if is_rate else (0, extra))
        return [Missed(w, np.pad(rows, pads)) for w, rows in leftovers.vectors.get(key, [])]

    initial, boundary = missed("initial") + missed("initial_rate", True), missed("lifting")
    is_fixed = np.isin(np.arange(problem.size), problem.free, invert=True)
    known = boundary + [
        Missed(w, rows * is_fixed) for w, rows in initial if rows[:, is_fixed].any()
    ]
    to_dual = 1 / np.sqrt(user_norm.diagonal() * Spectrum(user_norm).low)

    def through(terms: Affine, measure: Callable[[Any, Array], Array]) -> Expression:
        """The size of a sum of terms, applied to what is left out of the Dirichlet values."""
        return plus(
            *(
                times(call("abs", c), _largest(known, lambda r, p=part: _over(p, measure, r)))  # type: ignore[misc]
                for c, part in zip(terms.coefficients, terms.parts, strict=True)
            )
        )

    def dual(loads: Array) -> Array:
        return norms.dual(problem.measured(loads))

    def dual_image(matrix: Sparse, rows: Array) -> Array:
        return dual((matrix @ rows.T).T)

    return Remainder(
        source=_largest(missed("source", True), dual),
        operator=through(problem.operator, dual_image),
        mass=times(number(2), through(problem.mass, dual_image)),
        initial=_largest(initial, problem.norm),
        state=_largest(boundary, problem.norm),
        gains=tuple(
            _largest(
                leftovers.vectors.get(("output", name), []),
                lambda rows: np.linalg.norm(rows * to_dual, axis=1),
            )
            for name in problem.outputs
        ),
        readings=tuple(
            through(output, lambda vector, rows: np.abs(rows @ vector))
            for output in problem.outputs.values()
        ),
    )


def carriers_of(leftovers: Leftovers, norms: Norms) -> tuple[tuple[int, float], ...]:
    """Each carrier with μκ, where its seminorm is at most κ times the norm of the bound."""
    problem, found = norms.problem, []
    for index, share in leftovers.carriers:
        matrix = (*problem.operator.parts, *problem.mass.parts)[index][0]
        block, gain = np.random.default_rng(0).normal(size=(problem.size, 4)), 0.0
        for _ in range(_ITERATIONS):
            block = norms.dual.solve(loads := matrix @ block)
            energies = np.vecdot(block.T, loads.T)
            if not energies.all():  # It lies on Dirichlet values alone.
                break
            block /= np.sqrt(energies)
            gain = np.vecdot(block.T, (matrix @ block).T).max()
        found.append((index, share * float(np.sqrt(_SLOW * gain))))
    return tuple(found)


def _largest(missed: list[Missed], norm: Callable[[Array], Any]) -> Expression:
    return plus(*(times(weight, number(np.max(norm(rows)))) for weight, rows in missed))


def _over(part: Part, measure: Callable[[Any, Array], Array], rows: Array) -> Array:
    some = np.unique(np.linspace(0, len(part) - 1, _PIECES).astype(int))
    return np.array([measure(part[k], rows) for k in some])
