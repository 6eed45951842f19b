"""The result of `validate`, its verdict and its printed table."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Flags, Table
from ..base.guarantees import Guarantee, label
from ..base.layout import tabulated
from ..model.solution import ratio

USUAL_SHARE = (
    0.01  # of the steps, at which a nonlinear model's margin lets the error pass its bound
)


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """True errors beside their bounds and estimates, at N parameter values.

    table: the values by name, (N,) for a parameter and (N, K+1) for an input.
    times: (K+1,).
    errors, bounds, estimates: (N, K+1), in `problem.norm`. An estimate is never proved.
    relative_errors, relative_bounds, relative_estimates: (N,), their L²(0,T) norms over that of
        the full solution.
    output_errors, output_bounds, output_estimates: (N, K+1) by name.
    failed: (N,), true where a model blew up. The errors are infinite if the reduced one did, and
        NaN if the full one did.
    guarantee: the weakest of all these bounds, as in `Solution`.
    nonlinear: whether the model is.
    full_time, solve_time, sweep_time: seconds per parameter value, for the full model,
        `rom.solve`, and `rom.sweep` on one thread. Compilation is left out.
    """

    table: Table
    times: Array
    errors: Array
    bounds: Array
    estimates: Array
    relative_errors: Array
    relative_bounds: Array
    relative_estimates: Array
    output_errors: dict[str, Array]
    output_bounds: dict[str, Array]
    output_estimates: dict[str, Array]
    failed: Flags
    guarantee: Guarantee
    nonlinear: bool
    rank: int
    full_solves: int
    full_time: float
    solve_time: float
    sweep_time: float

    @property
    def certified(self) -> bool:
        """Whether all bounds are proved and finite."""
        return self.guarantee == "proved"

    @property
    def effectivities(self) -> Array:
        """Bound over error in L²(0,T), (N,). It is 1 where both vanish."""
        return _effectivities(self.relative_bounds, self.relative_errors)

    @property
    def holds(self) -> bool:
        """Whether each bound is finite and at least its error at every step, outputs included."""
        return not (self._violated | self._unbounded).any()

    @property
    def share_below(self) -> float:
        """The share of all steps at which a bound is below its error, for the state or for the
        output at which that is most frequent."""
        return max(float((b < e)[self._known].mean()) for b, e in self._pairs)

    @property
    def passed(self) -> bool:
        """Whether the bounds keep their promise: that is `holds`, but estimated ones
        may be below the error at under 1% of the steps."""
        if self.guarantee != "estimated":
            return self.holds
        return self.share_below < USUAL_SHARE and not self._unbounded.any()

    @property
    def speedup(self) -> float:
        """How many times faster than the full model a sweep is, per parameter value."""
        return self.full_time / self.sweep_time

    @property
    def _pairs(self) -> list[tuple[Array, Array]]:
        """Bounds with their errors, of the state and of each output."""
        of_outputs = zip(self.output_bounds.values(), self.output_errors.values(), strict=True)
        return [(self.bounds, self.errors), *of_outputs]

    @property
    def _known(self) -> Flags:
        return ~np.isnan(self.relative_errors)

    @property
    def _violated(self) -> Flags:
        return np.any([bounds < errors for bounds, errors in self._pairs], axis=(0, 2))

    @property
    def _unbounded(self) -> Flags:
        return np.any([np.isinf(bounds) for bounds, _ in self._pairs], axis=(0, 2)) & self._known

    def __len__(self) -> int:
        return len(self.failed)

    def __repr__(self) -> str:
        def spread(values: Array) -> str:
            known = values[self._known]
            return f"median {np.median(known):<9.3g} largest {known.max():.3g}"

        rows = [
            ("rank", str(self.rank)),
            ("full solves", str(self.full_solves)),
            ("true error", f"{spread(self.relative_errors)} (relative)"),
            ("estimate", f"{spread(self.relative_estimates)} (relative, not proved)"),
            ("bound", f"{spread(self.relative_bounds)} (relative){label(self.guarantee)}"),
            ("effectivity", f"{spread(self.effectivities)} (bound over error)"),
        ]
        kinds = self.output_errors, self.output_estimates, self.output_bounds
        for name in self.output_errors:
            largest = (kind[name][self._known].max() for kind in kinds)
            text = "error up to {:.3g}, estimate up to {:.3g}, bound up to {:.3g}".format(*largest)
            rows.append((f"output {name}", text))
        times = map(_duration, (self.full_time, self.solve_time, self.sweep_time))
        gains = map(_factor, (self.speedup, self.full_time / self.solve_time))
        rows += [
            ("bound holds", self._verdict()),
            ("time per value", "full {}, solve {}, sweep {}".format(*times)),
            ("speed-up", "{} in a sweep, {} in one solve".format(*gains)),
        ]
        if self.failed.any():
            rows.append(("blew up", f"{self.failed.sum()} of {len(self)} values"))
        return tabulated(f"Validation at {len(self)} parameter value{'s' * (len(self) != 1)}", rows)

    def _verdict(self) -> str:
        if self.holds:
            return "yes, at every step"
        faults = []
        if self._unbounded.any():
            faults.append(
                f"INFINITE, which says nothing, at {self._unbounded.sum()} of {len(self)} values"
            )
        if self._violated.any() and self.guarantee != "estimated":
            faults.append(f"BELOW the true error at {self._violated.sum()} of {len(self)} values")
        elif self._violated.any():
            worst = max(
                ratio(errors, bounds)[bounds < errors].max(initial=1)
                for bounds, errors in self._pairs
            )
            faults.append(
                f"{'below' if self.passed else 'BELOW'} the true error at "
                f"{100 * self.share_below:.2g}% of the steps, by up to {worst:.3g} times; "
                f"under {USUAL_SHARE:.0%} is usual for an estimated bound"
            )
        return f"{'nearly' if self.passed else 'no'}: {', and '.join(faults)}"


def _effectivities(bounds: Array, errors: Array) -> Array:
    quotients = np.where((bounds == 0) & (errors == 0), 1.0, ratio(bounds, errors))
    return np.where(np.isnan(errors), np.nan, quotients)


def _duration(seconds: float) -> str:
    if seconds < 0.9995e-3:
        return f"{1e6 * seconds:.3g} us"
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def _factor(value: float) -> str:
    return f"{value:,.0f}x" if value >= 10 else f"{value:.2g}x"
