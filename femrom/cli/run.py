"""`femrom run`: build, validate, and write the model, fields and figures."""

import math
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.report import Validation
from ..analysis.validation import validate
from ..base.wording import described
from ..io.fields.write import write_fields
from ..model.solution import Solution
from ..online.reduced_model import ReducedModel
from ..storage.files import user_path
from .build import build_and_save
from .console import note, show
from .outputs import save_figure

_INTERVALS = 50


def run(arguments: Namespace) -> None:
    given = arguments.output or Path("out", Path(arguments.problem).stem)
    folder, progress = user_path(given), arguments.progress
    problem, rom = build_and_save(arguments, folder / "model.h5")
    note(f"Wrote {folder / 'model.h5'}")
    validation = validate(problem, rom, arguments.samples, progress=progress)
    show(str(validation))

    solution = None
    if len(rows := np.flatnonzero(~validation.failed)):
        worst = rows[validation.relative_errors[rows].argmax()]
        solution = rom.solve({name: column[worst] for name, column in validation.table.items()})
    if solution is not None and rom.geometry is not None:
        stride = arguments.stride or math.ceil(rom.time.steps / _INTERVALS) or 1
        full = problem.solve(solution.values)
        path = write_fields(
            folder / "fields.pvd", solution, full=full, stride=stride, progress=progress
        )
        values = described(solution.values, "{}={:g}")
        note(f"Wrote {path}" + f", where the error is largest: {values}" * bool(values))
    else:
        cause = "every sample blew up" if solution is None else "from_matrices was given no grid="
        note(f"No fields are written: {cause}")

    names = []
    for name, figure in _figures(rom, validation, solution):
        names.append(f"{name}.png")
        save_figure(figure, folder / names[-1])
    note(f"Wrote figures to {folder}: {', '.join(names)}")


def _figures(
    rom: ReducedModel, validation: Validation, solution: Solution | None
) -> Iterator[tuple[str, Any]]:
    """Each figure that suits the problem, with its name."""
    from ..analysis import plot

    yield "convergence", plot.convergence(rom)
    if rom.parameters:
        yield "selected", plot.selected(rom)
    yield "error", plot.error(validation)
    yield "ranks", plot.ranks(rom)
    if solution is None:
        return
    dimension = rom.geometry.points.shape[1] if rom.geometry else 0
    if dimension:
        yield "field", plot.field(solution)
    if dimension == 1 and rom.time.steps:
        yield "spacetime", plot.spacetime(solution)
    if solution.outputs:
        yield "outputs", plot.outputs(solution)
