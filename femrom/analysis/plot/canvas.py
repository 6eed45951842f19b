"""Figures, axes, and labels that show a user's names as they are."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.arrays import Array
from ...base.errors import OptionError


def panels(ax: Axes | None, count: int = 1) -> list[Any]:
    """`count` axes above one another, or as many times the given one."""
    if ax is None:
        pyplot = sys.modules.get("matplotlib.pyplot")
        make = pyplot.figure if pyplot else Figure
        figure = make(figsize=(6.4, max(4.2, 2.3 * count)), layout="constrained")
        return list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    if not isinstance(ax, Axes):
        raise OptionError(f"ax must be one Matplotlib Axes; got {ax!r:.80}.")
    return [ax] * count


def finish(ax: Any, x: str, y: str, title: str = "") -> Figure:
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    if title:
        ax.set_title(title, parse_math=False, fontsize="medium", wrap="$" not in title)
    return ax.figure.figure  # The first may be a subfigure.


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
    return "bound" if certified else "estimate (not certified)"


def described(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.3g}" for name, value in values.items())


def expect(call: str, given: Any, *kinds: type) -> None:
    if not isinstance(given, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise OptionError(f"plot.{call} needs a {wanted}; got {given!r:.80}.")
