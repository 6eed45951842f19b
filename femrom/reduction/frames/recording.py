"""A full solve, compressed as it runs, so that no large trajectory is ever held whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import collecting_warnings
from ...linalg.basis import ROUND_OFF, Basis, widen
from ...model.problem import Problem
from ...model.solve.solver import states

_BLOCK_VALUES = 2**25  # the numbers in one block of states
_LEAST_BLOCK = 32  # states, so that a block holds far fewer directions than states
_FINER = 1e-3  # than the frames' cut, since an offset may hide what changes
_SOLVER_NOISE = 1e-11  # a cut below this may keep round-off, and so compress nothing


class Piece(NamedTuple):
    """States from number `start` on: `coordinates @ rows`, or the rows themselves."""

    start: int
    coordinates: Array | None
    rows: Array


@dataclass(frozen=True, eq=False)
class Recording:
    """The states at one point, in pieces that follow each other. A later one may repeat a state."""

    point: Array
    pieces: list[Piece]
    warnings: tuple[str, ...] = ()

    def state(self, k: int) -> Array:
        return self.states(k, k + 1)[0]

    def states(self, start: int, stop: int) -> Array:
        """The states from `start` to before `stop`, (·, d). Do not change them."""
        found = []
        for first, coordinates, rows in self.pieces:
            held = rows if coordinates is None else coordinates
            wanted = held[max(start - first, 0) : max(stop - first, 0)]
            if len(wanted):
                found.append(wanted if coordinates is None else wanted @ rows)
                start += len(wanted)
        return found[0] if len(found) == 1 else np.vstack(found)

    def blocks(self, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        """The same in blocks of a bounded size, each with the number of its first state."""
        length = block_length(self.pieces[0].rows.shape[1])
        for first in range(start, stop, length):
            yield first, self.states(first, min(first + length, stop))


def block_length(size: int) -> int:
    return max(_BLOCK_VALUES // size, _LEAST_BLOCK)


def record(job: tuple[Problem, float], point: Array) -> Recording:
    """Solve the problem, and keep each state well within `cut` of its norm."""
    with collecting_warnings() as messages:
        pieces = _solve(*job, point)
    return Recording(point, pieces, tuple(messages))


def _solve(problem: Problem, cut: float, point: Array) -> list[Piece]:
    count, length = problem.scheme.steps + 1, block_length(problem.size)
    if count <= length:
        shown = Piece(
            problem.scheme.first_shown, None, problem.solve(problem.parameters.values(point)).states
        )
        return [first_piece(problem, point), shown] if shown.start else [shown]
    cut = max(_FINER * cut, min(cut / 4, _SOLVER_NOISE), ROUND_OFF)
    basis, coordinates, remaining = Basis(problem.size, problem.inner), [], states(problem, point)
    while len(block := np.array(list(islice(remaining, length)))):
        basis.absorb(block, rough_norms(problem, block), cut)
        coordinates.append(basis.coordinates(block))
    stacked = np.vstack([widen(block, len(basis)) for block in coordinates])
    return [Piece(0, stacked, basis.rows)]


def first_piece(problem: Problem, point: Array) -> Piece:
    return Piece(0, None, np.zeros((1, problem.size)) + problem.initial_at(point))


def rough_norms(problem: Problem, states: Array) -> Array:
    """Norms by the diagonal of the norm's matrix, which is near enough for a scale."""
    return np.sqrt(np.einsum("kd,kd,d->k", states, states, problem.inner.diagonal()))
