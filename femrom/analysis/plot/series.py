"""Errors and outputs over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.arrays import Array
from ...base.errors import OptionError
from ...base.options import one_of
from ...model.problem import Problem
from ...model.solution import Solution
from ...online.sweep import Sweep
from ..statistics import Statistics
from ..validation import Validation
from .canvas import bound_label, described, expect, finish, legend, logarithmic, panels

_MOST_LINES = 50


def error(
    solution: Solution | Validation,
    full: Solution | None = None,
    problem: Problem | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The bound over time. With `problem`, or for a validation, the true error too.

    `full` saves solving the full model again.
    """
    expect("error", solution, Solution, Validation)
    if isinstance(solution, Validation):
        bounds, errors = solution.bounds, solution.errors
        title = f"At {len(solution)} parameter values"
    else:
        bounds, errors = solution.bound[None], _errors(solution, full, problem)
        title = described(solution.values)
    (axes,), entries = panels(ax), {}
    label = bound_label(solution.certified) + ", infinite in places" * bool(np.isinf(bounds).any())
    shown = logarithmic(axes, bounds, errors)
    style = {"linewidth": 1, "alpha": 0.6} if len(bounds) > 1 else {}
    for name, rows, line in zip((label, "true error"), shown, ("C1--", "C0-"), strict=True):
        if len(rows):
            entries[name] = axes.plot(solution.times, rows.T, line, **style)[0]
    later = np.concatenate(shown)[:, 1:]
    if (later > 0).any() and (np.concatenate(shown)[:, 0] < 1e-3 * np.nanmin(later)).any():
        # An exact initial value would squeeze everything else against the top.
        axes.set_ylim(np.nanmin(later) / 3, np.nanmax(np.concatenate(shown)) * 3)
    legend(axes, entries)
    return finish(axes, "t", "norm of the error", title)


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
    full = problem.solve(solution.values) if full is None else full
    expect("error", full, Solution)
    alike = np.array_equal(full.times, solution.times)
    if not alike or full.values != solution.values or len(full.state(0)) != len(solution.state(0)):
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
        entries |= {f"{output}: {label}" if shared else label: drawn[label] for label in drawn}
        if shared or not i:
            legend(axes, entries if shared else drawn)
        title = described(result.values) if isinstance(result, Solution) and not i else ""
        across = "row" if len(result.times) == 1 else "t"
        figure = finish(
            axes, across * (i == len(names) - 1), "outputs" if shared else output, title
        )
    return figure


def _draw(axes: Any, result: Any, name: str, colour: str) -> dict[str, Any]:
    times, label = result.times, f"± {bound_label(np.all(result.certified))}"

    def band(low: Array, high: Array, alpha: float = 0.25, color: str = colour) -> Any:
        return axes.fill_between(times, low, high, color=color, alpha=alpha, linewidth=0)

    if isinstance(result, Statistics):
        order = np.argsort(result.levels)
        values, bounds = result.quantiles[name][order], result.quantile_bounds[name][order]
        levels, drawn = [f"{100 * level:g}%" for level in result.levels[order]], {}
        for i in range(len(values) // 2):
            drawn[f"{levels[i]} to {levels[-1 - i]}"] = band(
                values[i], values[-1 - i], 0.2 + i / 20
            )
        if len(values) % 2:
            middle = len(values) // 2
            (drawn[f"{levels[middle]} quantile"],) = axes.plot(times, values[middle], color=colour)
        for value, bound in zip(values, bounds, strict=True):
            drawn[label] = band(value - bound, value + bound, 0.3, "0.2")
        return drawn

    values, bounds = result.outputs[name], result.output_bounds[name]
    if isinstance(result, Solution):
        drawn = {"value": axes.plot(times, values, color=colour)[0]}
        return drawn | {label: band(values - bounds, values + bounds)} if bounds.any() else drawn

    rows = np.flatnonzero(~result.failed)
    values, bounds = values[rows], bounds[rows]
    if len(times) == 1:
        bars = np.where(np.isfinite(bounds[:, 0]), bounds[:, 0], np.nan)
        points = axes.errorbar(rows, values[:, 0], bars, fmt=".", color=colour, linewidth=1)
        return {f"at t = {times[0]:g}, {label}": points}
    # Every nth row of a Sobol table or a grid would show only a part of the ranges.
    places = np.linspace(0, len(values) - 1, min(len(values), _MOST_LINES)).round().astype(int)
    some = values[np.argsort(values.mean(axis=1))[places]]
    lines = axes.plot(times, some.T, color=colour, linewidth=0.6, alpha=0.6)
    envelope = band((values - bounds).min(axis=0), (values + bounds).max(axis=0), 0.15)
    return {f"{len(some)} of {len(result)} rows": lines[0], f"all rows {label}": envelope}
