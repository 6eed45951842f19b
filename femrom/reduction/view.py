"""How the user's states follow from those that a build works on. Mostly they are the same."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from ..online.data.system import System


@dataclass(frozen=True, eq=False)
class View:
    """The user's state is `scales` times the working one, or the first half of that.

    inner: the matrix of the user's norm, for working states; None if it is their own.
    reach: bounds the user's norm of an error over the norm that the certificate bounds.
    has_rates: the second half is u′.
    is_judged: the tolerance holds in the user's norm. Otherwise it holds in the working one.
    weak_norms: those of `Stability`.
    """

    inner: Sparse | None = None
    reach: float = 1.0
    scales: Array | float = 1.0
    has_rates: bool = False
    is_judged: bool = False
    weak_norms: Array | None = None

    @classmethod
    def of_first_half(cls, inner: Sparse, reach: float, weak_norms: Array) -> "View":
        padded = sparse.block_diag([inner, sparse.csr_array(inner.shape)], format="csr")
        return cls(padded, reach, has_rates=True, is_judged=True, weak_norms=weak_norms)

    def frames(self, rows: Array) -> tuple[Array, Array | None]:
        """Rows of working states, as those of the user's states and rates."""
        rows = rows * self.scales if np.ndim(self.scales) else rows
        if not self.has_rates:
            return rows, None
        states, rates = np.hsplit(rows, 2)
        return states.copy(), rates.copy()

    def with_norm(self, system: System) -> System:
        """Restate the constants that refer to the norm, for a system whose steps have a metric."""
        norm_low = system.stability.norm_low / self.reach**2
        stability = replace(system.stability, norm_low=norm_low, weak_norms=self.weak_norms)
        of_plain_norms = np.array([1 / self.reach, 1, 1 / self.reach])[:, None, None]
        outputs = tuple(replace(o, norms=o.norms * of_plain_norms) for o in system.outputs)
        return replace(system, stability=stability, outputs=outputs)
