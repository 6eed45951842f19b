"""`femrom sweep`: from a table of parameter values to a table of results, a chunk at a time."""

from argparse import Namespace
from collections import Counter

import numpy as np

from ..base.arrays import Array, Indices, Table
from ..base.errors import OptionError, collecting_warnings, listing, warn
from ..base.progress import progress_bar
from ..base.wording import described
from ..expressions.columns import OUTSIDE
from ..expressions.parameters import Box
from ..io.model.file import load
from ..io.tables.reader import open_table
from ..io.tables.titles import split_unit
from ..io.tables.writer import check_format, write_table
from ..online.queries.alarms import FAR_OVER, NO_BOUND
from ..online.queries.curves import Reach, joined, warn_beyond_curves
from ..online.queries.sweep import Sweep
from .console import note, note_units
from .logs import driven, reading_options
from .outputs import check_output
from .values import held

_CHUNK_ROWS = 2**14
_CHUNK_CELLS = 2**21  # for wide tables, and for time series
_BLEW_UP = "the solution blew up or is undefined. Their bounds are inf; the other rows are whole."


def sweep(arguments: Namespace) -> None:
    series, output, estimates = arguments.series, arguments.output, arguments.estimates
    if arguments.stride and not series:
        raise OptionError("--stride thins a time series. Add --series, or leave it out.")
    if output is not None:
        check_output(
            output, {"model": arguments.model, "table": arguments.table, "log": arguments.inputs}
        )
        check_format(output)
    rom, logged, start = driven(load(arguments.model), arguments, {}, is_whole=False)
    box = rom.parameters
    if not (varied := [name for name in box.names + box.input_names if name not in logged]):
        raise OptionError(f"{arguments.model!r} has no parameters to sweep. Use `femrom solve`.")
    table = open_table(arguments.table, varied, **reading_options(arguments))
    if twice := [
        name for name in logged if name in (split_unit(t)[0].strip() for t in table.header)
    ]:
        raise OptionError(f"{listing(twice)} has a column in the table and in the log. Remove one.")
    note_units(table.units)
    if (constant := varied[len(box) :]) and rom.time.steps:
        note(f"Each row holds {listing(constant)} constant in time; --inputs takes a log")

    kinds = ["bound", "estimate"] if estimates else ["bound"]
    names = [
        title for name in rom.output_names for title in (name, *(f"{name}_{k}" for k in kinds))
    ]
    names = ["time", *names, *kinds] if series else names
    names += [*(f"relative_{kind}" for kind in kinds), "certified"]
    times = rom.time.steps + 1 if series else 1
    steps = np.append(np.arange(0, times - 1, min(arguments.stride or 1, times)), times - 1)
    cells_in_row = times * (len(names) + len(table.header)) + box.width
    size, doubts = min(_CHUNK_ROWS, 1 + _CHUNK_CELLS // cells_in_row), _Doubts(box, varied)
    with (
        write_table(output, table, names, repeats=len(steps)) as write,
        progress_bar(arguments.progress, total=table.rows, desc="sweep", unit=" rows") as bar,
    ):
        for cells, values in table.chunks(size):
            with collecting_warnings():  # `doubts` gives them once, for all chunks
                result = rom.sweep(
                    held(box, values) | logged, keep="all" if series else "final", progress=False
                )
            doubts.add(result)
            columns = _columns(result, steps, series, estimates)
            write(
                [row for row in cells for _ in range(len(steps))],
                {name: column.repeat(len(steps)) for name, column in values.items()},
                [np.tile(start + result.times[steps], len(result))] * series + columns,
            )
            bar.update(len(cells))
    doubts.announce(table.rows)
    if output is not None:
        note(f"Wrote {output}: {table.rows * len(steps):,} rows")
    if rom.guarantee == "estimated":
        note("The model's bounds are estimates with a margin: not certified")
    elif rom.guarantee == "sampled":
        note("The model's bounds rest on samples of its interpolated data: not certified")
    elif rom.certified and rom.stop_reason == "estimate" and not estimates:
        note("The model's bounds are proved but loose. --estimates adds the likely errors")


def _columns(result: Sweep, steps: Indices, series: bool, estimates: bool) -> list[Array]:
    """The results, with a row for each of `steps` within each row of the table."""
    by_output, of_state, by_row = (
        [result.outputs, result.output_bounds],
        [result.bound],
        [result.relative_bound],
    )
    if estimates:
        by_output.append(result.output_estimates)
        of_state.append(result.estimate)
        by_row.append(result.relative_estimate)
    over_time = [kind[name] for name in result.outputs for kind in by_output] + of_state * series
    columns = [array[:, steps].ravel() for array in over_time]
    return columns + [column.repeat(len(steps)) for column in (*by_row, result.certified)]


class _Doubts:
    """What `rom.sweep` warns of, counted over all chunks."""

    def __init__(self, box: Box, varied: list[str]) -> None:
        self._ranges, self._varied = (*box, *box.inputs), varied
        self._counts = Counter[str]()
        self._first: dict[str, str] = {}
        self._reach = Reach()

    def add(self, result: Sweep) -> None:
        causes = {}
        for p in self._ranges:
            cause = f"{p.name!r} is outside its range [{p.low:g}, {p.high:g}]. {OUTSIDE}"
            causes[cause] = p.outside(result.table[p.name]).reshape(len(result), -1).any(axis=1)
        causes[_BLEW_UP] = result.failed
        causes[NO_BOUND] = ~np.isfinite(result.bound[:, -1]) & ~result.failed
        causes[FAR_OVER] = result._is_far_over
        for cause, flags in causes.items():
            if flags.any():
                self._count(cause, int(flags.sum()), result.table, int(flags.argmax()))
        self._reach = joined(self._reach, result._reach)

    def _count(self, cause: str, count: int, table: Table, first: int) -> None:
        values = {name: table[name][first] for name in self._varied}
        self._first.setdefault(cause, described(values, "{}={!r}"))
        self._counts[cause] += count

    def announce(self, rows: int) -> None:
        for cause, count in self._counts.items():
            warn(f"in {count} of {rows} rows (the first has {self._first[cause]}), {cause}")
        warn_beyond_curves(self._reach)
