"""`femrom solve`: one solution of a model."""

from argparse import Namespace

from ..base.errors import ParameterError
from ..io.model.file import load
from .console import note, show_rows
from .info import certification
from .outputs import check_output


def solve(arguments: Namespace) -> None:
    values = _values(arguments.values)
    if arguments.output is not None:
        check_output(arguments.output, {"model": arguments.model})
    solution = load(arguments.model).solve(values)
    if arguments.output is not None:
        from ..io.fields.write import write_fields

        options = {"stride": arguments.stride, "progress": arguments.progress}
        note(f"Wrote {write_fields(arguments.output, solution, **options)}")

    status = certification(solution.certified)
    rows = [
        (name, f"{series[-1]:.12g} ± {solution.output_bounds[name][-1]:.3g} ({status})")
        for name, series in solution.outputs.items()
    ]
    rows += [
        ("bound", f"{solution.bound[-1]:.3g} on the norm of the error ({status})"),
        ("relative bound", f"{solution.relative_bound:.3g} over all times ({status})"),
    ]
    given = "".join(f", {name}={value!r}" for name, value in solution.values.items())
    show_rows(f"Solution at the final time {solution.times[-1]:g}{given}", rows)


def _values(words: list[str]) -> dict[str, float]:
    values = {}
    for word in words:
        name, _, text = map(str.strip, word.rpartition("="))
        if not name:
            raise ParameterError(
                f"cannot read {word!r}. Write NAME=VALUE without spaces, such as kappa=2."
            )
        if name in values:
            raise ParameterError(f"{name!r} is given twice. Use `femrom sweep` for many values.")
        try:
            values[name] = float(text)
        except ValueError:
            raise ParameterError(
                f"the value of {name!r} is {text!r}. Write a number such as 0.05 or 5e-2, with a "
                "decimal point and no unit."
            ) from None
    return values
