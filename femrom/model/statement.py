"""The last steps from a user's statement to a `Problem`, for forms and matrices alike."""

from collections.abc import Mapping
from typing import Any

from ..expressions.translate import tree
from .affine import Affine
from .means import averaged
from .problem import Problem
from .pulses import check_pulses
from .signs import check_sign
from .translator import Translator


def make_problem(
    translator: Translator, *, source: Affine, offsets: Mapping[str, Any], **fields: Any
) -> Problem:
    """The problem with these fields, once all its other expressions have been read."""
    trees = {
        name: tree(translator.read(offset, f"what is added to output {name!r}"))
        for name, offset in offsets.items()
    }
    scheme, box, takes_means = (
        translator.scheme,
        translator.parameters,
        translator.for_loads().averages,
    )
    problem = Problem(
        parameters=box,
        time=translator.time,
        source=averaged(source, scheme, box) if takes_means else source,
        offsets=trees,
        **fields,
    )
    for role in ("operator", "lifting") if takes_means else ("source", "operator", "lifting"):
        for coefficient in getattr(problem, role).coefficients:
            check_pulses(coefficient, role, scheme, box)
    check_sign(problem)
    return problem
