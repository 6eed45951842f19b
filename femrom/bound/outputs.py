"""Bounds on outputs."""

from dataclasses import dataclass

from ..base.arrays import Array
from ..expressions.tree import Expression


@dataclass(frozen=True, eq=False)
class Output:
    """Σ coefficients[j]·ℓ_j(u). `norms` (3, K+1 or 1, terms) holds the norms of each ℓ_j: the
    dual one of `problem.norm`, that of M̄ + dt (Ā + shift·M̄), and the scale of its round-off."""

    name: str
    coefficients: tuple[Expression, ...]
    norms: Array
