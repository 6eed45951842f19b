"""The one Galerkin projection: from spaces in a frame to the `Steps` of a window."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...base.arrays import Array
from ...linalg.basis import triangle
from ...model.affine import at
from ...online.data.terms import Sides
from ...online.window import Sampling, Steps, flattened
from .duals import Duals
from .images import Functionals, Images
from .interpolation import Rule

# The spaces of a window: (rank, n) orthonormal rows for each state, or one for all.
Spaces = Sequence[Array]
# For each nonlinear term, a rule for each step or one for all.
Rules = Sequence[Sequence[Rule]]


class Stacked(NamedTuple):
    """The functional that each entry of a step's stacked vector multiplies, (entries, X).

    new: (new terms, rank, X), those of the new state alone.
    known: those from the old state's on. In a fixed space they overlap the new ones.
    """

    new: Array
    known: Array
    whole: Array


@dataclass(frozen=True, eq=False)
class Projection:
    """A window's spaces and interpolation rules.

    arriving: the last space of the window before, if there is one.
    is_implicit: whether a step needs Newton's method.
    """

    images: Images
    spaces: Spaces
    rules: Rules
    arriving: Array | None
    is_implicit: bool

    @cached_property
    def fixed(self) -> bool:
        """Whether one step serves for all. The parts that move are then kept as atoms."""
        return len(self.spaces) == 1 and all(len(term) == 1 for term in self.rules)

    @cached_property
    def bases(self) -> Spaces:
        """The lifting and the space of each state, in the lifting's atoms and the frame."""
        lifting = self.images.frame.lifting
        if not lifting.splits:
            return self.spaces
        maps = np.eye(len(lifting.items))[None] if self.fixed else lifting.map
        count = max(len(self.spaces), len(maps))
        return [block_diag(at(maps, k).T, at(self.spaces, k)) for k in range(count)]

    def stored_spaces(self) -> Array:
        """`Window.spaces`."""
        return _stack(self.bases, self._lifts + self._rank)

    def steps(
        self, duals: Duals | Functionals | None, adjoints: Functionals | None, gram: Array | None
    ) -> Steps:
        """`duals` are the certificate, or only a sketch of it; with None there is no residual.

        `gram` is the frame's `metric`.
        """
        frame, rank, size = self.images.frame, self._rank, self._lifts + self._rank
        implicit, explicit, lengths = [], [], []
        for k, stacked in enumerate(self._stacked(self.images.tested)):
            test = at(self.spaces, k + 1)
            implicit.append(test @ stacked.new.transpose(0, 2, 1))
            explicit.append(-test @ stacked.known.T)
            lengths.append(len(stacked.whole))
        factors = [np.zeros((0, length)) for length in lengths]
        if duals is not None:
            factors = self._residual_factors(duals.whitened if isinstance(duals, Duals) else duals)
        tests = adjoints and [stacked.whole.T for stacked in self._stacked(adjoints)]
        entry, entry_error = self._entry()
        return Steps(
            fixed=self.fixed,
            ranks=np.array([len(at(self.spaces, k)) for k in range(frame.stop - frame.start + 1)]),
            entry=entry,
            entry_error=entry_error,
            implicit=_stack(implicit, rank, rank),
            explicit=_stack(explicit, rank),
            residual=flattened(factors),
            residual_shapes=np.array([factor.shape for factor in factors]),
            roundoff=self._roundoff(duals if isinstance(duals, Duals) else None),
            tests=_stack(tests, len(tests[0])) if tests else None,
            readouts=self._readouts(),
            metric=None
            if gram is None
            else _stack([b @ gram @ b.T for b in self.bases], size, size),
            sampling=self._sampling() if self.rules else None,
        )

    @cached_property
    def _rank(self) -> int:
        return max(map(len, self.spaces))

    @cached_property
    def _lifts(self) -> int:
        return len(self.bases[0]) - len(self.spaces[0])

    @cached_property
    def _count(self) -> int:
        """How many different steps there are."""
        return 1 if self.fixed else self.images.frame.stop - self.images.frame.start

    @cached_property
    def _masses(self) -> int:
        return len(self.images.lifted.problem.mass)

    @cached_property
    def _sides(self) -> tuple[slice, slice]:
        """The terms that act on the new state, and those that act on the old one."""
        sides = Sides.of(self.images.lifted.problem.scheme)
        every, masses = slice(None), slice(-self._masses, None)
        return every if sides.new else masses, every if sides.old else masses

    def _stacked(self, functionals: Functionals) -> Iterator[Stacked]:
        frame, (new_terms, old_terms) = self.images.frame, self._sides
        after = self.spaces[0] @ functionals.matrices
        for k in range(self._count):
            before = after
            if len(self.spaces) > 1:
                after = self.spaces[k + 1] @ functionals.matrices
            new, old = self._terms(after, k)[new_terms], self._terms(before, k)[old_terms]
            loads = functionals.loads if self.fixed else frame.loads.join(functionals.loads, k)
            pairs = zip(self.rules, functionals.samples, strict=True)
            further = [loads, *(at(term, k).fit @ samples for term, samples in pairs)]
            whole = np.vstack([*after, *further] if self.fixed else [*new, *old, *further])
            yield Stacked(new, whole[len(whole) - sum(map(len, [*old, *further])) :], whole)

    def _terms(self, of_atoms: Array, k: int) -> Array:
        """From the atoms of the operator to its terms at step k. The masses follow either."""
        operator = self.images.frame.operator
        if self.fixed or not operator.moves:
            return of_atoms
        atoms, masses = of_atoms[: -self._masses], of_atoms[-self._masses :]
        return np.concatenate([operator.join(atoms, k), masses])

    def _residual_factors(self, whitened: Functionals) -> list[Array]:
        """The estimated errors of the interpolation join as further coordinates of their own."""
        factors = []
        for k, stacked in enumerate(self._stacked(whitened)):
            misfits = [
                triangle(np.hstack([misfit @ loads for misfit in at(term, k).misfits()])).T
                for term, loads in zip(self.rules, whitened.samples, strict=True)
            ]
            others = np.zeros((len(stacked.whole) - sum(map(len, misfits)), 0))
            rows = (
                np.hstack([stacked.whole, block_diag(others, *misfits)])
                if misfits
                else stacked.whole
            )
            factors.append(triangle(rows))
        return factors

    def _roundoff(self, duals: Duals | None) -> Array:
        frame, (new_terms, old_terms) = self.images.frame, self._sides
        of_terms = np.zeros(len(frame.operator.splits) + self._masses)
        of_loads = np.zeros(len(frame.loads.splits))
        if duals:
            of_terms, of_loads = duals.matrix_noise, duals.load_noise
        operator = frame.operator.noise(of_terms[: -self._masses], joined=not self.fixed)
        matrices = np.concatenate([operator, of_terms[-self._masses :]])
        loads = frame.loads.noise(of_loads, joined=not self.fixed)
        return np.concatenate([matrices[new_terms], matrices[old_terms], loads])

    def _entry(self) -> tuple[Array, Array]:
        coordinates, lost = self.images.entry
        if self.arriving is not None:
            coordinates, lost = self.arriving @ coordinates, self.arriving @ lost
        inside = coordinates @ self.spaces[0].T
        outside = coordinates - inside @ self.spaces[0]
        return np.ascontiguousarray(inside.T), triangle(np.hstack([outside, lost]))

    def _readouts(self) -> Array:
        images, readouts = self.images, []
        for k in range(max([len(self.bases), *map(len, images.outputs)])):
            basis = at(self.bases, k)
            overlap = basis[: self._lifts, : len(images.overlap)] @ images.overlap
            readouts.append(np.vstack([overlap, *(at(o, k) for o in images.outputs)]) @ basis.T)
        return _stack(readouts, len(readouts[0]), self._lifts + self._rank)

    def _sampling(self) -> Sampling:
        first_rules = [term[0] for term in self.rules]
        arities = np.array([(len(r.inputs), len(r.positions)) for r in first_rules], dtype=np.int64)
        counts = np.array([[len(at(t, k).fit) for t in self.rules] for k in range(self._count)])
        inputs, dimension = arities.max(axis=0)
        sides = (0, 1) if self.is_implicit else (0,)
        samplers = np.zeros(
            (len(sides), *counts.shape, inputs, counts.max(), self._lifts + self._rank)
        )
        positions = np.zeros((*counts.shape, dimension, counts.max()))
        for k, term in np.ndindex(counts.shape):
            rule, points = at(self.rules[term], k), counts[k, term]
            positions[k, term, : len(rule.positions), :points] = rule.positions
            for side in sides:
                values = rule.inputs @ at(self.bases, k + side).T
                samplers[side, k, term, : len(values), :points, : values.shape[2]] = values
        transfers = [at(self.spaces, k + 1) @ at(self.spaces, k).T for k in range(self._count)]
        return Sampling(
            before=samplers[0],
            after=samplers[1] if self.is_implicit else None,
            transfer=_stack(transfers, self._rank, self._rank) if self.is_implicit else None,
            positions=positions,
            arities=arities,
            counts=counts.astype(np.int64),
        )


def _stack(arrays: Sequence[Array], rows: int, columns: int = 0) -> Array:
    """Stack matrices, filled up with zeros to `rows`, and to the widest or at least `columns`."""
    columns = max(columns, *(array.shape[-1] for array in arrays))
    stack = np.zeros((len(arrays), *arrays[0].shape[:-2], rows, columns))
    for target, array in zip(stack, arrays, strict=True):
        target[..., : array.shape[-2], : array.shape[-1]] = array
    return stack
