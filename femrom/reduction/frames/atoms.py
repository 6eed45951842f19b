"""Parts that move with time, as sums of fixed ones within a window."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...base.arrays import EPS, TINY, Array
from ...linalg.basis import ROUND_OFF, Basis
from ...model.affine import Part

NOISE = 4 * EPS  # the round-off of one entry of a step, relative to the sizes summed in it


@dataclass(frozen=True)
class Split:
    """One part at step k is Σ weights[k, l]·atoms[l], up to NOISE·‖weights[k]‖·`size` by entry."""

    atoms: Sequence[Any]
    weights: Array
    size: Any


def split_vectors(rows: Array, sizes: Array, most: float = np.inf) -> Split | None:
    """Split (S or 1, length) rows; None if that takes more than `most` atoms."""
    if len(rows) == 1:
        return Split(list(rows), np.ones((1, 1)), sizes[0])
    basis, norms = Basis(rows.shape[1]), np.linalg.norm(rows, axis=1)
    if not basis.absorb(rows, norms, ROUND_OFF, most):
        return None
    weights = basis.coordinates(rows)
    size = np.zeros(rows.shape[1])
    for k in np.flatnonzero(norms > TINY):
        missed = np.abs(rows[k] - weights[k] @ basis.rows)
        size = np.maximum(size, (sizes[k] + missed / NOISE) / norms[k])
    return Split(list(basis.rows), weights, size)


def split_matrices(pieces: Part, most: float = np.inf) -> Split | None:
    if len(pieces) == 1:
        return Split(pieces, np.ones((1, 1)), abs(pieces[0]))
    shape, where = pieces[0].shape, sum(map(abs, pieces[1:]), abs(pieces[0])).nonzero()
    if not len(where[0]):
        return Split([], np.zeros((len(pieces), 0)), pieces[0])
    rows = np.array([piece[where] for piece in pieces])
    if (split := split_vectors(rows, np.abs(rows), most)) is None:
        return None
    size, *atoms = (sparse.csr_array((a, where), shape=shape) for a in (split.size, *split.atoms))
    return Split(atoms, split.weights, size)


class Atoms:
    """Several parts: at step k, part q is Σ map[k, l, q]·items[l]. `map` is (S or 1, L, Q)."""

    def __init__(self, splits: Sequence[Split]) -> None:
        self.splits = splits
        self.items: list[Any] = []
        owners, firsts = [], {}
        for q, split in enumerate(splits):
            if id(split.atoms) not in firsts:  # Parts may share their atoms.
                firsts[id(split.atoms)] = len(self.items)
                self.items += split.atoms
                owners += [q] * len(split.atoms)
        self.owners = np.array(owners, dtype=np.int64)
        steps = max((len(split.weights) for split in splits), default=1)
        self.moves = steps > 1 or len(firsts) < len(splits)
        self.map = np.zeros((steps, len(self.items), len(splits)))
        for q, split in enumerate(splits):
            first = firsts[id(split.atoms)]
            self.map[:, first : first + len(split.atoms), q] = split.weights

    def join(self, values: Array, k: int) -> Array:
        """Take something linear in the atoms, (L, ...), to the parts at step k, (Q, ...)."""
        return np.tensordot(self.map[k], values, (0, 0)) if self.moves else values

    def noise(self, of_parts: Array, joined: bool) -> Array:
        """Round-off per unit weight of each part or atom, from that of each part's `size`."""
        if joined:
            return of_parts * np.linalg.norm(self.map, axis=1).max(axis=0)
        return of_parts[self.owners]
