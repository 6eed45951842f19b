"""Measurements of the outputs, checked and joined into one vector."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...base.arrays import Array, Indices, Sparse
from ...base.errors import OptionError, OutputError, listing, suggestion
from ...online.reduced_model import ReducedModel

_ROUNDING = 1e-9  # of the span, by which a time may lie outside it


@dataclass(frozen=True, eq=False)
class Measurements:
    """M numbers, of the outputs in `names`.

    times, values: (M,).  groups: (M,), the place of each one's output in `names`.
    noise: (M,) standard deviations, or None if they are unknown.
    reading: (M, outputs · (K+1)), interpolates the model's outputs linearly to the measurements.
    """

    names: list[str]
    groups: Indices
    times: Array
    values: Array
    noise: Array | None
    reading: Sparse

    def read(self, series: Array) -> Array:
        """From series (outputs, K+1, ...) to (M, ...)."""
        return np.asarray(self.reading @ series.reshape(-1, *series.shape[2:]))

    def by_output(self, vector: Array) -> dict[str, Array]:
        return {name: vector[self.groups == i] for i, name in enumerate(self.names)}


def measurements(rom: ReducedModel, data: Any, times: Any, noise: Any) -> Measurements:
    """Gaps are left out, and so are outputs that have nothing else."""
    if not _is_named(data):
        raise OptionError(
            "data must map the names of outputs to their measurements, such as "
            f"{{'junction': logged}}; got a {type(data).__name__}."
        )
    for option in (data, times, noise):
        for name in dict(option) if _is_named(option) else ():
            _check_output(name, rom.output_names)
    series = {name: _series(rom, name, data[name], times, noise) for name in dict(data)}
    series = {name: columns for name, columns in series.items() if columns.size}
    if not series:
        raise OptionError("the data hold no numbers. Give measurements of one or more outputs.")
    groups = np.repeat(np.arange(len(series)), [columns.shape[1] for columns in series.values()])
    when, values, deviations = np.hstack(list(series.values()))
    outputs = np.array([rom.output_names.index(name) for name in series])[groups]
    return Measurements(
        names=list(series),
        groups=groups,
        times=when,
        values=values,
        noise=None if noise is None else deviations,
        reading=_interpolation(rom, outputs, when),
    )


def _is_named(given: Any) -> bool:
    """Whether it maps names to things. A column of a data frame has keys too, but no names."""
    return hasattr(given, "keys") and all(isinstance(key, str) for key in dict(given))


def _check_output(name: Any, outputs: list[str]) -> None:
    if name not in outputs:
        mend = (
            " Give the times as times=."
            if str(name).lower() in ("t", "time", "times")
            else " Leave it out."
        )
        raise OutputError(
            f"there is no output {name!r} to fit; the model has {listing(outputs)}."
            + (suggestion(name, outputs) or mend)
        )


def _series(rom: ReducedModel, name: str, given: Any, times: Any, noise: Any) -> Array:
    """One output's times, values and noise, without its gaps: (3, count)."""
    values = _numbers(f"the data of {name!r}", given)
    if np.isinf(values).any():
        raise OptionError(f"the data of {name!r} hold inf. Write a gap as NaN.")
    if times is None:
        when, source = rom.time.times, "the model has"
        when = when if rom.time.steps else np.zeros(len(values))
    else:
        when, source = _numbers("times", _of_output("times", times, name)), "there are"
    if len(when) != len(values):
        raise OptionError(
            f"{name!r} has {len(values)} measurements, but {source} {len(when)} times. Give times= "
            "with one for each measurement, and write a gap as NaN."
        )
    deviations = _numbers("noise", 1.0 if noise is None else _of_output("noise", noise, name))
    if len(deviations) not in (1, len(values)):
        raise OptionError(
            f"{name!r} has {len(values)} measurements, but {len(deviations)} values of noise. Give "
            "one number, one for each output by name, or one for each measurement."
        )
    columns = np.array(np.broadcast_arrays(when, values, deviations))[:, ~np.isnan(values)]
    _check_times(rom, name, columns[0])
    if len(bad := columns[2][~((columns[2] > 0) & np.isfinite(columns[2]))]):
        raise OptionError(
            f"the noise of {name!r} is {bad[0]:g}. Give a positive standard deviation, or leave "
            "noise out to have it estimated."
        )
    return columns


def _of_output(option: str, given: Any, name: str) -> Any:
    if not _is_named(given):
        return given
    if name not in given:
        raise OptionError(
            f"{option} has no entry for {name!r}. Give one for each output in the data."
        )
    return given[name]


def _numbers(what: str, given: Any) -> Array:
    """A vector in which masked entries, None and pandas' NA are NaN."""
    try:
        if hasattr(given, "isna"):  # NumPy does not know pandas' nullable types.
            given = np.ma.array(np.asarray(given), mask=np.asarray(given.isna()))
        masked = np.ma.atleast_1d(given)
        if masked.dtype.kind in "cmM":
            raise TypeError("dates, durations and complex numbers have to be converted")
        numbers = np.where(np.ma.getmaskarray(masked), np.nan, masked.filled(0).astype(float))
    except (TypeError, ValueError) as error:
        raise OptionError(f"{what} must be real numbers: {error}.") from None
    if numbers.ndim > 1:
        raise OptionError(f"{what} must be one list of numbers; got shape {numbers.shape}.")
    return np.asarray(numbers)


def _check_times(rom: ReducedModel, name: str, times: Array) -> None:
    end = rom.time.end
    if not len(outside := times[~(np.abs(times - end / 2) <= (0.5 + _ROUNDING) * end)]):
        return
    if not rom.time.steps:
        raise OptionError("the model is steady, so its data have no times. Leave times= out.")
    longer = "" if rom._system.tie else ", or give the model another span with time="
    raise OptionError(
        f"{len(outside)} of the times of {name!r} lie outside the model's span from 0 to {end:g}; "
        f"the first is {outside[0]:.12g}. Check their unit and their origin, or leave them "
        f"out{longer}."
    )


def _interpolation(rom: ReducedModel, outputs: Indices, times: Array) -> Sparse:
    count = len(rom.time.times)
    place = np.interp(times, rom.time.times, np.arange(count))
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    rows, first = np.tile(np.arange(len(times)), 2), outputs * count
    weights, columns = (
        np.r_[1 - (place - before), place - before],
        np.r_[first + before, first + after],
    )
    matrix = sparse.csr_array(
        (weights, (rows, columns)), shape=(len(times), len(rom.output_names) * count)
    )
    matrix.eliminate_zeros()  # which would make NaN of an infinite bound
    return matrix
