"""Putting a model on a time grid that suits the inputs of a log."""

from typing import Any

import numpy as np

from ....analysis.checks import checked_model
from ....base.arrays import Array, Table
from ....base.errors import FileError, listing, warn
from ....model.time.grid import TimeGrid
from ....online.reduced_model import ReducedModel
from .doubts import warn_of_dropouts
from .inputs import ROUNDING, LoggedInput, is_near

_MOST_STEPS = 10**7  # beyond which a log is more likely to be in another unit of time


def follow(
    model: Any, path: str, times: Array, columns: Table, hold: bool
) -> tuple[Any, dict[str, Any], float]:
    """The model on its new grid, the inputs there, and the log's time at the model's t = 0."""
    if empty := [name for name, column in columns.items() if np.isnan(column).all()]:
        raise FileError(
            f"in {path!r}, the input {listing(empty)} has no numbers. Fill or remove its column."
        )
    if not columns or not model.time.steps:
        return model, _operating_point(path, columns), 0.0
    if times[0] == times[-1]:
        raise FileError(
            f"{path!r} has one row, or one time, and so no span. Give two or more, or NAME=VALUE."
        )
    is_reduced = isinstance(model, ReducedModel)
    timed = model._system.timed if is_reduced else model.timed
    tie = model._system.tie if is_reduced else timed and f"{timed} depends on t."
    start = _start(path, float(times[0]), timed)
    warn_of_dropouts(path, times, columns, hold)
    inputs = []
    for name, column in columns.items():
        sampled, values = times[~np.isnan(column)], column[~np.isnan(column)]
        inputs.append(LoggedInput(name, sampled - start, values, hold))
    if tie:
        _check_span(model.time, path, times[-1] - start, tie)
    else:
        jumps = np.concatenate([each.jump_times for each in inputs])
        grid = grid_for(model.time, path, np.unique(times - start), jumps)
        if grid != model.time:
            model = checked_model("a log", model, grid) if is_reduced else model.on(grid)
    return model, {each.name: each.on(model.time) for each in inputs}, start


def grid_for(own: TimeGrid, path: str, times: Array, jumps: Any = ()) -> TimeGrid:
    """A grid up to the last of `times`, whose steps are no longer than the model's or the log's.

    Steps end at the times of the `jumps`, unless they are explicit.
    """
    end, step, gaps = float(times[-1]), float(np.max(own.dt)), np.diff(times)
    scheme: dict[str, Any] = {"theta": own.theta, "source_theta": own.source_theta}
    if end / step > _MOST_STEPS:
        raise FileError(
            f"{path!r} spans {end:g}, which is {end / step:.2g} of the model's steps of {step:g}. "
            "Convert its times to the model's unit with --scale, or split it."
        )
    is_coarse = gaps.min() > (1 - ROUNDING) * step
    suits = is_near(own.times, jumps if is_coarse else times).all() or not own.theta
    if abs(end - own.end) < ROUNDING * step and suits:
        return own
    if not own.theta:  # The bound of explicit steps is made for their length.
        steps = max(int(end / step + ROUNDING), 1)
        return TimeGrid(steps * step, steps, **scheme)
    if is_coarse and not own.uneven:
        equal = TimeGrid(end, int(np.ceil(end / step - ROUNDING)), **scheme)
        if is_near(equal.times, jumps).all():
            return equal
    counts = np.maximum(np.ceil(gaps / step - ROUNDING), 1).astype(int)
    fine = np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], times)
    if own.uneven:  # Its short steps are there for a reason.
        kept = own.times[own.times < end]
        return TimeGrid.from_times(np.union1d(fine, kept[~is_near(fine, kept)]), **scheme)
    equal = TimeGrid(end, len(fine) - 1, **scheme)
    return (
        equal
        if np.abs(equal.times - fine).max() < ROUNDING * equal.dt
        else TimeGrid.from_times(fine, **scheme)
    )


def _start(path: str, first: float, timed: str) -> float:
    """`timed` names what makes the model's own clock matter, if anything does."""
    if timed and first > 0:
        raise FileError(
            f"{path!r} starts at time {first:g}, but the model needs its inputs from 0, because "
            f"{timed} depends on t. Add a row for 0, or give --offset time={-first:.12g}."
        )
    if first and not timed:
        warn(f"{path!r} starts at time {first:g}. The model starts there, from its initial state.")
    return 0.0 if timed else first


def _check_span(own: TimeGrid, path: str, last: float, tie: str) -> None:
    slack = ROUNDING * np.max(own.dt)
    reason = f"the model is tied to its times from 0 to {own.end:g}, because {tie}"
    if last < own.end - slack:
        raise FileError(f"{path!r} ends too soon, after {last:g}: {reason}")
    if last > own.end + slack:
        warn(f"{path!r} lasts until {last:g}, and only its start is used: {reason}")


def _operating_point(path: str, columns: Table) -> dict[str, float]:
    """The one value of each input of a steady model."""
    if varying := [name for name, c in columns.items() if np.nanmin(c) != np.nanmax(c)]:
        raise FileError(
            f"in {path!r}, the input {listing(varying)} differs from row to row, but a steady "
            "model is fitted at one operating point. Keep the rows of one."
        )
    return {name: float(np.nanmax(column)) for name, column in columns.items()}
