"""Gradients, fits and Sobol indices."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.wording import described
from ...online.queries.gradient import Gradient
from ..calibration.calibrate import Calibration
from ..sensitivity import Sensitivity
from .canvas import band, bound_label, expect, finish, legend, output_panels, time_axis


def gradient(result: Gradient, ax: Axes | None = None, *, name: str | None = None) -> Figure:
    """How far each output moves if a parameter rises by 1%, or by 0.01 from 0.

    That puts parameters of all units on one axis. `name` picks one output.
    """
    expect("gradient", result, Gradient)
    times, is_steady = result.times, len(result.times) == 1
    for i, (axes, output, is_last) in enumerate(output_panels(ax, list(result), name)):
        slopes: Any = result[output]
        changes = {
            f"{p} + {'1%' if result.at[p] else '0.01'}": 0.01 * (abs(result.at[p]) or 1) * slope
            for p, slope in slopes.items()
        }
        if is_steady:
            _bars(axes, list(changes), {"": np.concatenate(list(changes.values()))})
        else:
            lines = {label: axes.plot(times, change)[0] for label, change in changes.items()}
            time_axis(axes, times)
            if not i:
                legend(axes, lines)
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        title = described(result.at) * (not i)
        figure = finish(axes, "t" * (is_last and not is_steady), f"change of {output}", title)
    return figure


def calibration(result: Calibration, ax: Axes | None = None, *, name: str | None = None) -> Figure:
    """The measurements of each output, or of `name`, and the fitted model with its bound."""
    expect("calibration", result, Calibration)
    solution, is_steady = result.solution, len(result.solution.times) == 1
    for i, (axes, output, is_last) in enumerate(output_panels(ax, list(result.data), name)):
        data, times = result.data[output], solution.times
        across = np.arange(len(data)) if is_steady else result.times[output]
        times = np.array([-0.5, len(data) - 0.5]) if is_steady else times
        values, bounds = (
            np.broadcast_to(of[output], times.shape)
            for of in (solution.outputs, solution.output_bounds)
        )
        entries = {
            "measured": axes.plot(across, data, ".", color="0.35", markersize=4)[0],
            "fitted model": axes.plot(times, values, color=f"C{i}")[0],
            f"± {bound_label(solution.certified)}": band(
                axes, times, values - bounds, values + bounds, f"C{i}"
            ),
        }
        time_axis(axes, times)
        if not i:
            legend(axes, entries)
        title = ", ".join(
            f"{p} = {value:.4g} ± {result.std[p]:.2g}" for p, value in result.values.items()
        )
        figure = finish(
            axes, ("measurement" if is_steady else "t") * is_last, output, title * (not i)
        )
    return figure


def sensitivity(result: Sensitivity, ax: Axes | None = None, *, name: str | None = None) -> Figure:
    """The total and first-order indices of each output, or of `name`, at the times that are
    `resolved`. A gap between the two shows interactions."""
    expect("sensitivity", result, Sensitivity)
    times, is_steady = result.times, len(result.times) == 1
    for i, (axes, output, is_last) in enumerate(output_panels(ax, list(result.first), name)):
        first, total = result.first[output], result.total[output]
        if is_steady:
            shares = {"first order": first, "total": total}
            entries = _bars(
                axes,
                list(first),
                {k: np.concatenate(list(of.values())) for k, of in shares.items()},
            )
        else:
            shown, entries = np.where(result.resolved[output], 1, np.nan), {}
            for j, p in enumerate(first):
                (entries[f"{p}, total"],) = axes.plot(times, shown * total[p], color=f"C{j}")
                axes.plot(times, shown * first[p], "--", color=f"C{j}", linewidth=1)
            (entries["first order"],) = axes.plot([], [], "--", color="0.3", linewidth=1)
            time_axis(axes, times)
        axes.set_ylim(-0.05, 1.05)
        if not i:
            legend(axes, entries)
        title = f"Shares of the variance, from {result.n:,} samples" * (not i)
        figure = finish(axes, "t" * (is_last and not is_steady), output, title)
    return figure


def _bars(axes: Any, labels: list[str], groups: dict[str, Any]) -> dict[str, Any]:
    """For each label, a bar of each group."""
    places, width = np.arange(len(labels)), 0.8 / len(groups)
    axes.set_xticks(places + 0.4 - width / 2, labels, parse_math=False)
    return {
        key: axes.bar(places + j * width, heights, width)
        for j, (key, heights) in enumerate(groups.items())
    }
