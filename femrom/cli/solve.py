"""`femrom solve`: one solution of a model."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import FileError
from ..base.guarantees import label
from ..base.layout import tabulated
from ..base.wording import described
from ..io.model.file import load
from ..io.tables.writer import write_columns
from ..model.solution import Solution
from ..storage.files import PathLike
from .console import note, show
from .logs import driven
from .outputs import check_output
from .values import named_values

_FIELDS, _TABLES = (".pvd", ".xdmf", ".xmf"), (".csv", ".tsv", ".tab", ".xlsx")


def solve(arguments: Namespace) -> None:
    given = named_values(arguments.values)
    for path in arguments.output:
        check_output(path, {"model": arguments.model, "log": arguments.inputs})
        if Path(path).suffix.lower() not in _FIELDS + _TABLES:
            raise FileError(
                f"cannot tell the format of {path!r}. End the name in '.pvd' or '.xdmf' for the "
                "field, or in '.csv', '.tsv' or '.xlsx' for the outputs over time."
            )
    rom, values, start = driven(load(arguments.model), arguments, given)
    solution = rom.solve(values)
    solution = replace(solution, times=start + solution.times)
    if arguments.inputs is not None and not arguments.output:
        write_series(None, solution, arguments.stride, arguments.estimates)
        return
    for path in arguments.output:
        if Path(path).suffix.lower() in _TABLES:
            write_series(path, solution, arguments.stride, arguments.estimates)
        else:
            from ..io.fields.write import write_fields

            path = write_fields(path, solution, stride=arguments.stride)
        note(f"Wrote {path}")
    show(_summary(solution))


def write_series(
    path: PathLike | None, solution: Solution, stride: int = 1, estimates: bool = False
) -> None:
    """A row for every `stride`th time and the last, with the outputs and the bounds."""
    columns = [("time", solution.times)]
    for name, series in solution.outputs.items():
        columns += [(name, series), (f"{name}_bound", solution.output_bounds[name])]
        if estimates:
            columns.append((f"{name}_estimate", solution.output_estimates[name]))
    columns.append(("bound", solution.bound))
    if estimates:
        columns.append(("estimate", solution.estimate))
    columns.append(("certified", np.full(len(solution.times), solution.certified)))
    last = len(solution.times) - 1
    steps = [*range(0, last, stride), last]
    write_columns(path, [title for title, _ in columns], [column[steps] for _, column in columns])


def _summary(solution: Solution) -> str:
    status, unproved = label(solution.guarantee), "not certified"
    is_steady = len(solution.times) == 1
    whole = "of the solution's norm" if is_steady else "over all times"
    bounds, guarantees = solution.output_bounds, solution.output_guarantees
    rows = [
        (name, f"{series[-1]:.12g} ± {bounds[name][-1]:.3g}{label(guarantees[name])}")
        for name, series in solution.outputs.items()
    ]
    rows += [
        (f"estimate for {name}", f"± {series[-1]:.3g} ({unproved})")
        for name, series in solution.output_estimates.items()
    ]
    rows += [
        ("estimate", f"{solution.estimate[-1]:.3g} for the norm of the error ({unproved})"),
        ("relative estimate", f"{solution.relative_estimate:.3g} {whole} ({unproved})"),
        ("bound", f"{solution.bound[-1]:.3g} on the norm of the error{status}"),
        ("relative bound", f"{solution.relative_bound:.3g} {whole}{status}"),
    ]
    when = "Steady solution" if is_steady else f"Solution at the final time {solution.times[-1]:g}"
    return tabulated(", ".join(filter(None, [when, described(solution.values, "{}={!r}")])), rows)
