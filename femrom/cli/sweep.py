"""`femrom sweep`: from a table of parameter values to a table of results, a chunk at a time."""

import warnings
from argparse import Namespace
from collections import Counter

import numpy as np

from ..base.arrays import Indices
from ..base.errors import FemromWarning, OptionError, warn
from ..base.progress import progress_bar
from ..expressions.parameters import Box
from ..io.model.file import load
from ..io.tables.reader import open_table
from ..io.tables.writer import check_format, write_table
from ..online.alarms import NO_BOUND
from ..online.sweep import Sweep
from .console import note, note_units
from .outputs import check_output

_CHUNK_ROWS = 2**14
_CHUNK_CELLS = 2**21  # for wide tables, and for time series
_BLEW_UP = "the solution blew up or is undefined. Their bounds are inf; the other rows are whole."


def sweep(arguments: Namespace) -> None:
    series, output = arguments.series, arguments.output
    if arguments.stride and not series:
        raise OptionError("--stride thins a time series. Add --series, or leave it out.")
    if output is not None:
        check_output(output, {"model": arguments.model, "table": arguments.table})
        check_format(output)
    rom = load(arguments.model)
    if not rom.parameters:
        raise OptionError(f"{arguments.model!r} has no parameters to sweep. Use `femrom solve`.")
    reading = {
        key: getattr(arguments, key) for key in ("separator", "decimal", "encoding", "sheet")
    }
    table = open_table(arguments.table, rom.parameters.names, **reading)
    note_units(table.units)

    names = [name + suffix for name in rom.output_names for suffix in ("", "_bound")]
    names = [*(["time", *names, "bound"] if series else names), "relative_bound", "certified"]
    times = rom.time.steps + 1 if series else 1
    steps = np.append(np.arange(0, times - 1, min(arguments.stride or 1, times)), times - 1)
    size = min(_CHUNK_ROWS, 1 + _CHUNK_CELLS // (times * (len(names) + len(table.header))))
    doubts = _Doubts(rom.parameters)
    with (
        write_table(output, table, names, repeats=len(steps)) as write,
        progress_bar(arguments.progress, total=table.rows, desc="sweep", unit=" rows") as bar,
    ):
        for cells, values in table.chunks(size):
            with warnings.catch_warnings(action="ignore", category=FemromWarning):
                result = rom.sweep(values, keep="all" if series else "final", progress=False)
            doubts.add(result)
            write(
                [row for row in cells for _ in range(len(steps))],
                {name: column.repeat(len(steps)) for name, column in values.items()},
                _columns(result, steps, series),
            )
            bar.update(len(cells))
    doubts.announce(table.rows)
    if output is not None:
        note(f"Wrote {output}: {table.rows * len(steps):,} rows")
    if not rom.certified:
        note("The model is nonlinear, so its bounds are estimates: not certified")


def _columns(result: Sweep, steps: Indices, series: bool) -> list[np.ndarray]:
    """The results, with a row for each of `steps` within each row of the table."""
    pairs = ((result.outputs[name], result.output_bounds[name]) for name in result.outputs)
    columns = [array[:, steps].ravel() for pair in pairs for array in pair]
    if series:
        times = np.tile(result.times[steps], len(result))
        columns = [times, *columns, result.bound[:, steps].ravel()]
    return [*columns, result.relative_bound.repeat(len(steps)), result.certified.repeat(len(steps))]


class _Doubts:
    """What `rom.sweep` warns of, counted over all chunks."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._counts = Counter[str]()
        self._first: dict[str, str] = {}

    def add(self, result: Sweep) -> None:
        causes = {}
        for p in self._box:
            cause = (
                f"{p.name!r} is outside its range [{p.low:g}, {p.high:g}]. A reduced model is "
                "less accurate there; check the bounds, or widen the range."
            )
            causes[cause] = p.outside(result.table[p.name])
        causes[_BLEW_UP] = result.failed
        causes[NO_BOUND] = ~np.isfinite(result.bound[:, -1]) & ~result.failed
        for cause, flags in causes.items():
            if flags.any():
                point = np.array([column[flags.argmax()] for column in result.table.values()])
                self._first.setdefault(cause, self._box.describe(point))
                self._counts[cause] += int(flags.sum())

    def announce(self, rows: int) -> None:
        for cause, count in self._counts.items():
            warn(f"in {count} of {rows} rows (the first has {self._first[cause]}), {cause}")
