"""Errors and outputs over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.arrays import Array
from ...base.errors import OptionError
from ...base.options import one_of
from ...base.wording import described, differing
from ...model.problem import Problem
from ...model.solution import Solution
from ...online.queries.sweep import Sweep
from ..report import Validation
from ..statistics import Statistics
from .canvas import (
    ESTIMATE,
    band,
    bound_label,
    expect,
    finish,
    legend,
    logarithmic,
    panels,
    time_axis,
)

_MOST_LINES = 50
_ACROSS_ONE_TIME = {Solution: "", Sweep: "row", Statistics: "quantile"}


def error(
    solution: Solution | Validation,
    full: Solution | None = None,
    problem: Problem | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The bound and the estimate over time. With `problem`, or of a validation, the error too.

    `full` saves solving the full model again. A steady problem has a mark for each row.
    """
    expect("error", solution, Solution, Validation)
    if isinstance(solution, Validation):
        series = solution.bounds, solution.errors, solution.estimates
        title = f"At {len(solution)} parameter values"
    else:
        errors = _errors(solution, full, problem)
        estimates = solution.estimate[None] if solution._estimate else errors[:0]
        series, title = (solution.bound[None], errors, estimates), described(solution.values)
    (axes,), entries, is_steady = panels(ax), {}, len(solution.times) == 1
    label = bound_label(solution.certified) + ", infinite in places" * bool(
        np.isinf(series[0]).any()
    )
    shown = logarithmic(axes, *series)
    style = {"linewidth": 1, "alpha": 0.6} if len(series[0]) > 1 else {}
    lines = ("C1v", "C0o", "C2x") if is_steady else ("C1--", "C0-", "C2:")
    for name, rows, line in zip((label, "true error", ESTIMATE), shown, lines, strict=True):
        if len(rows):
            data = (np.arange(len(rows)), rows) if is_steady else (solution.times, rows.T)
            entries[name] = axes.plot(*data, line, **style)[0]
    later = np.concatenate(shown)[:, 1:]
    if (later > 0).any() and (np.concatenate(shown)[:, 0] < 1e-3 * np.nanmin(later)).any():
        # An exact initial value would squeeze everything else against the top.
        axes.set_ylim(np.nanmin(later) / 3, np.nanmax(np.concatenate(shown)) * 3)
    time_axis(axes, solution.times)
    legend(axes, entries)
    return finish(axes, "row" if is_steady else "t", "norm of the error", title)


def _errors(solution: Solution, full: Any, problem: Any) -> Array:
    count = len(solution.times)
    if full is None and problem is None:
        return np.empty((0, count))
    if isinstance(full, Problem):
        raise OptionError("plot.error got a Problem as the full solution. Give it as problem=.")
    if not isinstance(problem, Problem):
        raise OptionError(
            f"the true error is measured in the problem's norm. Give problem=; got {problem!r:.80}."
        )
    if full is None:
        if not np.array_equal(problem.time.times, solution.times):
            raise OptionError(
                f"the solution is on other times than {problem!r}. Give the model's own problem, "
                "or problem.on(time) for a solution on another grid."
            )
        full = problem.solve(solution.values)
    expect("error", full, Solution)
    alike = np.array_equal(full.times, solution.times)
    if (
        not alike
        or differing(full.values, solution.values)
        or len(full.state(0)) != len(solution.state(0))
    ):
        raise OptionError(
            f"{full!r} and {solution!r} differ in their values, times or size. "
            "Give the model's own problem, and full=problem.solve(solution.values)."
        )
    return np.array([[problem.norm(full.state(k) - solution.state(k)) for k in range(count)]])


def outputs(
    result: Solution | Sweep | Statistics, ax: Axes | None = None, *, name: str | None = None
) -> Figure:
    """The outputs over time, or the one called `name`, with bounds or quantiles as bands.

    Each has a panel of its own, unless `ax` is given.
    """
    expect("outputs", result, Solution, Sweep, Statistics)
    names = list(result.quantiles if isinstance(result, Statistics) else result.outputs)
    if not names:
        raise OptionError("there are no outputs to plot. Give the problem some, with outputs=.")
    if isinstance(result, Sweep) and result.failed.all():
        raise OptionError("the sweep has no row with a solution. Give it some that have one.")
    names = names if name is None else [one_of("name", name, names)]
    shared = ax is not None and len(names) > 1
    entries: dict[str, Any] = {}
    for i, (axes, output) in enumerate(zip(panels(ax, len(names)), names, strict=True)):
        drawn = _draw(axes, result, output, f"C{i}")
        time_axis(axes, result.times)
        entries |= {f"{output}: {label}" if shared else label: drawn[label] for label in drawn}
        if shared or not i:
            legend(axes, entries if shared else drawn)
        title = described(result.values) if isinstance(result, Solution) and not i else ""
        across = "t" if len(result.times) > 1 else _ACROSS_ONE_TIME[type(result)]
        figure = finish(
            axes, across * (i == len(names) - 1), "outputs" if shared else output, title
        )
    return figure


def _draw(axes: Any, result: Any, name: str, colour: str) -> dict[str, Any]:
    """Draw one output, and return the artists by their labels."""
    draw: Any = {Solution: _draw_solution, Sweep: _draw_sweep, Statistics: _draw_quantiles}[
        type(result)
    ]
    return draw(axes, result, name, colour, f"± {bound_label(np.all(result.certified))}")


def _draw_solution(
    axes: Any, result: Solution, name: str, colour: str, label: str
) -> dict[str, Any]:
    times, values, bounds = result.times, result.outputs[name], result.output_bounds[name]
    estimates = result.output_estimates[name]
    if len(times) == 1:
        axes.set_xticks([])
        axes.annotate(f"  {values[0]:.7g} ± {bounds[0]:.2g}", (0, values[0]), va="center")
        drawn = {f"value {label}": _bars(axes, [0], values, bounds, colour)}
        if estimates.any():
            drawn[f"± {ESTIMATE}"] = axes.plot(
                [0, 0], [values - estimates, values + estimates], "_k"
            )[0]
        return drawn
    drawn = {"value": axes.plot(times, values, color=colour)[0]}
    if bounds.any():
        drawn[label] = band(axes, times, values - bounds, values + bounds, colour)
        drawn[f"± {ESTIMATE}"] = band(
            axes, times, values - estimates, values + estimates, "0.2", 0.4
        )
    return drawn


def _draw_sweep(axes: Any, result: Sweep, name: str, colour: str, label: str) -> dict[str, Any]:
    times, rows = result.times, np.flatnonzero(~result.failed)
    values, bounds = result.outputs[name][rows], result.output_bounds[name][rows]
    if len(times) == 1:
        when = f"at t = {times[0]:g}," if times[0] else "value"
        return {f"{when} {label}": _bars(axes, rows, values[:, 0], bounds[:, 0], colour)}
    # Every nth row of a Sobol table or a grid would show only a part of the ranges.
    places = np.linspace(0, len(values) - 1, min(len(values), _MOST_LINES)).round().astype(int)
    some = values[np.argsort(values.mean(axis=1))[places]]
    lines = axes.plot(times, some.T, color=colour, linewidth=0.6, alpha=0.6)
    low, high = (values - bounds).min(axis=0), (values + bounds).max(axis=0)
    envelope = band(axes, times, low, high, colour, 0.15)
    return {f"{len(some)} of {len(result)} rows": lines[0], f"all rows {label}": envelope}


def _draw_quantiles(
    axes: Any, result: Statistics, name: str, colour: str, label: str
) -> dict[str, Any]:
    times, order = result.times, np.argsort(result.levels)
    values, bounds = result.quantiles[name][order], result.quantile_bounds[name][order]
    levels, drawn = [f"{100 * level:g}%" for level in result.levels[order]], {}
    if len(times) == 1:
        return {f"value {label}": _bars(axes, levels, values[:, 0], bounds[:, 0], colour)}
    for i in range(len(values) // 2):
        between = band(axes, times, values[i], values[-1 - i], colour, 0.2 + i / 20)
        drawn[f"{levels[i]} to {levels[-1 - i]}"] = between
    if len(values) % 2:
        middle = len(values) // 2
        (drawn[f"{levels[middle]} quantile"],) = axes.plot(times, values[middle], color=colour)
    for value, bound in zip(values, bounds, strict=True):
        drawn[label] = band(axes, times, value - bound, value + bound, "0.2", 0.3)
    return drawn


def _bars(axes: Any, across: Any, values: Array, bounds: Array, colour: str) -> Any:
    bars = np.where(np.isfinite(bounds), bounds, np.nan)
    return axes.errorbar(across, values, bars, fmt=".", color=colour, linewidth=1)
