"""`read_log`: from a logger's file to the inputs and the measurements of a model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....base.arrays import Array, Table
from ....base.errors import OptionError, listing, suggestion
from ....base.options import one_of, real_number
from ....expressions.columns import by_name
from ....model.solution import Solution
from ....storage.files import PathLike
from ..numbers import known_mark
from ..reader import find_table
from ..titles import folded, split_unit
from .doubts import warn_of_coarse_times, warn_of_lost_outputs, without_markers
from .grid import follow
from .recording import Recording, read_recording
from .rows import time_columns, time_titles
from .signals import input_ranges, output_ranges, signal_names
from .stamps import DATE_ORDERS
from .times import Origin, ordered, times_of
from .units import Conversion, warn_of_units


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """A log that `read_log` has made ready for a model.

    model: the model, on a time grid that covers the logged inputs.
    inputs: by name, at `model.time.times`; for a steady model, numbers.
    outputs: the measurements by name, (T,), with NaN in gaps.
    times: (T,), of the measurements, from the start of the model's run.
    start: the log's time at that start. It is 0 for clock stamps.
    units: of the columns that state one, and were not converted.
    others: the titles of the columns that were not read.
    """

    model: Any
    inputs: dict[str, Any]
    outputs: Table
    times: Array
    start: float
    units: dict[str, str]
    others: list[str]
    _origin: Origin | None

    def solve(self, values: Mapping[Any, Any] | None = None) -> Solution:
        """Solve with the logged inputs. `values` has the parameters, and any other inputs."""
        solution = self.model.solve(self._with_inputs(values))
        return replace(solution, times=self.start + solution.times)

    def calibrate(self, fixed: Mapping[Any, Any] | None = None, **options: Any) -> Any:
        """Fit the parameters to the logged outputs. The arguments are those of `calibrate`."""
        from ....analysis.calibration.calibrate import calibrate

        fit = calibrate(
            self.model, self.outputs, times=self.times, fixed=self._with_inputs(fixed), **options
        )
        return replace(
            fit,
            solution=replace(fit.solution, times=self.start + fit.solution.times),
            times={name: self.start + times for name, times in fit.times.items()},
        )

    def with_outputs(self, other: "Log") -> "Log":
        """These inputs, with the measurements of another log. Clock stamps are lined up."""
        delay = other.start - self.start
        if self._origin and other._origin:
            delay += self._origin.time_until(other._origin)
        return replace(self, outputs=other.outputs, times=other.times + delay)

    def _with_inputs(self, values: Mapping[Any, Any] | None) -> dict[str, Any]:
        return self.inputs | by_name({} if values is None else values)

    def __repr__(self) -> str:
        return (
            f"<Log: {len(self.times):,} rows; inputs {listing(self.inputs)}; "
            f"outputs {listing(self.outputs)}>"
        )


def read_log(
    path: PathLike,
    model: Any,
    *,
    names: Sequence[str] | None = None,
    scale: Mapping[Any, float] | None = None,
    offset: Mapping[Any, float] | None = None,
    missing: float | str | Iterable[float | str] = (),
    hold: bool = False,
    time_column: str | None = None,
    date_order: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Log:
    """Read a data logger's file, as text or as a workbook, for a `ReducedModel` or a `Problem`.

    Parameters
    ----------
    names: the inputs and outputs to read. By default, all that have a column.
    scale, offset: by column, with "time" for the times. A number becomes scale * number + offset.
    missing: one or more further markers for a gap, such as -9999 or "OVER". "back=0" is a
        marker in one column only.
    hold: whether inputs keep their value until the next row. Otherwise they are linear.
    time_column: the title of the times, if they are not found without it.
    date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2026.
    separator, decimal, encoding, sheet: as for any table. By default they are found from the file.

    Returns
    -------
    A `Log`, whose `solve` and `calibrate` run the model with the logged inputs.

    Raises
    ------
    FileError: if the log cannot be read, or does not suit the model. Messages name the flags of
        the command line: `--scale time=60` is `scale={"time": 60}` here.

    Examples
    --------
    >>> log = read_log("run7.csv", rom, offset={"air": 273.15}, missing=-9999)
    >>> fit = log.calibrate(noise=0.1)
    >>> peak = log.solve(fit.values).outputs["front"].max()
    """
    known, inputs = signal_names(model), input_ranges(model)
    names = known if names is None else [one_of("each of names", str(n), known) for n in names]
    if not names:
        raise OptionError("a log holds inputs or outputs, but there are none to read.")
    if date_order is not None:
        one_of("the order of a date", date_order, list(DATE_ORDERS))
    markers = list(missing) if np.iterable(missing) and not isinstance(missing, str) else [missing]
    mark = None if decimal is None else known_mark(decimal)

    titles = time_titles(time_column, known) if model.time.steps else []
    source, header = find_table(
        path, [*titles, *names], some_of=names, separator=separator, encoding=encoding, sheet=sheet
    )
    time_name = time_column if time_column and "time" in known else "time"
    clock = time_columns(source, header, titles, is_chosen=bool(time_column)) if titles else []
    recording = read_recording(source, header, time_name, clock, markers, mark, date_order)

    conversions = _conversions(scale, offset, [time_name, *known], recording.titles)
    times, origin = times_of(recording, conversions.get(time_name), model.time.end)
    columns = {n: conversions.get(n, Conversion())(c) for n, c in recording.columns.items()}
    # Stamps have become seconds, whatever their title says.
    converted = {*conversions, time_name} if origin else set(conversions)
    units = {name: unit for name, unit in recording.units.items() if name not in converted}
    _warn_of_values(model, recording, columns, units, converted)

    has_inputs = not inputs.keys().isdisjoint(columns)
    if clock:
        times, columns = ordered(source.name, recording.rows, times, columns, has_inputs)
    if clock and (has_inputs or origin):  # Otherwise the rows may be repeated experiments.
        warn_of_coarse_times(source.name, times, columns)
    logged = {name: column for name, column in columns.items() if name in inputs}
    outputs = {name: column for name, column in columns.items() if name not in inputs}
    unread = [name for name in names if name not in columns and name not in inputs]
    warn_of_lost_outputs(source.name, outputs, unread, recording.others)

    model, on_grid, start = follow(model, source.name, times, logged, bool(hold))
    return Log(model, on_grid, outputs, times - start, start, units, recording.others, origin)


def _warn_of_values(
    model: Any, recording: Recording, columns: Table, units: dict[str, str], converted: set[str]
) -> None:
    """Markers come first, since they would spoil the comparison that finds a wrong unit."""
    expected = input_ranges(model)
    sound = without_markers(recording, columns, expected)
    unconverted = {name: values for name, values in sound.items() if name not in converted}
    if unconverted.keys() - expected.keys():
        expected |= output_ranges(model)
    warn_of_units(recording.file, units, unconverted, expected)


def _conversions(
    scale: Mapping[Any, float] | None,
    offset: Mapping[Any, float] | None,
    names: list[str],
    titles: dict[str, str],
) -> dict[str, Conversion]:
    """A column is given by its name, or by its title with or without the unit."""
    aliases = {folded(f): name for name, t in titles.items() for f in (t, split_unit(t)[0])}
    conversions: dict[str, Conversion] = {}
    for option, given in (("scale", scale), ("offset", offset)):
        if given is not None and not hasattr(given, "keys"):
            raise OptionError(f"{option} must map columns to numbers, as in {{'time': 60}}.")
        for column, number in by_name({} if given is None else given).items():
            if (name := column if column in names else aliases.get(folded(column))) is None:
                raise OptionError(
                    f"--{option} names {column!r}, but the columns to convert are {listing(names)}."
                    + suggestion(column, names)
                )
            number = real_number(f"the {option} of {column!r}", number, least=-np.inf)
            if not np.isfinite(number) or (option == "scale" and not number):
                raise OptionError(f"the {option} of {column!r} cannot be {number:g}. Check it.")
            conversions[name] = conversions.get(name, Conversion())._replace(**{option: number})
    return conversions
