"""The problem's parts applied to a frame. With `duals.py`, this is all that ever costs O(d)."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import EPS, Array, Sparse
from ...linalg.basis import triangle
from ...linalg.factor import is_symmetric
from ...model.affine import within
from ..frames.frame import Frame
from ..frames.lifting import Lifted
from ..frames.recording import block_length

BLOCK = 32  # rows of a frame that are worked on together
_COLUMNS = 96  # their images under all the matrices, likewise


class Functionals(NamedTuple):
    """The functionals that residuals are made of, each given by X numbers that are linear in it.

    matrices: (operator atoms + mass terms, n, X), each matrix times each row of the frame.
    loads: (load atoms, X).
    samples: (·, X) for each nonlinear term, the loads of its basis.
    """

    matrices: Array
    loads: Array
    samples: list[Array]


class Entry(NamedTuple):
    """The m rows of the frame before, or terms of the initial value, as this frame sees them.

    coordinates: (m, n).  lost: (m, ·), whose rows combine to the norm of what it lacks of them.
    """

    coordinates: Array
    lost: Array


class Images:
    """What a Galerkin step needs of a frame. `update` follows the frame as it grows.

    measured, measured_loads: the `matrices` and `loads` of the residual that the bound measures.
    tested: the functionals' values on the n rows of the frame.
    sketched: their values on the rows of `sketch`, whose Euclidean norm is near the dual norm.
    overlap: (J, J + n) for J lifting atoms, the first readouts of `Steps`.
    outputs: (S+1 or 1, J + n) for each term of each output.
    """

    def __init__(self, frame: Frame, lifted: Lifted, sketch: Array) -> None:
        self.frame, self.lifted, self.sketch = frame, lifted, sketch
        problem = lifted.problem
        self.matrices = [*frame.operator.items, *(part[0] for part in problem.mass.parts)]
        self.loads = np.array(frame.loads.items).reshape(-1, problem.size)
        self.measured = problem.second_order.matrices if problem.second_order else self.matrices
        self.measured_loads = problem.measured(self.loads)
        self.lifts = np.array(frame.lifting.items).reshape(-1, problem.size)
        self._tested = np.zeros((len(self.matrices), 0, 0))
        self._sketched = np.zeros((len(self.matrices), 0, len(sketch)))
        self._symmetric = [is_symmetric(matrix, EPS) for matrix in self.matrices]
        self._widths: tuple[int, ...] = ()
        self._arrival: tuple[Frame | None, int, int] | None = None

    def update(self, before: Frame | None) -> None:
        frame, rows = self.frame, self.frame.basis.rows
        if (widths := (len(rows), *(len(s.basis) for s in frame.samples))) != self._widths:
            self._widths = widths
            step = max(min(_COLUMNS, block_length(rows.shape[1])) // len(self.matrices), 1)
            for start in range(self._tested.shape[1], len(rows), step):
                self._add_rows(start, min(start + step, len(rows)))
            loads = [samples.stencil.loads(samples.basis.rows).T for samples in frame.samples]
            self.tested, self.sketched = (
                Functionals(values, known @ tests.T, [each @ tests.T for each in loads])
                for values, known, tests in (
                    (self._tested, self.loads, rows),
                    (self._sketched, self.measured_loads, self.sketch),
                )
            )
            self._read_out()
        if (arrival := (before, len(before.basis) if before else 0, len(rows))) != self._arrival:
            self._arrival = arrival
            self.entry = self._enter(before.basis.rows if before else self.lifted.initial_rows)

    def tested_by(self, vectors: Array) -> Functionals:
        """The functionals' values on other vectors (A, d), for a linear problem."""
        rows, columns = self.frame.basis.rows, np.ascontiguousarray(vectors.T)
        matrices = np.array([rows @ (matrix.T @ columns) for matrix in self.matrices])
        return Functionals(matrices, self.loads @ columns, [])

    def on_frame(self, functionals: Array) -> Array:
        """Functionals (m, d) on the atoms of the lifting and the frame: (m, J + n)."""
        return np.hstack([functionals @ self.lifts.T, functionals @ self.frame.basis.rows.T])

    def gram(self, matrix: Sparse) -> Array:
        """A symmetric matrix on the atoms of the lifting and the frame: (J + n, J + n)."""
        rows = self.frame.rows()
        blocks = [(matrix @ rows[i : i + BLOCK].T).T @ rows.T for i in range(0, len(rows), BLOCK)]
        return np.vstack([np.zeros((0, len(rows))), *blocks])

    def _add_rows(self, start: int, stop: int) -> None:
        rows, count = self.frame.basis.rows[:stop], len(self.matrices)
        new = np.ascontiguousarray(rows[start:].T)
        images = np.hstack([matrix @ new for matrix in self.matrices])  # one pass over the frame
        tested = np.zeros((count, stop, stop))
        tested[:, :start, :start] = self._tested
        tested[:, start:] = (rows @ images).T.reshape(count, stop - start, stop)
        for values, matrix, is_own_transpose in zip(
            tested, self.matrices, self._symmetric, strict=True
        ):
            transposed = values[start:, :start].T
            values[:start, start:] = (
                transposed if is_own_transpose else rows[:start] @ (matrix.T @ new)
            )
        if self.measured is not self.matrices:
            images = np.hstack([matrix @ new for matrix in self.measured])
        sketched = (self.sketch @ images).T.reshape(count, stop - start, len(self.sketch))
        self._tested, self._sketched = tested, np.concatenate([self._sketched, sketched], axis=1)

    def _read_out(self) -> None:
        frame = self.frame
        # ‖γ·lifts + a·rows‖² = γ·(lifts, lifts)γ + 2γ·(lifts, rows)a + ‖a‖²
        self.overlap = self.on_frame(frame.basis.weigh(self.lifts))
        self.overlap[:, frame.lifts :] *= 2
        self.outputs = [
            self.on_frame(np.asarray(within(part, frame.start, frame.stop + 1)))
            for output in self.lifted.problem.outputs.values()
            for part in output.parts
        ]

    def _enter(self, arriving: Array) -> Entry:
        basis = self.frame.basis
        coordinates = basis.coordinates(arriving)
        if not len(arriving):
            return Entry(coordinates, np.zeros((0, 0)))
        # The norm's matrix lies below the diagonal of its rows' absolute sums.
        weights = np.sqrt(abs(self.lifted.problem.inner).sum(axis=1))
        lost = triangle((arriving - coordinates @ basis.rows) * weights)
        sizes = np.hypot(np.linalg.norm(coordinates, axis=1), np.linalg.norm(lost, axis=0))
        return Entry(coordinates, np.hstack([lost.T, 8 * EPS * np.diag(sizes)]))
