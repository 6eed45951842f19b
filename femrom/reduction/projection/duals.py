"""The certificate of a frame: coordinates in which a residual's dual norm is a Euclidean one."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import EPS, Array
from ...base.progress import phase
from ...bound.constants import Norms
from ...linalg.basis import widen
from ...linalg.reflections import Reflections
from ..frames.atoms import NOISE
from ..frames.recording import block_length
from .carried import with_carried
from .images import BLOCK, Functionals, Images

_COLUMNS = 192  # that are whitened at once, where memory allows: few passes over the long vectors
_QR_NOISE = 4 * EPS  # of a functional's own dual norm, which its coordinates may be off by


class Duals:
    """`update` follows the frame as it grows.

    whitened: the functionals of `Images`, by w dual coordinates each.
    matrix_noise, load_noise: the dual norm of the round-off in each term of the operator and the
        mass, for a state of norm 1, and in each load.
    """

    def __init__(self, images: Images, norms: Norms) -> None:
        self.images, self.norms, frame = images, norms, images.frame
        problem = images.lifted.problem
        self._sizes = (
            problem.second_order.round_off
            if problem.second_order
            else [
                *(split.size for split in frame.operator.splits),
                *(abs(part[0]) for part in problem.mass.parts),
            ]
        )
        self._owners = np.append(
            frame.operator.owners, len(problem.operator) + np.arange(len(problem.mass))
        )
        self._basis = Reflections(len(problem.free))
        self._matrices = np.zeros((len(images.matrices), 0, 0))
        self._row_noise = np.zeros((len(self._sizes), 0))
        self._samples = [np.zeros((0, 0)) for _ in frame.samples]
        self._loads = self._whiten(_in_blocks(images.measured_loads.T))

        loads = np.array([split.size for split in frame.loads.splits]).reshape(-1, problem.size)
        self.load_noise = NOISE * norms.noise(problem.measured(loads).T)
        own = _QR_NOISE * np.linalg.norm(self._loads, axis=1)
        np.maximum.at(self.load_noise, frame.loads.owners, own)

    def update(self) -> None:
        frame = self.images.frame
        known, width = self._matrices.shape[1], len(frame.basis)
        if width > known:
            with phase("certificate", total=width - known) as progress:
                for start in range(known, width, BLOCK):
                    self._add_rows(frame.basis.rows[start : start + BLOCK])
                    progress.update(min(BLOCK, width - start))
        for i, samples in enumerate(frame.samples):
            new = samples.stencil.loads(samples.basis.rows[len(self._samples[i]) :])
            self._samples[i] = self._stacked([self._samples[i], self._whiten(_in_blocks(new))])
        count = len(self._basis)
        self.whitened = Functionals(
            matrices=widen(self._matrices, count),
            loads=widen(self._loads, count),
            samples=[widen(samples, count) for samples in self._samples],
        )
        self.whitened = with_carried(self.whitened, self.images, self.norms.carriers)
        self.matrix_noise = np.linalg.norm(self._row_noise * frame.shares(), axis=1)

    def _add_rows(self, rows: Array) -> None:
        new = np.ascontiguousarray(rows.T)
        together = max(min(_COLUMNS, block_length(len(new))) // BLOCK, 1)
        matrices = self.images.measured
        groups = (matrices[i : i + together] for i in range(0, len(matrices), together))
        added = self._whiten(np.hstack([matrix @ new for matrix in group]) for group in groups)
        added = added.reshape(len(self._matrices), len(rows), len(self._basis))
        self._matrices = np.concatenate([widen(self._matrices, len(self._basis)), added], axis=1)

        magnitudes = np.abs(new)
        noise = NOISE * np.array([self.norms.noise(size @ magnitudes) for size in self._sizes])
        np.maximum.at(noise, self._owners.astype(int), _QR_NOISE * np.linalg.norm(added, axis=2))
        self._row_noise = np.hstack([self._row_noise, noise])

    def _whiten(self, blocks: Iterator[Array]) -> Array:
        """The dual coordinates (m, w) of functionals, which are the columns of the blocks."""
        return self._stacked([self._basis.extend(self.norms.dual.solve_lower(b)) for b in blocks])

    def _stacked(self, blocks: list[Array]) -> Array:
        count = len(self._basis)
        return np.vstack([np.zeros((0, count)), *(widen(block, count) for block in blocks)])


def _in_blocks(columns: Array) -> Iterator[Array]:
    return (columns[:, i : i + BLOCK] for i in range(0, columns.shape[1], BLOCK))
