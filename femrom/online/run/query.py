"""From parameter points to coordinates, outputs and bounds. `Query.run` is the whole of it:

coefficients → weights of each step → reduced steps → certificate → outputs and their bounds
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Flags
from ...bound.adjoints import corrected_bound, error_energy
from ...bound.certificate import Certificate, certify, state_noise
from ...bound.estimate import Errors, Held, distance, hold, norms_in
from ...bound.outputs import output_bound, output_noise, smooth_bound
from ...bound.recursion import Residuals
from ...bound.stability import Constants
from ...expressions.parameters import Box
from ...model.affine import evaluate
from ...model.solution import ratio
from ...model.time.grid import TimeGrid
from ...model.time.scheme import Scheme
from ..data.system import System
from ..data.terms import window_weights
from ..kernel.lanes import WIDTH
from .adjoints import adjoint_traces, correction
from .stepping import Stepped, Stretch, take_steps

_FEW_POINTS = WIDTH // 4  # so few are taken one by one, and more are filled up to whole blocks


class Restart(NamedTuple):
    """All that the steps after a run need of it. The points lie on the last axis."""

    state: Array | None = None
    finer_state: Array | None = None
    error: Array | None = None
    held: Held | None = None


class Part(NamedTuple):
    """Some of the steps of a system with one fixed space. `box` is on their times."""

    scheme: Scheme
    box: Box
    start: Restart


class Run(NamedTuple):
    """Results at N points, which lie on the last axis, and at the K+1 times that are shown.

    norms, bound: (K+1, N).  outputs, output_bounds: (outputs, K+1, N).
    failed: (N,), true where the solution is not finite.
    by_residuals: (N,), true where the bounds follow from the residuals.
    residuals: as the steps measured them, (S, N).
    coordinates: (S+1, J + R, N) for each window, or empty arrays unless asked for.
    estimate: None unless asked for.
    """

    norms: Array
    bound: Array
    outputs: Array
    output_bounds: Array
    failed: Flags
    by_residuals: Flags
    residuals: Residuals
    coordinates: list[Array]
    estimate: Errors | None
    end: Restart

    def relative_bound(self, time: TimeGrid) -> Array:
        return ratio(time.norm(self.bound.T), time.norm(self.norms.T))


def run_system(
    system: System,
    points: Array,
    *,
    coordinates: bool = False,
    estimate: bool = False,
    part: Part | None = None,
) -> Run:
    """Solve at points (N, width) on this thread, over all the steps or over a `part` of them."""
    count = len(points)
    spare = -count % WIDTH if count > _FEW_POINTS else 0
    with np.errstate(all="ignore"):
        if not spare:
            return Query(system, points, part).run(coordinates, estimate)
        columns = np.minimum(np.arange(count + spare), count - 1)
        part = part and part._replace(start=_select(part.start, columns))
        padded = Query(system, points[columns], part).run(coordinates, estimate)
        return _select(padded, slice(count))


class Solved(NamedTuple):
    """One model's steps, with its outputs (outputs, S+1, N) and the corrections within those."""

    stepped: Stepped
    outputs: Array
    corrections: list[Array]


class Query:
    """A system at N points.

    weights: those of each window.
    output_weights: the coefficients of each output, (S+1 or 1, terms, N).
    """

    def __init__(self, system: System, points: Array, part: Part | None = None) -> None:
        self.system, self.points = system, points
        self.scheme, self.box, self.start = part or (system.scheme, system.parameters, Restart())
        self.windows = system.windows
        if part:
            self.windows = (replace(system.windows[0], stop=self.scheme.steps),)
        self.table, scheme, count = self.box.table(points), self.scheme, len(points)
        self.coefficients = found = system.terms.at(self.table, scheme, count)
        self.weights = [window_weights(found, scheme, system.sides, w) for w in self.windows]
        self.output_weights = [
            evaluate(output.coefficients, self.table, scheme.times, count)
            for output in system.outputs
        ]

    def run(self, coordinates: bool, estimate: bool) -> Run:
        """Solve, and bound the error. The `coordinates` and the `estimate` come on request."""
        system = self.system
        compares = (estimate or system.bounds_by_estimate) and self.windows[0].finer is not None
        model = self.solve(keep_coordinates=coordinates or compares)
        norms, end = model.stepped.norms, Restart(state=model.stepped.last)

        if system.bounds_by_residuals:
            proof = self.certify(model)
            bounds = Errors(proof.bound, self._output_bounds(model, proof))
            end = end._replace(error=proof.in_mass_norm[-1])
        else:
            bounds = Errors(np.full_like(norms, np.inf), np.full_like(model.outputs, np.inf))
        by_residuals, estimates = np.isfinite(bounds.state[-1]), None

        if compares:
            finer = self.solve(keep_coordinates=True, finer=True)
            estimates, sizes = self._differences(model, finer)
            end = end._replace(finer_state=finer.stepped.last)
            if system.margin is not None:
                end = end._replace(held=(held := hold(estimates, sizes, self.start.held)))
                estimates = system.margin.estimates(estimates, held, norms)
                if system.bounds_by_estimate:
                    state, outputs = system.margin.bounds(held, norms)
                    state += state_noise(system.stability) * norms
                    np.copyto(bounds.state, state, where=~by_residuals)
                    np.copyto(bounds.outputs, outputs, where=~by_residuals)

        failed = self._complete(bounds, model)
        if estimate:  # A model with no finer one gives its bound.
            _withdraw(estimates := estimates or bounds, failed)
        shown = slice(self.scheme.first_shown, None)
        return Run(
            norms=norms[shown],
            bound=bounds.state[shown],
            outputs=model.outputs[:, shown],
            output_bounds=bounds.outputs[:, shown],
            failed=failed,
            by_residuals=by_residuals,
            residuals=model.stepped.residuals,
            coordinates=model.stepped.coordinates,
            estimate=estimates and Errors(estimates.state[shown], estimates.outputs[:, shown]),
            end=end,
        )

    def _complete(self, bounds: Errors, model: Solved) -> Flags:
        """Add what interpolation and round-off leave to the bounds. Return where a point failed."""
        system, norms = self.system, model.stepped.norms
        if system.remainder:
            system.remainder.add_to_bounds(*bounds, norms, self.table, self.scheme)
        for i, output in enumerate(system.outputs):
            weights = self.output_weights[i]
            bounds.outputs[i] += output_noise(output, weights, norms, model.outputs[i])
        failed: Any = ~np.isfinite(norms).all(axis=0)
        if system.outputs:
            failed |= ~np.isfinite(model.outputs).all(axis=(0, 1))
        _withdraw(bounds, failed)
        return failed

    def solve(self, keep_coordinates: bool = False, finer: bool = False) -> Solved:
        """Take the steps of the model, or of the finer one, and read and correct its outputs."""
        tape, state = self.system.terms.tape, self.start.finer_state if finer else self.start.state
        stretches = [
            Stretch(w.start, w.stop, w.finer if finer and w.finer else w.steps, weights)
            for w, weights in zip(self.windows, self.weights, strict=True)
        ]
        arriving = self.coefficients.initial[0] if state is None else state
        stepped = take_steps(
            stretches,
            tape,
            arriving,
            keep_coordinates=keep_coordinates,
            is_resumed=state is not None,
        )
        outputs, corrections, first = self._read_outputs(stepped.readings), [], 0
        for adjoint in self.system.adjoints:
            tested = stepped.tested[:, first : first + adjoint.steps.rank]
            first += adjoint.steps.rank
            output = self.output_weights[adjoint.output][0]
            corrections.append(correction(adjoint, self.weights[0], tape, output, tested))
            outputs[adjoint.output] += corrections[-1]
        return Solved(stepped, outputs, corrections)

    def constants(self) -> Constants:
        stability, box = self.system.stability, self.box
        unit = box.to_unit(self.points)[:, : len(box)] if stability.linearised else None
        found = self.coefficients
        return stability.constants(self.scheme, found.operator, found.mass, unit)

    def certify(self, model: Solved) -> Certificate:
        stability, stepped = self.system.stability, model.stepped
        if remainder := self.system.remainder:
            is_start = self.start.state is None
            remainder.add_to_residuals(
                stepped.residuals, stepped.floors, self.table, self.scheme, is_start
            )
        return certify(
            stability,
            self.scheme,
            self.constants(),
            stepped.residuals,
            stepped.norms,
            self.start.error,
        )

    def _read_outputs(self, readings: Array) -> Array:
        outputs, count = self.system.outputs, len(self.points)
        values = np.zeros((len(outputs), len(readings), count))
        terms = iter(readings.transpose(1, 0, 2))
        for total, output, weights in zip(values, outputs, self.output_weights, strict=True):
            for j in range(len(output.coefficients)):
                total += weights[:, j] * next(terms)
            if output.offset is not None:
                total += evaluate([output.offset], self.table, self.scheme.times, count)[:, 0]
        return values

    def _output_bounds(self, model: Solved, proof: Certificate) -> Array:
        system, scheme, bounds = self.system, self.scheme, np.empty_like(model.outputs)
        if not system.outputs:
            return bounds
        smooth = smooth_bound(system.stability, scheme, proof, system.smoothing)
        for i, output in enumerate(system.outputs):
            bounds[i] = output_bound(output, self.output_weights[i], proof.bound, smooth)
        energy = error_energy(scheme, proof) if system.adjoints else np.empty(0)
        for adjoint, added in zip(system.adjoints, model.corrections, strict=True):
            i, floors = adjoint.output, model.stepped.floors
            z = adjoint_traces(
                adjoint, self.weights[0], system.terms.tape, self.output_weights[i][0], scheme.steps
            )
            rest = corrected_bound(system.stability, scheme, proof, energy, z, floors, added[1:])
            bounds[i, 1:] = np.fmin(rest, bounds[i, 1:] + np.abs(added[1:]))
        return bounds

    def _differences(self, model: Solved, finer: Solved) -> tuple[Errors, Array]:
        """How far the two models are apart, and the norms of the finer one's unknowns."""
        state, sizes = np.empty((2, *model.stepped.norms.shape))
        pairs = zip(self.windows, model.stepped.coordinates, finer.stepped.coordinates, strict=True)
        for window, coarse, fine in reversed(list(pairs)):  # the earlier one keeps a shared state
            states = slice(window.start, window.stop + 1)
            metric = window.finer.metric if window.finer else None
            state[states] = distance(coarse, fine, metric)
            sizes[states] = norms_in(None, fine[:, window.steps.lifts :])
        return Errors(state, np.abs(finer.outputs - model.outputs)), sizes


def _withdraw(errors: Errors, failed: Flags) -> None:
    """Make the errors infinite where they are undefined, and throughout at a failed point."""
    if (void := failed | np.isnan(errors.state[-1])).any():
        errors.state[:, void] = errors.outputs[..., void] = np.inf
    errors.outputs[np.isnan(errors.outputs)] = np.inf


def _select(results: Any, columns: Any) -> Any:
    """Some of the points, in all arrays of nested named tuples and lists."""
    if isinstance(results, np.ndarray):
        return results[..., columns]
    if results is None:
        return None
    selected = [_select(item, columns) for item in results]
    return selected if isinstance(results, list) else type(results)(*selected)
