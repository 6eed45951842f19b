"""The reduced system: from parameter points to coordinates, outputs and bounds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import EPS, TINY, Array, Flags, Indices
from ..bound.outputs import Output
from ..bound.recursion import accumulate
from ..bound.stability import Constants, Stability
from ..expressions.parameters import Box
from ..expressions.tree import Expression
from ..model.affine import evaluate, within
from ..model.solution import ratio
from ..model.time import TimeGrid
from .kernel.lanes import BLOCK, SINGLE, WIDTH
from .kernel.march import Traces, Weights, advance
from .kernel.tape import Tape, record
from .window import Window

_POOR_PIVOTS = 1e10  # for the squared multipliers: beyond it, five digits may have been lost


class Run(NamedTuple):
    """Results at N points, which lie on the last axis.

    norms, bound: (K+1, N).  outputs, output_bounds: (outputs, K+1, N).
    failed: (N,), true where the solution is not finite.
    coordinates: (S+1, J + R, N) for each window, if asked for.
    """

    norms: Array
    bound: Array
    outputs: Array
    output_bounds: Array
    failed: Flags
    coordinates: list[Array]

    def measures(self, time: TimeGrid, kind: str) -> tuple[Array, Array]:
        """The bound and the solution's norm, each in this norm over time, (N,)."""
        return time.norm(self.bound.T, kind), time.norm(self.norms.T, kind)

    def relative_bound(self, time: TimeGrid) -> Array:
        return ratio(*self.measures(time, "l2"))


@dataclass(frozen=True, eq=False)
class System:
    """The problem's coefficients, and its parts reduced window by window.

    The loads are the sources, then the `couplings` (·, 3). A coupling (q, j, side) is matrix q
    of the operator and mass, applied to lifting j before the step (side 0) or after it (side 1).
    """

    parameters: Box
    time: TimeGrid
    mass: tuple[Expression, ...]
    operator: tuple[Expression, ...]
    source: tuple[Expression, ...]
    initial: tuple[Expression, ...]
    lifting: tuple[Expression, ...]
    couplings: Indices
    nonlinear: tuple[Expression, ...]
    outputs: tuple[Output, ...]
    stability: Stability
    windows: tuple[Window, ...]

    @cached_property
    def _tape(self) -> tuple[Tape, list[Expression]]:
        return record(self.nonlinear, int(self.windows[0].steps.arities.sum(axis=1).max(initial=0)))

    def run(self, points: Array, coordinates: bool = False) -> Run:
        """Solve at points (N, p) on this thread."""
        count = len(points)
        with np.errstate(all="ignore"):
            if count <= WIDTH // 4:
                return self._run(SINGLE, points, coordinates)[0]
            rows = np.minimum(np.arange(count + -count % WIDTH), count - 1)
            run, growth = self._run(BLOCK, points[rows], coordinates)
            arrays = [array[..., :count] for array in (*run[:-1], *run.coordinates)]
            if (poor := ~(growth[:count] < _POOR_PIVOTS)).any():
                again = self._run(SINGLE, points[poor], coordinates)[0]
                for array, better in zip(arrays, (*again[:-1], *again.coordinates), strict=True):
                    array[..., poor] = better
        return Run._make([*arrays[:5], arrays[5:]])

    def _run(self, lanes: tuple[int, ...], points: Array, coordinates: bool) -> tuple[Run, Array]:
        time, count, table = self.time, len(points), self.parameters.table(points)
        times, (tape, scalar_parts) = time.times, self._tape
        mass = evaluate(self.mass, table, times[:1], count)
        operator = evaluate(self.operator, table, time.operator_times, count)
        lifting = evaluate(self.lifting, table, times, count)
        scalars = evaluate(scalar_parts, table, times[:-1], count)
        loads = -time.dt * evaluate(self.source, table, time.source_times, count)
        if len(self.couplings):
            loads = _join(loads, self._coupled(operator, mass, lifting))

        residuals, jumps = np.empty((time.steps, count)), np.zeros((time.steps, count))
        norms, growth = np.empty((time.steps + 1, count)), np.zeros(count)
        readings = np.empty((time.steps + 1, sum(len(o.coefficients) for o in self.outputs), count))
        arriving, kept = evaluate(self.initial, table, times[:1], count)[0], []
        moves = arriving.any(axis=0)
        for window in self.windows:
            steps, states = slice(window.start, window.stop), slice(window.start, window.stop + 1)
            stiffness = time.dt * _within(operator, steps, window.operator_map)
            weights = Weights(
                _join(time.theta * stiffness, mass) if time.theta > 0 else mass,
                _join((1 - time.theta) * stiffness, -mass) if time.theta < 1 else -mass,
                _within(loads, steps, window.load_map),
                _within(lifting, states, window.lifting_map),
                _within(scalars, steps, None),
            )
            state = np.zeros((window.steps.explicit.shape[1], count))
            state[: len(window.entry)] = window.entry @ arriving
            lost = window.entry_error @ arriving
            jumps[window.start] = np.sqrt(np.vecdot(lost.T, lost.T))
            kept.append(np.zeros((len(norms[states]) * coordinates, window.spaces.shape[1], count)))
            traces = Traces(
                window.start == 0, state, residuals[steps], norms[states], readings[states],
                kept[-1], growth,
            )  # fmt: skip
            advance(lanes, window, tape, weights, traces)
            arriving = state[: window.steps.ranks[-1]]

        underflow = TINY * (moves | (residuals.max(axis=0) > 0))
        residuals += underflow
        jumps[0] += underflow
        stability = self.stability
        constants = stability.constants(time, operator, mass, self.parameters.to_unit(points))
        residuals /= np.sqrt(constants.strength)
        jumps *= np.sqrt(constants.mass_high * stability.norm_high)
        in_mass_norm = np.empty_like(norms)
        accumulate(
            time.theta, time.dt, stability.energy, residuals, jumps,
            *map(np.ascontiguousarray, constants[:3]), in_mass_norm,
        )  # fmt: skip
        bound = in_mass_norm / np.sqrt(constants.mass_low * stability.norm_low) + 64 * EPS * norms
        smooth = self._smooth_bound(in_mass_norm, jumps, residuals, constants)
        outputs, output_bounds = self._outputs(table, readings, norms, bound, smooth)
        failed: Any = ~(np.isfinite(norms).all(axis=0) & np.isfinite(outputs).all(axis=(0, 1)))
        if (void := failed | np.isnan(bound[-1])).any():
            bound[:, void] = output_bounds[..., void] = np.inf
        return Run(norms, bound, outputs, output_bounds, failed, kept), growth

    def _coupled(self, operator: Array, mass: Array, lifting: Array) -> Array:
        theta, stiffness = self.time.theta, self.time.dt * operator
        q, j, side = self.couplings.T
        after, before = (lifting[1:], lifting[:-1]) if len(lifting) > 1 else (lifting, lifting)
        new = _join(theta * stiffness, mass)[:, q] * after[:, j]
        old = _join((1 - theta) * stiffness, -mass)[:, q] * before[:, j]
        return np.where(side[:, None], new, old)

    def _smooth_bound(self, bound: Array, jumps: Array, residuals: Array, c: Constants) -> Array:
        """Bound the errors after each step in the norm of M̄ + dt (Ā + shift·M̄), or give NaN.

        Implicit Euler has (M + dt A) e' = M e + ρ, which bounds e' in the norm of M + dt A.
        """
        dt = self.time.dt
        if not (self.outputs and self.stability.energy and self.time.theta == 1):
            return np.full((1, 1), np.nan)
        before = bound[:-1].copy()
        before[1:] += jumps[1:]
        scale = np.sqrt(np.minimum((1 - dt * c.shift) * c.mass_low, c.strength))
        return (before / np.sqrt(1 + dt * c.decay) + residuals / np.sqrt(dt)) / scale

    def _outputs(
        self, table: dict[str, Array], readings: Array, norms: Array, bound: Array, smooth: Array
    ) -> tuple[Array, Array]:
        values, bounds = np.zeros((2, len(self.outputs), *bound.shape))
        terms = iter(readings.transpose(1, 0, 2))
        for i, output in enumerate(self.outputs):
            weights = evaluate(output.coefficients, table, self.time.times, bound.shape[1])
            for j in range(len(output.coefficients)):
                plain, smoothed, scale = output.norms[:, :, j, None]
                error = plain * bound
                error[1:] = np.fmin(error[1:], smoothed[-self.time.steps :] * smooth)
                values[i] += weights[:, j] * next(terms)
                bounds[i] += np.abs(weights[:, j]) * (error + 32 * EPS * scale * norms)
        bounds[np.isnan(bounds)] = np.inf
        return values, bounds


def _join(first: Array, second: Array) -> Array:
    """Stack the terms of two (K or 1, Q, N) arrays."""
    joined = np.empty(
        (max(len(first), len(second)), first.shape[1] + second.shape[1], first.shape[2])
    )
    joined[:, : first.shape[1]], joined[:, first.shape[1] :] = first, second
    return joined


def _within(weights: Array, rows: slice, split: Array | None) -> Array:
    weights = within(weights, rows.start, rows.stop)
    return weights if split is None else np.ascontiguousarray(split @ weights)
