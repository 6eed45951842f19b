"""What a factorisation offers, and what it costs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Protocol

from ..base import memory
from ..base.arrays import Array
from ..base.errors import SolveError


class Factorisation(Protocol):
    """The factors of a matrix X. Each method takes (n,) or (n, m), and returns that shape."""

    def solve(self, columns: Array, /) -> Array:
        """X⁻¹ times the columns."""


class Cholesky(Factorisation, Protocol):
    """X = L Lᵀ, where L is a triangular matrix with its rows permuted."""

    def solve_lower(self, columns: Array, /) -> Array:
        """L⁻¹ times the columns, so that ‖solve_lower(f)‖² = fᵀX⁻¹f."""

    def solve_upper(self, columns: Array, /) -> Array:
        """L⁻ᵀ times the columns, so that solve_upper(solve_lower(f)) = X⁻¹f."""


class Cost(NamedTuple):
    """Of one Cholesky factor: the `bytes` that it holds, and the floating-point operations to
    `factorise` and to `solve` for one column. LU factors take twice as much of each."""

    bytes: float
    factorise: float
    solve: float


class OutOfMemory(SolveError, MemoryError):
    """A factorisation does not fit in memory. That says nothing of the matrix."""


@contextmanager
def room_for(needed: float, size: int, advice: str = "") -> Iterator[None]:
    """Refuse a factorisation of `size` unknowns that cannot have the bytes `needed`, and name
    the cause if it runs out all the same. `needed` is 0 where there is no estimate."""
    mend = f"Use a coarser mesh, fewer workers or more memory{advice}."
    if needed and needed > (limit := memory.available()):
        raise OutOfMemory(
            f"factorising {size} unknowns needs about {needed / 1e9:.3g} GB of memory, and "
            f"{limit / 1e9:.3g} GB is available. {mend}"
        )
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError as error:
        estimate = f", which needs about {needed / 1e9:.3g} GB" if needed else ""
        raise OutOfMemory(
            f"memory ran out while factorising {size} unknowns{estimate}. {mend}"
        ) from error
