"""The constants and norms behind the error bound, found once for a problem.

terms.py has the matrices, dissipation.py and masses.py their eigenvalue bounds, and energy.py the
norm of residuals. Assembled matrices mostly settle those bounds cell by cell. Then a problem is
factorised twice: for the norm, and to prove the decay.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.arrays import EPS, Array, Sparse
from ..base.errors import OptionError
from ..linalg.dual import DualNorm
from ..linalg.eigenvalues import Spectrum
from ..model.problem import Problem
from ..model.time.scheme import Scheme
from . import dissipation
from .energy import steady_energy, transient_energy, unfactorised_energy
from .explicit import explicit_factor
from .masses import compare_with_norm, lowest_of_masses
from .output_norms import Measure, measured_outputs
from .outputs import Output
from .stability import Stability
from .terms import Enclosures, analysed, surveyed, symmetric_part

_GRADED = 1e3  # a mesh is graded if the rates of its nodes differ by more than this factor


class Norms:
    """A problem's `stability`, and the norm `dual` in which its residuals are measured.

    `Stability` explains the notation. `mass` is M̄ and `stiff` is Ā, on the unknowns, and
    `spectrum` bounds eigenvalues against M̄. `bound` is "auto", "energy" or "mass".
    A build with interpolated terms adds `carriers` for the remainder of matrices.
    """

    def __init__(self, problem: Problem, bound: str, enclosures: Enclosures | None = None) -> None:
        enclosures = enclosures or Enclosures()
        self.carriers: tuple[tuple[int, float], ...] = ()
        self.problem, scheme = problem, problem.scheme
        steady = not scheme.storage.all() and not problem.second_order  # Some step needs a decay.
        _check_choice(scheme, bound, steady)
        operator, masses = surveyed(problem, analysed(problem, enclosures))
        mass_reference = masses.weights[0, :, 0].copy()
        mass_reference[len(masses) - enclosures.mass.gaps :] = 0
        mass_reference[[not part[0].count_nonzero() for part in masses.sum.parts]] = 0
        self.mass = masses.total(mass_reference)
        self.spectrum = spectrum = Spectrum(self.mass, problem.factoriser)
        self._inner = compare_with_norm(symmetric_part(problem, problem.inner), spectrum)
        mass_lowest = lowest_of_masses(masses, spectrum)

        reference = dissipation.reference(operator, spectrum, None if steady else scheme.span)
        self.stiff = operator.total(reference.weights)
        pays = bool(reference.weights.any() and scheme.theta.all())
        in_energy = steady or bound == "energy" or (bound == "auto" and pays)
        in_energy &= not problem.second_order  # whose mass is an energy already
        find = steady_energy if steady else transient_energy if in_energy else unfactorised_energy
        energy = find(self.stiff, spectrum, scheme.span)

        # The size of the eigenvalues that matter: one over the span, or a steady solve's decay.
        rate = 1 / scheme.span if scheme.span else np.inf
        if steady:
            rate = min(rate, reference.least_ratio(operator) * (energy.decay + energy.shift))
        stability = Stability(
            energy=in_energy,
            decay=energy.decay,
            shift=energy.shift,
            least_alpha=EPS if steady else 1 / (1 + scheme.span * spectrum.radius(self.stiff)),
            reference=reference.weights,
            lowest=dissipation.lowest_of_terms(operator, spectrum, reference, rate)[..., None],
            share=np.zeros((len(operator), 2, 1)),
            mass_reference=mass_reference,
            mass_lowest=mass_lowest,
            norm_low=self._inner.low,
            norm_high=self._inner.high,
            norm_spread=self._inner.spectrum.high / self._inner.spectrum.low,
        )
        shared = dissipation.with_shares(stability, operator, spectrum, self.stiff, rate)
        self.stability = enclosures.completed(shared)
        if not scheme.theta.all():
            least_mass = stability.mass_range(masses.weights)[0]
            weights = operator.weights[..., least_mass > 0] / least_mass[least_mass > 0]
            explicit = explicit_factor(problem, operator.sum, spectrum, weights)
            self.stability = replace(self.stability, explicit=explicit)
        factor = energy.factor if in_energy else problem.factoriser.definite(self.mass)
        self.dual = DualNorm(factor, problem.free, problem.size)

    def noise(self, sizes: Array) -> Array:
        """The largest dual norm of a functional with entries of these sizes (d, m), by column."""
        plain = np.sqrt(np.einsum("i,ij,ij->j", self._noise_weights, sizes, sizes))
        if not self._is_graded:
            return plain
        # The smallest cells rule that bound, yet hardly count in the energy norm. There, errors
        # of one sign do the most harm, and alternating ones about as much as the diagonal says.
        rough = np.sqrt((1 / self._energy_diagonal) @ sizes[self.problem.free] ** 2)
        return np.minimum(plain, 4 * (np.linalg.norm(self.dual.solve_lower(sizes), axis=1) + rough))

    @cached_property
    def outputs(self) -> tuple[Output, ...]:
        """The outputs with their `OutputNorms`, whose τ is the least dt."""
        scheme, inner = self.problem.scheme, self._inner.spectrum
        plain = Measure(inner.mass, lambda columns: columns / (inner.low * inner.diagonal[:, None]))
        smooth = None
        if scheme.is_steady:
            smooth = Measure(self._energy(), self.dual.factor.solve)
        elif self.problem.outputs and self.stability.energy and scheme.is_implicit_euler:
            dt = float(scheme.dt.min())
            matrix = self.mass + dt * self._energy()
            smooth = Measure(matrix, lambda columns: self.dual.factor.solve(columns) / dt)
        return measured_outputs(self.problem, plain, smooth)

    def _energy(self) -> Sparse:
        return self.stiff + self.stability.shift * self.mass

    @cached_property
    def _energy_diagonal(self) -> Array:
        return self._energy().diagonal()

    @cached_property
    def _is_graded(self) -> bool:
        rates = self._energy_diagonal / self.spectrum.diagonal
        return bool(self.stability.energy and rates.max() > _GRADED * rates.min())

    @cached_property
    def _noise_weights(self) -> Array:
        """The inverse of a diagonal matrix below that of the norm, (d,)."""
        stability, weights = self.stability, np.zeros(self.problem.size)
        softest = stability.decay + stability.shift if stability.energy else 1
        weights[self.problem.free] = 1 / (softest * self.spectrum.low * self.spectrum.diagonal)
        return weights


def _check_choice(scheme: Scheme, bound: str, steady: bool) -> None:
    if steady and not scheme.theta.all():
        raise OptionError(
            "the bound of a steady initial state needs the energy norm, and that needs "
            "theta >= 0.5. Use theta=0.5 or 1, or give the initial values."
        )
    if steady and bound == "mass":
        raise OptionError("a steady solve has no bound in the mass norm. Use bound='auto'.")
    if bound == "energy" and not scheme.theta.all():
        raise OptionError("bound='energy' needs theta >= 0.5. Use bound='mass'.")
