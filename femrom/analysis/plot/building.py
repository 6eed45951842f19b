"""How a model was built."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...base.arrays import Array
from ...base.errors import OptionError
from ...online.reduced_model import ReducedModel
from .canvas import ESTIMATE, bound_label, expect, finish, legend, logarithmic, panels, time_axis

_STAGES = {"frame": "frame, by its width", "spaces": "reduced spaces"}
_STYLES: dict[str, dict[str, Any]] = {
    "frame": {"color": "C1", "marker": "s", "markerfacecolor": "none", "markersize": 8},
    "spaces": {"color": "C0", "marker": "o", "markersize": 4},
}


def convergence(rom: ReducedModel, ax: Axes | None = None) -> Figure:
    """The largest bound over the training set against the rank, for each stage of the build.

    Rounds that went by the estimate show that, dotted.
    """
    expect("convergence", rom, ReducedModel)
    (axes,), entries = panels(ax), {}
    ranks, kinds = (
        np.array([r.rank for r in rom.history]),
        [(r.stage, r.is_estimate) for r in rom.history],
    )
    (bounds,) = logarithmic(axes, np.array([r.bound for r in rom.history]))
    for stage, is_estimate in dict.fromkeys(kinds):
        rounds = np.flatnonzero([kind == (stage, is_estimate) for kind in kinds])
        label = f"{_STAGES[stage]}: {ESTIMATE if is_estimate else bound_label(rom.certified)}"
        style = _STYLES[stage] | {"linestyle": ":" if is_estimate else "-"}
        # A stage that starts again, later or at a lower rank, gets a line of its own.
        breaks = (np.diff(rounds) > 1) | (np.diff(ranks[rounds]) < 0)
        for run in np.split(rounds, np.flatnonzero(breaks) + 1):
            (entries[label],) = axes.plot(ranks[run], bounds[run], **style)
    if rom.tol:
        entries["tolerance"] = axes.axhline(rom.tol, color="0.4", linestyle="--", linewidth=1)
    for label, value, style in (
        (bound_label(rom.certified), rom.unseen_bound, {"color": "C3"}),
        (ESTIMATE, rom.unseen_estimate, {"color": "C2", "markerfacecolor": "none"}),
    ):
        if value and value < np.inf:
            (entries[f"unseen values: {label}"],) = axes.plot(
                rom.rank, value, "*", markersize=10, **style
            )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(axes, entries)
    sources = "residuals and " * (rom.frame == "residuals") + f"{rom.full_solves} full solves"
    return finish(
        axes, "rank", "largest over the values", f"{rom.method}: rank {rom.rank} from {sources}"
    )


def ranks(rom: ReducedModel, ax: Axes | None = None) -> Figure:
    """The dimension of the reduced space over time, and where the time windows meet."""
    expect("ranks", rom, ReducedModel)
    (axes,), times = panels(ax), rom.time.times
    entries = {"rank": axes.step(times, rom.ranks, where="mid", marker="o" * (len(times) == 1))[0]}
    time_axis(axes, times)
    for start, _ in rom.windows[1:]:
        entries["new window"] = axes.axvline(times[start], color="0.6", linestyle=":")
    if len(entries) > 1:
        legend(axes, entries)
    axes.set_ylim(0, 1.1 * max(rom.rank, 1))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(axes, "t", "rank")


def selected(rom: ReducedModel, ax: Axes | None = None) -> Figure:
    """The parameter values that the build chose.

    One parameter is drawn against the order of choice, two as a map, more as parallel axes.
    """
    expect("selected", rom, ReducedModel)
    if not (box := rom.parameters):
        raise OptionError(
            "the model has no parameters, so none were selected. Leave this plot out."
        )
    (axes,), entries = panels(ax), {}
    for stage, style in _STYLES.items():
        chosen = [values for r in rom.history if r.stage == stage for values in r.selected]
        if chosen:
            points = np.array([[values[name] for name in box.names] for values in chosen])
            entries[f"for the {stage}"] = _draw(axes, rom, points, style)[0]
    if len(entries) > 1:
        legend(axes, entries)
    title = "Selected parameter values" if entries else "The build selected no single values"
    if len(box) > 2:
        labels = [
            f"{p.name}\n{p.low:g} to {p.high:g}" + "\n(log)" * (p.scale == "log") for p in box
        ]
        axes.set_xticks(range(len(box)), labels, parse_math=False)
        axes.set_yticks([0, 1], ["low", "high"])
        axes.grid()
        return finish(axes, "", "place in the range", title)
    axes.set_yscale(box[-1].scale)
    axes.update_datalim(
        box.corners()[:, :2] if len(box) == 2 else [(1, box[0].low), (1, box[0].high)]
    )
    if len(box) == 2:
        axes.set_xscale(box[0].scale)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.autoscale_view()
    return finish(axes, box[0].name if len(box) == 2 else "order of choice", box[-1].name, title)


def _draw(axes: Any, rom: ReducedModel, points: Array, style: dict[str, Any]) -> list[Any]:
    if points.shape[1] > 2:
        unit = [p.to_unit(column) for p, column in zip(rom.parameters, points.T, strict=True)]
        return axes.plot(np.array(unit), linewidth=1, alpha=0.6, **style)
    across = points[:, 0] if points.shape[1] == 2 else 1 + np.arange(len(points))
    return axes.plot(across, points[:, -1], linestyle="none", **style)
