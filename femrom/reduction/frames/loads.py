"""The problem as its unknowns see it: given boundary values become loads."""

import numpy as np

from ...base.arrays import EPS, Array
from ...expressions.tree import Expression, apply, number
from ...model.affine import Part, at, within
from ...model.problem import Problem


class Lifted:
    """Splits each state into its unknowns and a lifting, which at t = 0 is the initial value's.

    initial: (terms, d), what is left of the initial value.
    coefficients, parts: the terms of the lifting.
    matrices: the parts of the operator, then of the mass.
    couplings: (·, 3), as in `System`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.is_free = np.zeros(problem.size, dtype=bool)
        self.is_free[problem.free] = True
        self.matrices = (*problem.operator.parts, *problem.mass.parts)
        self.initial = np.array([p[0] for p in problem.initial.parts]).reshape(-1, problem.size)

        later, zero = apply("less", number(0), Expression("time")), number(0)
        self.coefficients = [apply("where", later, c, zero) for c in problem.lifting.coefficients]
        self.parts: list[Part] = list(problem.lifting.parts)
        for coefficient, vector in zip(problem.initial.coefficients, self.initial, strict=True):
            given = np.where(self.is_free, 0.0, vector)
            if np.abs(given).max() > 4 * EPS * np.abs(vector).max():
                self.coefficients.append(apply("where", later, zero, coefficient))
                self.parts.append([given])
                vector -= given

        # The two sides of a step stay apart: where they cancel, their round-off does not.
        couplings, theta = [], problem.time.theta
        for q, matrix in enumerate(self.matrices):
            reach = sum(abs(piece).T @ self.is_free for piece in matrix)
            for j, part in enumerate(self.parts):
                if any(reach @ np.abs(piece) for piece in part):
                    both = q >= len(problem.operator) or 0 < theta < 1
                    couplings += [(q, j, side) for side in ((0, 1) if both else (int(theta),))]
        self.couplings = np.array(couplings, dtype=np.int64).reshape(-1, 3)

    def loads(self, start: int, stop: int) -> list[tuple[Array, Array]]:
        """Each load over the steps from `start` to `stop`, (S or 1, d), with the sizes of what
        was summed in its entries."""
        loads = []
        for part in self.problem.source.parts:
            rows = np.array(within(part, start, stop)) * self.is_free
            loads.append((rows, np.abs(rows)))
        for q, j, side in self.couplings:
            matrix, part = self.matrices[q], self.parts[j]
            steps = range(start, stop if max(len(matrix), len(part)) > 1 else start + 1)
            pairs = [(at(matrix, k), at(part, k + side)) for k in steps]
            rows = np.array([m @ v for m, v in pairs]) * self.is_free
            loads.append((rows, np.array([abs(m) @ np.abs(v) for m, v in pairs])))
        return loads
