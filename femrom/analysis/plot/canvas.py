"""Figures, axes, and labels that show a user's names as they are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.arrays import Array
from ...base.errors import OptionError, listing
from ...base.options import one_of
from .display import new_figure, shown_once

ESTIMATE = "estimate (not proved)"
_DECADES = 300  # a last step of so many times the first would hide the early ones


def panels(ax: Axes | None, count: int = 1) -> list[Any]:
    """`count` axes above one another, or as many times the given one."""
    if ax is None:
        figure = new_figure(figsize=(6.4, max(4.2, 2.3 * count)), layout="constrained")
        return list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    if not isinstance(ax, Axes):
        raise OptionError(f"ax must be one Matplotlib Axes; got {ax!r:.80}.")
    return [ax] * count


def output_panels(
    ax: Axes | None, names: list[str], name: str | None
) -> list[tuple[Any, str, bool]]:
    """Axes for each output or for `name`, each with its output and whether it is the lowest."""
    names = names if name is None else [one_of("name", name, names)]
    if ax is not None and len(names) > 1:
        raise OptionError(f"one ax holds one output. Choose among {listing(names)} with name=.")
    return [
        (axes, n, n == names[-1]) for axes, n in zip(panels(ax, len(names)), names, strict=True)
    ]


def limits_of(values: Array) -> tuple[float, float]:
    """The extremes of the finite values, moved apart if only round-off lies between them."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    if high - low > 1e-10 * abs(high):
        return low, high
    return low - (1e-3 * abs(low) or 1), high + (1e-3 * abs(low) or 1)


def finish(ax: Any, x: str, y: str, title: str = "") -> Figure:
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    if title:
        ax.set_title(title, parse_math=False, fontsize="medium", wrap="$" not in title)
    return shown_once(ax.figure.figure)  # The first may be a subfigure.


def legend(ax: Any, entries: Mapping[str, Any]) -> None:
    """Matplotlib would drop a label that starts with `_`, and read `$` as mathematics."""
    box = ax.legend(list(entries.values()), ["label"] * len(entries), fontsize="small")
    for text, label in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def logarithmic(ax: Any, *series: Array) -> list[Array]:
    """Use a logarithmic y axis if there is anything to show on it, and blank what is not."""
    shown = [np.isfinite(values) & (values > 0) for values in series]
    if not any(flags.any() for flags in shown):
        return [np.where(np.isfinite(values), values, np.nan) for values in series]
    ax.set_yscale("log")
    ax.grid(alpha=0.3)
    return [np.where(flags, values, np.nan) for flags, values in zip(shown, series, strict=True)]


def bound_label(certified: Any) -> str:
    return "bound" if certified else "bound (not certified)"


def band(ax: Any, x: Array, low: Array, high: Array, colour: Any, alpha: float = 0.25) -> Any:
    return ax.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0)


def time_axis(ax: Any, times: Array) -> None:
    """Steps that grow over decades get a logarithmic axis, which is linear up to the first."""
    steps = np.diff(times)
    if len(steps) and steps[-1] > _DECADES * steps[0]:
        ax.set_xscale("symlog", linthresh=steps[0], linscale=0.5)
        ax.set_xlim(0, times[-1])


def expect(call: str, given: Any, *kinds: type) -> None:
    if not isinstance(given, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise OptionError(f"plot.{call} needs a {wanted}; got {given!r:.80}.")
