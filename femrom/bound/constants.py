"""The eigenvalue bounds behind the error bound, found once for a problem."""

import itertools
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from ..base.errors import OptionError
from ..linalg.dual import DualNorm
from ..linalg.eigenvalues import Spectrum
from ..linalg.factor import symmetric
from ..model.affine import Part, evaluate
from ..model.problem import Problem
from .explicit import explicit_factor
from .outputs import Output
from .stability import Stability

_SIGNS = (1, -1)
_SHARES = (0, 0.15, 0.45, 0.9, 3, 12)  # of the energy that a term can borrow where it is largest
# Rates, in units of one over the end time.
_SLACK = 0.02  # an error in a decay rate that does not matter
_STIFF = 30.0  # a term that damps some mode this fast joins the energy norm
_SHIFT = 2.0  # the energy norm damps every mode at least this fast


class Norms:
    """A problem's `stability`, and the norm in which its residuals are measured.

    `Stability` explains the notation. `bound` is "auto", "energy" or "mass".
    """

    def __init__(self, problem: Problem, bound: str) -> None:
        self.problem = problem
        box, time = problem.parameters, problem.time
        self.mass = symmetric(problem.restrict(problem.mass_at(box.centre()[0])))
        self.spectrum = Spectrum(self.mass)
        points = box.survey()
        table = box.table(points)
        weights = evaluate(problem.operator.coefficients, table, time.operator_times, len(points))
        masses = evaluate(problem.mass.coefficients, table, np.zeros(1), len(points))
        defined: Any = np.isfinite(weights).all(axis=(0, 1)) & np.isfinite(masses).all(axis=(0, 1))
        if not defined[0]:
            problem.weights(problem.operator, points[0], time.operator_times)  # names the cause
        self._weights, masses = weights[..., defined], masses[..., defined]

        lowest = np.zeros((max(map(len, problem.operator.parts), default=1), weights.shape[1], 2))
        reference = np.array([self._reference(q) for q in range(weights.shape[1])])
        for q, side in itertools.product(range(weights.shape[1]), (0, 1)):
            lowest[:, q, side] = self._lowest(q, _SIGNS[side], semidefinite=reference[q] != 0)
        self.stiff = sparse.csr_array(self.mass.shape)
        for q in np.flatnonzero(reference).tolist():
            self.stiff += reference[q] * self._symmetric(problem.operator.parts[q][0])
        decay = self.spectrum.lowest(self.stiff, _SLACK / time.end)
        energy = bound == "energy" or (bound == "auto" and reference.any() and time.theta > 0)
        if energy and not time.theta:
            raise OptionError("bound='energy' needs theta >= 0.5. Use bound='mass'.")
        radius = self.spectrum.radius(self.stiff)

        self.stability = Stability(
            energy=bool(energy),
            decay=decay,
            shift=max(_SHIFT / time.end - decay, 0.0),
            least_alpha=1 / (1 + time.end * radius),
            reference=reference,
            lowest=lowest[..., None],
            share=np.zeros((len(reference), 2, 1)),
            mass_reference=masses[0, :, 0].copy(),
            mass_lowest=self._mass_lowest(masses[0]),
            **self._against_norm(),
        )
        self.stability = self._with_shares(self.stability)
        if time.theta == 0:
            low = self.stability.mass_range(masses)[0]
            scaled = self._weights[..., low > 0] / low[low > 0]
            explicit = explicit_factor(problem, self.mass, scaled)
            self.stability = replace(self.stability, explicit=explicit)
        self._energy = self.stiff + self.stability.shift * self.mass
        self.dual = DualNorm(self._energy if energy else self.mass, problem.free)
        rates = self._energy.diagonal() / self.spectrum.diagonal
        self._graded = energy and rates.max() > 1e3 * rates.min()
        self._noise_weights = np.zeros(problem.size)
        softest = self.spectrum.low * (decay + self.stability.shift if energy else 1)
        self._noise_weights[problem.free] = 1 / (softest * self.spectrum.diagonal)

    def noise(self, sizes: Array) -> Array:
        """The largest dual norm of a functional with entries of these sizes, by column."""
        plain = np.sqrt(np.einsum("i,ij,ij->j", self._noise_weights, sizes, sizes))
        if not self._graded:
            return plain
        # The smallest cells rule that bound, yet hardly count in the energy norm. There, errors
        # of one sign do the most harm, and alternating ones about as much as the diagonal says.
        rough = np.sqrt((1 / self._energy.diagonal()) @ sizes[self.problem.free] ** 2)
        return np.minimum(plain, 4 * (np.linalg.norm(self.dual.whiten(sizes), axis=1) + rough))

    @cached_property
    def outputs(self) -> tuple[Output, ...]:
        problem = self.problem
        if not problem.outputs:
            return ()
        plain = DualNorm(symmetric(problem.restrict(problem.inner)), problem.free)
        smooth = plain
        if self.stability.energy and problem.time.theta == 1:
            smooth = DualNorm(self.mass + problem.time.dt * self._energy, problem.free)
        outputs = []
        for name, output in problem.outputs.items():
            norms = np.zeros((3, max(map(len, output.parts), default=1), len(output)))
            for j, part in enumerate(map(np.asarray, output.parts)):
                scale = np.sqrt(part**2 @ (1 / problem.inner.diagonal()))
                norms[:, :, j] = plain(part), smooth(part), scale
            outputs.append(Output(name, output.coefficients, norms))
        return tuple(outputs)

    def _symmetric(self, matrix: Sparse) -> Sparse:
        return symmetric(self.problem.restrict(matrix))

    def _reference(self, q: int) -> float:
        """Term q's coefficient in Ā: zero, unless it is fixed, stiff and dissipative throughout."""
        weights, part = self._weights[:, q], self.problem.operator.parts[q]
        least, most, sign = np.abs(weights).min(), np.abs(weights).max(), np.sign(weights.flat[0])
        if len(part) > 1 or (sign * weights).min() <= 1e-8 * most:
            return 0.0
        matrix = sign * self._symmetric(part[0])
        peak = (matrix.diagonal() / self.spectrum.diagonal).max()
        if most * peak * self.problem.time.end < _STIFF:
            return 0.0
        limit = -0.01 * peak
        if self.spectrum.lowest(matrix, -limit / 2, enough=limit, guess=limit) < 1.01 * limit:
            return 0.0
        return float(sign * np.sqrt(least * most))

    def _lowest(self, q: int, sign: int, semidefinite: bool = False, plus: Sparse = 0) -> Array:
        """Bound sign·S_q + plus from below, for each piece; tightly if that sign occurs."""
        most = (sign * self._weights[:, q]).max()
        bounds: list[float] = []
        for piece in self.problem.operator.parts[q]:
            matrix = sign * self._symmetric(piece) + plus
            slack = _SLACK / (self.problem.time.end * most) if most > 0 else np.inf
            guess = bounds[-1] - slack / 4 if bounds else None
            enough = -slack if semidefinite else np.inf
            bounds.append(self.spectrum.lowest(matrix, slack, enough=enough, guess=guess))
        return np.array(bounds)

    def _with_shares(self, stability: Stability) -> Stability:
        """Let Ā make up for terms that alone would allow fast growth, such as an inflow."""
        alpha = stability.split(self._weights)[0]
        signed = (self._weights - alpha[:, None] * stability.reference[:, None])[..., None] * _SIGNS
        rates = -stability.lowest[..., 0].min(axis=0) * signed.max(axis=(0, 2)).clip(0)
        needy = rates * self.problem.time.end > 0.5
        if not (needy.any() and stability.reference.any()):
            return stability
        budget = alpha / needy.any(axis=1).sum()
        lowest = stability.lowest.repeat(len(_SHARES), axis=3)
        share = np.zeros(lowest.shape[1:])
        for q, side in np.argwhere(needy):
            share[q, side] = np.divide(_SHARES, (signed[:, q, :, side] / budget).max())
            for i, amount in enumerate(share[q, side, 1:], 1):
                lowest[:, q, side, i] = self._lowest(q, _SIGNS[side], plus=amount * self.stiff)
        return replace(stability, lowest=lowest, share=share)

    def _mass_lowest(self, weights: Array) -> Array:
        parts: tuple[Part, ...] = self.problem.mass.parts
        if len(parts) == 1:
            return np.array([_SIGNS]) / weights[0, 0]
        slacks = 1e-3 / np.abs(weights).max(axis=1).clip(1e-100)
        return np.array([
            [self.spectrum.lowest(sign * self._symmetric(part[0]), slack) for sign in _SIGNS]
            for part, slack in zip(parts, slacks, strict=True)
        ])  # fmt: skip

    def _against_norm(self) -> dict[str, Any]:
        """How M̄ compares with the matrix of the problem's norm."""
        inner, low, high = self._symmetric(self.problem.inner), 1.0, 1.0
        spectrum = self.spectrum
        if (self.mass - inner).count_nonzero():
            spectrum = Spectrum(inner)
            low, high = spectrum.lowest(self.mass, 0.0), -spectrum.lowest(-self.mass, 0.0)
        return {"norm_low": low, "norm_high": high, "norm_spread": spectrum.high / spectrum.low}
