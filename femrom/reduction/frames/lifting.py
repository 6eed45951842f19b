"""The problem as its unknowns see it: what is known of a state becomes loads."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import EPS, Array, Indices
from ...expressions.tree import Expression, at_start, later
from ...model.affine import Affine, Mixed, Part, at, within
from ...model.problem import Problem
from .atoms import Split
from .background import Background


class Load(NamedTuple):
    """A load over some steps, and the sizes of what was summed in its entries: (S or 1, d)."""

    rows: Array
    sizes: Array


class Lifted:
    """Splits each state into its unknowns and a lifting.

    The lifting holds the Dirichlet values, which at t = 0 are those of the initial value, and any
    `background`, such as 300 K.

    lifting: its terms.
    initial: the coefficients of what is left of the initial value, and `initial_rows` its parts.
    matrices: the parts of the operator, then of the mass.
    couplings: (·, 3), as in `Terms`.
    """

    def __init__(self, problem: Problem, background: Background | None = None) -> None:
        self.problem, self.background = problem, background
        self.is_free = np.zeros(problem.size, dtype=bool)
        self.is_free[problem.free] = True
        self.matrices = (*problem.operator.parts, *problem.mass.parts)
        self.initial = problem.initial.coefficients
        given = np.array([part[0] for part in problem.initial.parts]).reshape(-1, problem.size)
        self.initial_rows = given * self.is_free

        terms = self._dirichlet_terms(given)
        if background is not None:
            terms.append((background.coefficient, [background.vector]))
            if background.coefficient in self.initial:
                self.initial_rows[self.initial.index(background.coefficient)] -= background.vector
        self.lifting = Affine(tuple(c for c, _ in terms), tuple(part for _, part in terms))
        self.couplings = self._couplings()

    def unknowns(self, states: Array, point: Array) -> Array:
        """What the frames have to hold of these states, (·, d)."""
        unknowns = states * self.is_free
        if self.background is not None:
            unknowns -= self.background.at(self.problem, point)
        return unknowns

    def loads(self, start: int, stop: int) -> list[Load | Split]:
        """The sources, then the couplings, over the steps from `start` to `stop`."""
        loads: list[Load | Split] = []
        shared: dict[int, tuple[list[Array], Array]] = {}
        for part in self.problem.source.parts:
            if isinstance(part, Mixed):
                if id(part.atoms) not in shared:
                    rows = part.atoms * self.is_free
                    shared[id(part.atoms)] = list(rows), np.linalg.norm(rows, axis=0)
                atoms, size = shared[id(part.atoms)]
                loads.append(Split(atoms, part.weights[start:stop], size))
                continue
            rows = np.array(within(part, start, stop)) * self.is_free
            loads.append(Load(rows, np.abs(rows)))
        for q, j, side in self.couplings:
            matrix, part = self.matrices[q], self.lifting.parts[j]
            steps = range(start, stop if max(len(matrix), len(part)) > 1 else start + 1)
            pairs = [(at(matrix, k), at(part, k + side)) for k in steps]
            rows = np.array([m @ v for m, v in pairs]) * self.is_free
            loads.append(Load(rows, np.array([abs(m) @ np.abs(v) for m, v in pairs])))
        return loads

    def _dirichlet_terms(self, initial: Array) -> list[tuple[Expression, Part]]:
        lifting = self.problem.lifting
        if self.problem.scheme.first_shown:  # the Dirichlet values hold from the start
            return list(zip(lifting.coefficients, lifting.parts, strict=True))
        pairs = zip(lifting.coefficients, lifting.parts, strict=True)
        terms = [(later(coefficient), part) for coefficient, part in pairs]
        for j, (coefficient, vector) in enumerate(zip(self.initial, initial, strict=True)):
            on_boundary = np.where(self.is_free, 0.0, vector)
            if np.abs(on_boundary).max() > 4 * EPS * np.abs(vector).max():
                terms.append((at_start(coefficient), [on_boundary]))
            else:  # it is round-off, which the bound takes as an error of the initial value
                self.initial_rows[j] += on_boundary
        return terms

    def _couplings(self) -> Indices:
        """The two sides of a step stay apart: where they cancel, their round-off does not."""
        theta, couplings = self.problem.scheme.theta, []
        of_operator = [side for side, acts in enumerate([theta < 1, theta > 0]) if acts.any()]
        for q, matrix in enumerate(self.matrices):
            sides = of_operator if q < len(self.problem.operator) else [0, 1]
            reach = sum(abs(piece).T @ self.is_free for piece in matrix)
            for j, part in enumerate(self.lifting.parts):
                if any(reach @ np.abs(piece) for piece in part):
                    couplings += [(q, j, side) for side in sides]
        return np.array(couplings, dtype=np.int64).reshape(-1, 3)
