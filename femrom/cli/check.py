"""`femrom check`: a model file against the full model."""

from argparse import Namespace

from ..analysis.validation import validate
from ..base.errors import OptionError
from ..io.model.file import load
from .console import show
from .script import read_problem


def check(arguments: Namespace) -> int:
    rom = load(arguments.model)
    problem, _ = read_problem(arguments.problem)
    if not problem.fingerprint.matches(rom.fingerprint):
        raise OptionError(
            f"{arguments.model!r} was built from a different problem than {arguments.problem!r}: "
            "the ranges, time grid, mesh, terms or outputs differ. Give the model's own problem, "
            "or build it again."
        )
    result = validate(problem, rom, arguments.samples, arguments.seed, progress=arguments.progress)
    show(str(result))
    return int(not result.passed)
