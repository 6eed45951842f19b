"""`calibrate`: the parameter values that explain measured outputs, and how sure they are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ...base.arrays import Array
from ...base.errors import OptionError, warn
from ...base.layout import tabulated
from ...base.options import whole_number
from ...base.progress import showing
from ...base.threads import one_thread
from ...expressions.columns import by_name
from ...expressions.indexed import index_times, is_indexed, warn_of_different_starts
from ...model.solution import Solution
from ...model.time.grid import TimeGrid
from ...online.reduced_model import ReducedModel
from ..checks import checked_model, with_fixed
from .correlation import correlation
from .data import measurements
from .doubts import doubts, unit_covariance
from .search import Minimum, Misfit, search

_LEVEL = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A fit of q parameters. Its uncertainty is that of the model linearised at the fit, under
    Gaussian noise. The noise is taken as independent unless the residuals show a correlation.

    values, std: of the fitted parameters, by name. `solution.values` has the fixed ones too.
    intervals: (low, high) at 95% by name, cut to the ranges, and symmetric on each one's scale.
    covariance: (q, q), in the order of `values`. It is infinite where the data say nothing.
    solution: the model at the fit.
    times, data, residuals, noise: by output, for each measurement that is no gap. The residuals
        are the data less the model.
    is_noise_estimated: whether `noise` comes from the residuals.
    widening: the largest factor by which the correlation of the noise raises a `std`; 1 if the
        noise seems independent.
    """

    values: dict[str, float]
    std: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    covariance: Array
    solution: Solution
    times: dict[str, Array]
    data: dict[str, Array]
    residuals: dict[str, Array]
    noise: dict[str, Array]
    is_noise_estimated: bool
    widening: float

    def __repr__(self) -> str:
        def size(values: Array) -> str:
            return f"{np.sqrt(np.mean(values**2)):.3g}"

        rows = [["parameter", "value", "std", f"{_LEVEL:.0%} interval"]]
        for name, (low, high) in self.intervals.items():
            rows.append(
                [
                    name,
                    f"{self.values[name]:.7g}",
                    f"{self.std[name]:.3g}",
                    f"{low:.7g} to {high:.7g}",
                ]
            )
        rows += [
            [""] * 4,
            ["output", "data", "rms residual", "estimated " * self.is_noise_estimated + "noise"],
        ]
        for name, residuals in self.residuals.items():
            rows.append([name, str(len(residuals)), size(residuals), size(self.noise[name])])
        title = f"Calibration to {sum(map(len, self.data.values())):,} measurements"
        if self.widening > 1:
            title += (
                f", with intervals up to {self.widening:.1f} times as wide for correlated noise"
            )
        return tabulated(title, rows)


def calibrate(
    rom: ReducedModel,
    data: Mapping[str, Any],
    *,
    times: Any = None,
    noise: Any = None,
    fixed: Mapping[Any, Any] | None = None,
    starts: int = 8,
    seed: int = 0,
    time: TimeGrid | None = None,
    progress: bool | None = None,
) -> Calibration:
    """Fit the parameters to `data[output]` by least squares, within their ranges.

    data: measurements by the name of their output. NaN marks a gap.
    times: of the measurements, for all outputs or by name; by default those in the index of
        pandas data, or else the model's own. Between its steps, the outputs are taken as linear.
    noise: the standard deviation of a measurement: a number or one for each, for all outputs or by
        name. By default it is estimated for each output, from the residuals.
    fixed: the values of parameters that are known, and of all inputs.
    starts: how many searches there are. They start from the best of 32 times as many points.
    time: another span or step, as in `rom.solve`.
    """
    rom = checked_model("calibrate", rom, time)
    starts, seed = whole_number("starts", starts), whole_number("seed", seed, least=0)
    if times is None and rom.time.steps and hasattr(data, "keys") and not is_indexed(data):
        times = _indexed_times(by_name(data), by_name({} if fixed is None else fixed), rom.time)
    measured = measurements(rom, data, times, noise)
    point, free = with_fixed("calibrate", rom.parameters, fixed)
    if not free:
        cause = "all are fixed. Leave one out of fixed=" if rom.parameters else "the model has none"
        raise OptionError(f"there is no parameter to fit: {cause}.")
    if len(measured.values) < len(free):
        raise OptionError(
            f"there are fewer data than parameters: {len(measured.values)} for {len(free)}. Give "
            "more measurements, or the values of some parameters in fixed=."
        )
    misfit = Misfit(rom._system, measured, point, free)
    with showing(progress), one_thread():
        minima, deviations = search(misfit, starts, seed)
        best = minima[0]
        solution = rom.solve(rom.parameters.values(misfit.points(best.unit[None])[0]))
        correlated = correlation(
            measured, best.residuals / deviations, best.jacobian / deviations[:, None]
        )
    result = _result(misfit, best, deviations, solution, correlated.covariance)
    widening = result.widening if correlated.is_certain else 1.0
    for doubt in doubts(misfit, minima, deviations, solution, widening):
        warn(doubt)
    return result


def _indexed_times(data: dict[str, Any], fixed: dict[str, Any], time: TimeGrid) -> Any:
    """The times by output, if the index of some pandas Series holds any; else None."""
    found = {
        name: times
        for name, series in data.items()
        if is_indexed(series)
        and (times := index_times(f"the data of {name!r}", series, time.times)) is not None
    }
    warn_of_different_starts(data | fixed)
    return dict.fromkeys(data, time.times) | found if found else None


def _result(
    misfit: Misfit, best: Minimum, noise: Array, solution: Solution, of_correlation: Array
) -> Calibration:
    data, names = misfit.data, [p.name for p in misfit.ranges]
    independent = unit_covariance(best.jacobian / noise[:, None])
    in_units, freedom = independent + of_correlation, len(noise) - len(names)
    reach = stats.norm.ppf((1 + _LEVEL) / 2)
    if data.noise is None and freedom:
        reach = stats.t.ppf((1 + _LEVEL) / 2, freedom)
    elif data.noise is None:
        in_units[:] = np.inf
    ends = best.unit[:, None] + np.outer(np.sqrt(np.diag(in_units)), [-reach, reach])
    stretch = misfit.stretch(best.unit)
    covariance = in_units * np.outer(stretch, stretch)
    return Calibration(
        values={name: solution.values[name] for name in names},
        std=dict(zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        intervals={
            p.name: tuple(p.from_unit(pair.clip(0, 1)).tolist())
            for p, pair in zip(misfit.ranges, ends, strict=True)
        },
        covariance=covariance,
        solution=solution,
        times=data.by_output(data.times),
        data=data.by_output(data.values),
        residuals=data.by_output(-best.residuals),
        noise=data.by_output(noise),
        is_noise_estimated=data.noise is None,
        widening=float(np.sqrt(1 + np.max(np.diag(of_correlation) / np.diag(independent)))),
    )
