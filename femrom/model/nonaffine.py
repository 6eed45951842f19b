"""Terms in which parameters cannot be separated from position. They are kept at points, exactly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Flags, Indices, Sparse
from ..base.errors import ParameterError
from ..expressions.algebra import ONE
from ..expressions.formulas import Formulas
from ..expressions.tree import Expression


@dataclass(frozen=True, eq=False, kw_only=True)
class NonAffine:
    """factor(ξ, t) times something that is linear in the values (C, P) of `formulas`.

    role: names the term in the user's words.
    """

    role: str
    formulas: Formulas
    factor: Expression = ONE

    @property
    def moves(self) -> bool:
        return self.formulas.holds("time", "input")

    def assemble(self, values: Array) -> Any:
        raise NotImplementedError

    def at(self, values: Mapping[str, Any], time: float) -> Any:
        """The vector or matrix, without the factor."""
        found = self.formulas(values, time)
        if not np.isfinite(found).all():
            given = [f"{name}={v:g}" for name, v in values.items() if not np.ndim(v)]
            raise ParameterError(
                f"{self.role} is not finite everywhere with {', '.join(given)} at t={time:g}. "
                "Keep it defined on its whole region, with Piecewise or Max."
            )
        return self.assemble(found)


@dataclass(frozen=True, eq=False, kw_only=True)
class NonAffineVector(NonAffine):
    """`loads` (d, P) times the values of one formula."""

    loads: Sparse

    def assemble(self, values: Array) -> Array:
        return self.loads @ values[0]


@dataclass(frozen=True, eq=False, kw_only=True)
class NonAffineMatrix(NonAffine):
    """Σ weights·(D v)ᵀ C (D u) over Q quadrature points, where C = Σ values[c]·tensors[c].

    samplers: n matrices (Q, d), which give the values and derivatives in D u.
    tensors: (C, n, n), with the test function along their rows.
    weights: (Q,).  owners: (Q,), the place of `formulas` that each point takes.
    is_slope: (n,), true for a derivative.  length: the size of the domain.
    """

    samplers: tuple[Sparse, ...]
    tensors: Array
    weights: Array
    owners: Indices
    is_slope: Flags
    length: float

    @cached_property
    def is_symmetric(self) -> bool:
        return bool(np.array_equal(self.tensors, self.tensors.transpose(0, 2, 1)))

    def assemble(self, values: Array, tensors: Array | None = None) -> Sparse:
        tensors = self.tensors if tensors is None else tensors
        total = sparse.csr_array((self.samplers[0].shape[1],) * 2)
        for test, trial in np.argwhere(tensors.any(axis=0)):
            weights = self.weights * (tensors[:, test, trial] @ values)[self.owners]
            total += self._tests[test] @ (sparse.diags_array(weights) @ self.samplers[trial])
        return sparse.csr_array((total + total.T) / 2 if self.is_symmetric else total)

    def pattern(self) -> Sparse:
        """A matrix with an entry wherever this term can have one."""
        reach: Any = sum(map(abs, self.samplers))
        return sparse.csr_array(reach.T @ reach)

    @cached_property
    def _tests(self) -> list[Sparse]:
        return [sparse.csr_array(sampler.T) for sampler in self.samplers]


@dataclass(frozen=True, eq=False)
class Moving(Sequence[Any]):
    """The pieces of a term at one parameter value, each assembled when it is asked for."""

    term: NonAffine
    values: Mapping[str, Any]
    times: Array

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, k: Any) -> Any:
        return self.term.at(self.values, float(self.times[k]))
