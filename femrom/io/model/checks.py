"""Whether the parts of a model fit together. The schema has checked their types and axes."""

import math
from collections.abc import Iterable
from itertools import chain

import numpy as np

from ...expressions.parameters import Box
from ...expressions.tree import Expression
from ...model.geometry import Geometry
from ...online.data.system import System
from ...online.reduced_model import ReducedModel
from ...storage.manifest import check_limit
from .families import is_sound
from .shapes import MAX_WORK, check_adjoint, check_range, check_shape, check_window, require

MAX_STEPS = 10_000_000
MAX_STATE = 2**28

# The dimension and the number of nodes of each kind of cell.
_CELLS = {
    "line": (1, 2), "line3": (1, 3), "triangle": (2, 3), "triangle6": (2, 6), "quad": (2, 4),
    "quad8": (2, 8), "quad9": (2, 9), "tetra": (3, 4), "tetra10": (3, 10), "hexahedron": (3, 8),
    "hexahedron20": (3, 20), "hexahedron27": (3, 27),
}  # fmt: skip


def check_model(rom: ReducedModel) -> None:
    """Raise a `Refusal` unless every solve stays within its arrays and within the limits."""
    system, box = rom._system, rom.parameters
    check_limit("number of steps", system.time.steps, MAX_STEPS)
    require(np.min(system.time.dt) > 0, "the time step is zero")
    is_possible = system.starts_steady or system.time.steps
    require(is_possible and (system.time.theta or not system.starts_steady), "the start is odd")
    _check_parameters(box)
    _check_terms(system)
    _check_stability(system)

    steps = system.scheme.steps
    starts = [window.start for window in system.windows]
    stops = [window.stop for window in system.windows]
    covered = [*starts, steps] == [0, *stops] and all(map(int.__lt__, starts, stops))
    require(covered, "the windows do not cover the time grid")
    require(rom.size > 0, "a state has no values")
    check_limit("length of a state", rom.size, MAX_STATE)
    nodes = sum(_size(e) for term in system.terms.nonlinear for e in (term.function, *term.slopes))
    for adjoint in system.adjoints:
        check_adjoint(system, adjoint)
    for index in range(len(system.windows)):
        check_window(system, index, nodes)
    _check_nonlinear_terms(system)
    widest = max(window.spaces.shape[1] for window in system.windows)
    check_limit("work space in values", steps * (widest + nodes), MAX_WORK)

    if rom.fingerprint.sharp is not None:
        check_shape("sharp", rom.fingerprint.sharp, None, 2)
    check_shape("probes", rom.fingerprint.probes, None, 2)
    selected = (values for iteration in rom.history for values in iteration.selected)
    require(
        all(set(values) == set(box.names) for values in selected),
        "the history has other parameters",
    )
    if rom.geometry is not None:
        _check_geometry(rom.geometry, rom.size)
        _check_mapping(rom.geometry, box)


def _check_parameters(box: Box) -> None:
    for names in (box.names, box.input_names):
        require(names == sorted(set(names)), "the parameters are repeated or out of order")
    require(not set(box.names) & set(box.input_names), "an input has a parameter's name")
    for p in (*box, *box.inputs):
        least = 0 if p.scale == "log" else -math.inf
        require(least < p.low < p.high < math.inf, f"the range of {p.name[:40]!r} is unusable")


def _check_terms(system: System) -> None:
    terms, steps, couplings = system.terms, system.scheme.steps, system.terms.couplings
    require(terms.mass, "there is no mass term")
    coefficients = [*terms.mass, *terms.operator, *terms.source, *terms.initial, *terms.lifting]
    coefficients += [c for o in system.outputs for c in (*o.coefficients, o.offset) if c]
    if left := system.remainder:
        fits = len(left.gains) == len(left.readings) == len(system.outputs)
        require(fits, "the remainder does not fit the outputs")
        coefficients += [left.source, left.mass, left.initial, left.state, *left.readings]
        coefficients += [*chain(*left.operator), *filter(None, left.gains)]
    _check_leaves(coefficients, system.parameters, 0)
    per_step = len(coefficients) + len(couplings) + 2 * len(system.outputs)
    check_limit("work space in values", steps * per_step, MAX_WORK)

    check_shape("couplings", couplings, None, 3)
    matrices = len(terms.operator) + len(terms.mass)
    check_range("the matrices of couplings", couplings[:, 0], 0, matrices - 1)
    check_range("the liftings of couplings", couplings[:, 1], 0, len(terms.lifting) - 1)
    check_range("the sides of couplings", couplings[:, 2:], 0, 1)
    names = {output.name for output in system.outputs}
    require(len(names) == len(system.outputs), "two outputs share a name")
    for output in system.outputs:
        name = f"the norms of output {output.name[:40]!r}"
        check_shape(name, output.norms, 3, {1, steps + 1}, len(output.coefficients))


def _check_nonlinear_terms(system: System) -> None:
    terms, first = system.terms, system.windows[0]
    arities = first.steps.sampling.arities.tolist() if first.steps.sampling else []
    for term, (inputs, positions) in zip(terms.nonlinear, arities, strict=True):
        _check_leaves([term.function, *term.slopes], system.parameters, inputs + positions)
        check_shape("blends", term.blends, inputs)
        most = float(terms.is_implicit)
        require(((term.blends >= 0) & (term.blends <= most)).all(), "a blend is out of range")
        require(len(term.slopes) == inputs * terms.is_implicit, "the slopes do not fit the inputs")
    is_explicit = any(len(term.blends) for term in terms.nonlinear) and not terms.is_implicit
    require(not (is_explicit and system.starts_steady), "a steady step has explicit terms")
    require(system.margin or not system.bounds_by_estimate, "the estimate has no margin")
    if system.margin is not None:
        require(first.finer, "the margin has no estimate to go with")
        check_shape("output_floors", system.margin.output_floors, len(system.outputs))


def _check_leaves(expressions: Iterable[Expression], box: Box, inputs: int) -> None:
    known = {"parameter": set(box.names), "input": set(box.input_names)}
    for leaf in (leaf for expression in expressions for leaf in expression.leaves()):
        if leaf.kind in known:
            is_known = leaf.value in known[leaf.kind]
            require(is_known, f"an expression has the parameter {leaf.value[:40]!r}")
        elif leaf.kind == "argument":
            require(leaf.value < inputs, f"an expression needs more than its {inputs} inputs")


def _size(expression: Expression) -> int:
    return 1 + sum(map(_size, expression.arguments))


def _check_stability(system: System) -> None:
    stability, time, steps = system.stability, system.time, system.scheme.steps
    terms, masses, each_step = len(system.terms.operator), len(system.terms.mass), {1, steps}
    check_shape("reference", stability.reference, terms)
    choices = max(stability.share.shape[2], 1)
    check_shape("lowest", stability.lowest, each_step, terms, 2, choices)
    check_shape("share", stability.share, terms, 2, choices)
    check_shape("mass_reference", stability.mass_reference, masses)
    check_shape("mass_lowest", stability.mass_lowest, masses, 2)
    if stability.weak_norms is not None:
        check_shape("weak_norms", stability.weak_norms, masses)
    require(time.theta > 0 or not stability.energy, "explicit steps have an energy bound")

    explicit, linearised = stability.explicit, stability.linearised
    require((explicit is None) == (time.theta > 0), "the constants are for another time scheme")
    if explicit is not None:
        varied = explicit.varied
        check_range("varied", varied, 0, terms - 1)
        require(len(np.unique(varied)) == len(varied) < 32, "varied is repeated or too long")
        check_limit("work space in values", steps * 2 ** len(varied), MAX_WORK)
        check_shape("low", explicit.low, terms)
        check_shape("high", explicit.high, terms)
        check_shape("corners", explicit.corners, each_step, 2 ** len(varied))
        check_shape("the norms of the step", explicit.norms, each_step, terms)
    require(
        (linearised is None) != bool(system.terms.nonlinear), "the constants do not fit the terms"
    )
    if linearised is not None:
        require(len(linearised.points), "no point is linearised")
        check_shape("the linearised points", linearised.points, None, len(system.parameters))
        check_shape("corrections", linearised.corrections, 2, each_step, len(linearised.points))


def _check_mapping(geometry: Geometry, box: Box) -> None:
    if (mapping := geometry.mapping) is None:
        return
    require(is_sound(mapping), "the mapping reads what is not there")
    _check_leaves(mapping.unknowns, Box(box), 0)
    check_shape("the mapping's places", mapping.places, None, len(geometry.points))
    check_limit("work space in values", len(geometry.points) * len(mapping.steps), MAX_WORK)
    require(len(mapping.results) == geometry.points.shape[1], "the mapping does not fit the mesh")


def _check_geometry(geometry: Geometry, size: int) -> None:
    require(geometry.cell_type in _CELLS, f"the cell type {geometry.cell_type[:40]!r} is unknown")
    dimension, nodes = _CELLS[geometry.cell_type]
    check_shape("the mesh's points", geometry.points, None, set(range(dimension, 4)))
    check_shape("cells", geometry.cells, None, nodes)
    check_shape("entries", geometry.entries, len(geometry.points), None)
    names = geometry.names
    require(names is None or len(names) == geometry.entries.shape[1], "the components are odd")
    require(geometry.cells.size and geometry.entries.size, "the mesh is empty")
    require(np.isfinite(geometry.points).all(), "a point of the mesh is not finite")
    check_range("cells", geometry.cells, 0, len(geometry.points) - 1)
    check_range("entries", geometry.entries, -1, size - 1)
