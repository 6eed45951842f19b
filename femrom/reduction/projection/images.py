"""The problem's parts applied to a frame. With the frame, this is all that ever costs O(d)."""

import numpy as np

from ...base.arrays import EPS, Array
from ...bound.constants import Norms
from ...linalg.basis import Basis, normalised, triangle, widen
from ...model.affine import within
from ..frames.atoms import NOISE
from ..frames.frame import Frame
from ..frames.loads import Lifted

_BLOCK = 32


class Images:
    """Functionals by what a step needs of them: n values on the frame, then w coordinates whose
    Euclidean norm is the dual norm. `update` follows the frame as it grows.

    matrices: (operator atoms + mass terms, n, n + w), each matrix times each row of the frame.
    loads: (load atoms, n + w).
    samples: (·, n + w) for each nonlinear term, the loads of its basis.
    matrix_noise, load_noise: the round-off of each operator and mass term, and of each load.
    overlap: (J, J + n) for J lifting atoms, the first readouts of `Steps`.
    outputs: (S+1 or 1, J + n) for each term of each output.
    entry, entry_error: (m, n) and (m, ·). The coordinates in this frame of the m rows of the frame
        before, or terms of the initial value, and those of what is lost of them.
    """

    def __init__(self, frame: Frame, lifted: Lifted, norms: Norms) -> None:
        self.frame, self.lifted, self.norms = frame, lifted, norms
        problem = lifted.problem
        masses = [part[0] for part in problem.mass.parts]
        self._matrices = [*frame.operator.items, *masses]
        self._sizes = [*(split.size for split in frame.operator.splits), *map(abs, masses)]
        self._owners = [*frame.operator.owners, *range(len(problem.operator), len(self._sizes))]
        self._dual = Basis(len(problem.free))
        self._tested = np.zeros((len(self._matrices), 0, 0))
        self._whitened = np.zeros((len(self._matrices), 0, 0))
        self._column_noise = np.zeros((len(self._sizes), 0))
        self._sample_duals = [np.zeros((0, 0)) for _ in frame.samples]
        self._loads = np.array(frame.loads.items).reshape(-1, problem.size)
        sizes = np.array([split.size for split in frame.loads.splits]).reshape(-1, problem.size)
        self.load_noise = NOISE * norms.noise(sizes.T)
        self._load_duals = self._whiten(self._loads.T, self.load_noise[frame.loads.owners])
        self._state: tuple[int, ...] = ()
        self._arrival: tuple[object, int, int] | None = None

    def update(self, before: Frame | None) -> None:
        frame, rows = self.frame, self.frame.basis.rows
        if (state := (len(rows), *(len(s.basis) for s in frame.samples))) != self._state:
            self._state = state
            for start in range(self._tested.shape[1], len(rows), _BLOCK):
                self._add_rows(start, min(start + _BLOCK, len(rows)))
            tested = [self._add_samples(i) for i in range(len(frame.samples))]
            width = len(self._dual)
            self.matrices = np.concatenate([self._tested, widen(self._whitened, width)], axis=2)
            self.loads = np.hstack([self._loads @ rows.T, widen(self._load_duals, width)])
            self.samples = [
                np.hstack([values, widen(duals, width)])
                for values, duals in zip(tested, self._sample_duals, strict=True)
            ]
            self._read_out()
        # Weigh each row's round-off by the most that the row has in any state.
        shares = np.abs(normalised(frame.trajectories())).max(axis=(0, 1))
        self.matrix_noise = np.linalg.norm(self._column_noise * shares, axis=1)
        if (arrival := (before, len(before.basis) if before else 0, len(rows))) != self._arrival:
            self._arrival = arrival
            self._enter(before.basis.rows if before else self.lifted.initial)

    def _add_rows(self, start: int, stop: int) -> None:
        rows = self.frame.basis.rows[:stop]
        new = np.ascontiguousarray(rows[start:].T)
        sizes = np.abs(new)
        noise = NOISE * np.array([self.norms.noise(size @ sizes) for size in self._sizes])
        self._column_noise = np.hstack([self._column_noise, noise])
        tested, whitened = np.zeros((len(self._matrices), stop, stop)), []
        tested[:, :start, :start] = self._tested
        for i, matrix in enumerate(self._matrices):
            image = matrix @ new
            tested[i, start:] = (rows @ image).T
            tested[i, :start, start:] = rows[:start] @ (matrix.T @ new)
            whitened.append(self._whiten(image, noise[self._owners[i]]))
        width = len(self._dual)
        added = np.array([widen(block, width) for block in whitened])
        self._tested = tested
        self._whitened = np.concatenate([widen(self._whitened, width), added], axis=1)

    def _add_samples(self, i: int) -> Array:
        samples, known = self.frame.samples[i], self._sample_duals[i]
        loads = samples.stencil.loads(samples.basis.rows)
        fresh = loads[:, len(known) :]
        new = self._whiten(fresh, NOISE * self.norms.noise(np.abs(fresh)))
        self._sample_duals[i] = np.vstack([widen(known, new.shape[1]), new])
        return (self.frame.basis.rows @ loads).T

    def _whiten(self, columns: Array, noise: Array) -> Array:
        """The dual coordinates of functionals (d, m), each to half of its round-off."""
        scales, blocks = np.where(noise > 0, noise, 1.0)[:, None] / NOISE, []
        for i in range(0, len(noise), _BLOCK):
            whitened = self.norms.dual.whiten(columns[:, i : i + _BLOCK])
            whitened /= scales[i : i + _BLOCK]
            blocks.append(self._dual.extend(whitened, NOISE / 2))
        width = len(self._dual)
        return scales * np.vstack([np.zeros((0, width)), *(widen(b, width) for b in blocks)])

    def _read_out(self) -> None:
        frame, problem = self.frame, self.lifted.problem
        lifts = np.array(frame.lifting.items).reshape(-1, problem.size)

        def on_frame(functionals: Array, factor: float = 1.0) -> Array:
            return np.hstack([functionals @ lifts.T, factor * functionals @ frame.basis.rows.T])

        self.overlap = on_frame(frame.basis.weigh(lifts), 2.0)
        self.outputs = [
            on_frame(np.asarray(within(part, frame.start, frame.stop + 1)))
            for output in problem.outputs.values()
            for part in output.parts
        ]

    def _enter(self, arriving: Array) -> None:
        basis = self.frame.basis
        self.entry = basis.coordinates(arriving)
        # The norm's matrix lies below the diagonal of its rows' absolute sums.
        weights = np.sqrt(abs(self.lifted.problem.inner).sum(axis=1))
        lost = triangle((arriving - self.entry @ basis.rows) * weights)
        sizes = np.hypot(np.linalg.norm(self.entry, axis=1), np.linalg.norm(lost, axis=0))
        self.entry_error = np.hstack([lost.T, 8 * EPS * np.diag(sizes)])
