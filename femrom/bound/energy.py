"""The energy norm: the decay of Ā, the shift that makes Ā + shift·M̄ a good norm, and its factor."""

from typing import NamedTuple

from ..base.arrays import Sparse
from ..linalg.eigenvalues import Spectrum
from ..linalg.protocols import Cholesky
from .dissipation import SLACK

# The energy norm damps every mode at least this many times in the span of time. With more, the
# bound of an insulated problem may grow at that rate; with less, slow modes swell the residual.
_SHIFT = 0.7
_NEAR = 0.25  # a large factor is kept if its shift is off by no more than this share of that
_CLOSE = 0.01  # the decay is proved to within this share of it


class Energy(NamedTuple):
    """Ā ≥ decay·M̄. `factor` is that of Ā + shift·M̄, if it was asked for and is definite."""

    decay: float
    shift: float
    factor: Cholesky | None


def unfactorised_energy(stiff: Sparse, spectrum: Spectrum, span: float) -> Energy:
    """For a bound in the mass norm."""
    decay = spectrum.lowest(stiff, SLACK / span, relative=_CLOSE)
    return Energy(decay, max(_SHIFT / span - decay, 0.0), None)


def transient_energy(stiff: Sparse, spectrum: Spectrum, span: float) -> Energy:
    """One factor, at a guess of the shift, finds the decay and is mostly kept as the norm's."""
    damping, slack = _SHIFT / span, SLACK / span
    shift = max(damping - max(spectrum.ceiling(stiff), 0.0), 0.0)
    factor = _factor(stiff, spectrum, shift)
    decay = _decay(stiff, spectrum, factor, slack)
    wanted = max(damping - decay, 0.0)
    near = _NEAR * damping if spectrum.factoriser.is_large else slack
    if factor is not None and abs(shift - wanted) <= near:
        return Energy(decay, shift, factor)
    del factor  # before the next one takes as much memory again
    return Energy(decay, wanted, _factor(stiff, spectrum, wanted))


def steady_energy(stiff: Sparse, spectrum: Spectrum, span: float) -> Energy:
    """Ā itself is the norm. If it is not definite, the decay is not positive, and it is shifted."""
    factor = _factor(stiff, spectrum, 0.0)
    decay = spectrum.floor(stiff) if factor is None else _decay(stiff, spectrum, factor, 0.0)
    if factor is not None and decay > 0:
        return Energy(decay, 0.0, factor)
    del factor
    if not span:  # The slowest rates of a mesh in 2D are about its fastest over its size.
        span = stiff.shape[0] / radius if (radius := spectrum.radius(stiff)) else 1.0
    return transient_energy(stiff, spectrum, span)


def _decay(stiff: Sparse, spectrum: Spectrum, factor: Cholesky | None, slack: float) -> float:
    """The least eigenvalue of Ā from below, with the help of a factor of Ā + shift·M̄."""
    floor, ceiling = spectrum.floor(stiff), spectrum.ceiling(stiff)
    if factor is None:
        return spectrum.lowest(stiff, slack, relative=_CLOSE)
    if ceiling - floor > slack / 8:
        ceiling = min(ceiling, spectrum.ceiling(stiff, factor))
    if ceiling <= 0 and not slack:
        return floor
    # A Ritz value is so close that one proof, just below it, mostly does better than is asked.
    guess = ceiling - max(slack, _CLOSE * abs(ceiling)) / 8
    return spectrum.lowest(stiff, slack / 4, relative=_CLOSE, guess=guess, ceiling=ceiling)


def _factor(stiff: Sparse, spectrum: Spectrum, shift: float) -> Cholesky | None:
    return spectrum.factoriser.definite(stiff + shift * spectrum.mass)
