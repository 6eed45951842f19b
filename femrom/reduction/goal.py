"""What the tolerances limit. A *score* is in the measure of `tol`, and should be at most that."""

from collections.abc import Mapping

import numpy as np

from ..base.arrays import Array, Flags
from ..model.problem import Problem
from ..model.solution import ratio
from .measures import Measures
from .options import Options

ESTIMATE_MARGIN = 1.5  # an estimate may fall short of the error, so it has to be well under `tol`
FINEST_ESTIMATE = 1e-11  # below this accuracy, an estimate is as much round-off as the bound
_OUTPUT_TOL = 10.0  # the default, in units of `tol`
_LEAST_CHANGE = 0.01  # of the typical one. A point where nothing happens is measured against that.
_LEAST_RANGE = 1e-10  # of an output's natural size: less is round-off


class Goal:
    """Scores the `Measures` of a system.

    has_proof: the bound comes from residuals. Otherwise it is the estimate with a margin.
    state_by_estimate, outputs_by_estimate: the proved bound has been given up as the measure.
    insists_on_proof: it was taken up again after that; None until the question arises.
    limits_outputs: the outputs count. A build first meets `tol` without them.
    accuracy: `tol`, relative to a typical solution.
    typical_score: that of an error as large as such a solution.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.has_proof = not problem.nonlinear or options.lipschitz is not None
        self.state_by_estimate = self.outputs_by_estimate = self.limits_outputs = False
        self.insists_on_proof: bool | None = None
        self._least_change, self.accuracy = 0.0, options.tol
        self.typical_score = 1.0
        self._least_ranges = np.zeros(len(problem.outputs))
        self._is_constant: Flags = np.zeros(len(problem.outputs), dtype=bool)

    @property
    def needs_certificate(self) -> bool:
        return self.has_proof and not self.state_by_estimate

    @property
    def needs_estimate(self) -> bool:
        return self.state_by_estimate or (self.limits_outputs and self.outputs_by_estimate)

    @property
    def needs_finer(self) -> bool:
        return self.needs_estimate or not self.has_proof

    @property
    def acceptable_score(self) -> float:
        """At a fresh value. The estimate's margin is for the training set only."""
        return self.options.tol * (ESTIMATE_MARGIN if self.state_by_estimate else 1)

    def calibrate(self, training: Measures) -> None:
        """Learn from the training set what is typical, and which outputs never change."""
        if not (usable := np.isfinite(training.norm) & np.isfinite(training.change)).any():
            return
        norms, changes = training.norm[usable], training.change[usable]
        lows, highs = training.output_lows[:, usable], training.output_highs[:, usable]
        self._least_change = _LEAST_CHANGE * np.median(changes) if np.median(changes) else np.inf
        self._least_ranges = _LEAST_CHANGE * np.median(highs - lows, axis=1)
        spans = (highs - lows).max(axis=1)
        if self.problem.scheme.is_steady:  # a steady state changes with the parameters only
            self._least_change = max(self._least_change, norms.std())
            spans = self._least_ranges = highs.max(axis=1) - lows.min(axis=1)
        self._least_ranges = np.where(self._least_ranges > 0, self._least_ranges, spans)
        typical = float(np.median(np.minimum(norms, np.maximum(changes, self._least_change))))
        if not self.options.relative and typical:
            self.accuracy, self.typical_score = self.options.tol / typical, typical
        resolved = max(min(self.accuracy, 1e-2), _LEAST_RANGE)
        self._is_constant = spans <= resolved * typical * self._unit_readings()

    def sizes(self, measures: Measures) -> Array:
        """What the error of the state is measured against: what changes, and not an offset."""
        if not self.options.relative:
            return np.ones_like(measures.norm)
        return np.minimum(measures.norm, np.maximum(measures.change, self._least_change))

    def output_limits(self, measures: Measures) -> Array:
        """The largest error that each output may have at each point, (outputs, N)."""
        given = self.options.output_tol
        share = _OUTPUT_TOL * self.accuracy or np.inf
        if given is not None and not isinstance(given, Mapping):
            share = given
        ranges = measures.output_highs - measures.output_lows
        ranges = np.maximum(ranges, self._least_ranges[:, None])
        limits = share * np.where(self._is_constant[:, None] | (ranges == 0), np.inf, ranges)
        for i, name in enumerate(self.problem.outputs):
            if isinstance(given, Mapping) and name in given:
                limits[i] = given[name]
        return limits

    def bounds(self, measures: Measures) -> Array:
        return ratio(measures.bound, self.sizes(measures))

    def estimates(self, measures: Measures) -> Array:
        return ratio(measures.estimate, self.sizes(measures))

    def output_excess(self, measures: Measures) -> Array:
        """Each output's bound or estimate over its limit, (outputs, N)."""
        limits, errors = self.output_limits(measures), measures.output_bounds
        if self.state_by_estimate or self.outputs_by_estimate:
            errors = ESTIMATE_MARGIN * measures.output_estimates
        return np.where(np.isinf(limits), 0.0, ratio(errors, limits))

    def state_scores(self, measures: Measures) -> Array:
        if self.state_by_estimate:
            return ESTIMATE_MARGIN * self.estimates(measures)
        return self.bounds(measures)

    def scores(self, measures: Measures) -> Array:
        """The worse of the state and the outputs, (N,)."""
        scores = self.state_scores(measures)
        if not (self.limits_outputs and self.options.tol):
            return scores
        return np.maximum(scores, self.options.tol * self.output_excess(measures).max(axis=0))

    def _unit_readings(self) -> Array:
        """The size of each output's terms, for a uniform solution of norm 1: (outputs,)."""
        problem, scheme = self.problem, self.problem.scheme
        point, uniform = problem.parameters.centre()[0], np.ones(scheme.steps + 1)
        norm = scheme.norm(uniform, self.options.time_norm) * np.sqrt(abs(problem.inner).sum())
        readings = [
            np.abs(problem.weights(output, point, scheme.times)).max(axis=0)
            @ [np.abs(np.asarray(part)).sum(axis=1).max() for part in output.parts]
            for output in problem.outputs.values()
        ]
        return np.array(readings) / norm
