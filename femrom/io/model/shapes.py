"""Checks of a window's arrays. The kernels check no index, and rely on these instead.

The letters are those of `online/window.py`, and `_check_columns` follows `kernel/step.py:layout`.
"""

from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Indices
from ...online.data.system import Adjoint, System
from ...online.window import Sampling, Steps, triangle_size
from ...storage.manifest import check_limit
from .expressions import inconsistent

MAX_WORK = 2**28  # values that one solve may allocate for one purpose


class _Sizes(NamedTuple):
    """What the rest of the model asks of some `Steps`: the number of steps, and of each kind of
    weight, row and column. `nodes` is the size of the nonlinear expressions."""

    steps: int
    new: int
    old: int
    loads: int
    lifts: int
    readings: int
    adjoints: int
    arriving: int
    nodes: int


def require(condition: Any, detail: str) -> None:
    if not condition:
        raise inconsistent(detail)


def check_shape(name: str, array: Any, *sides: int | set[int] | None) -> None:
    """Each side is a length, a set of lengths, or None for any."""
    allowed = [{side} if isinstance(side, int) else side for side in sides]
    if not all(a is None or n in a for n, a in zip(array.shape, allowed, strict=True)):
        words = ["any" if a is None else " or ".join(map(str, sorted(a))) for a in allowed]
        raise inconsistent(f"{name} has shape {array.shape}, not ({', '.join(words)})")


def check_range(name: str, values: Indices, least: int, most: int) -> None:
    inside = not values.size or least <= values.min() <= values.max() <= most
    require(inside, f"{name} must lie between {least} and {most}")


def check_window(system: System, index: int, nodes: int) -> None:
    window, terms, at = system.windows[index], system.terms, f"in window {index}, "
    count, before = window.stop - window.start, system.windows[index - 1] if index else None

    def atoms(name: str, rows: int, nonaffine: int) -> int:
        if (split := getattr(window, name)) is None:
            return nonaffine
        check_shape(at + name, split, {1, rows}, None, nonaffine)
        return int(split.shape[1])

    operators = atoms("operator_map", count, len(terms.operator))
    sizes = _Sizes(
        steps=count,
        new=len(terms.mass) + operators * system.sides.new,
        old=len(terms.mass) + operators * system.sides.old,
        loads=atoms("load_map", count, len(terms.source) + len(terms.couplings)),
        lifts=atoms("lifting_map", count + 1, len(terms.lifting)),
        readings=sum(len(output.coefficients) for output in system.outputs),
        adjoints=sum(adjoint.steps.rank for adjoint in system.adjoints),
        arriving=int(before.steps.ranks[-1]) if before else len(terms.initial),
        nodes=nodes,
    )
    _check_steps(system, window.steps, sizes, at)
    check_shape(at + "spaces", window.spaces, {1, count + 1}, sizes.lifts + window.steps.rank, None)
    if len(window.spaces) == 1:
        require(np.ptp(window.steps.ranks) == 0, at + "a fixed space changes its rank")
    first = system.windows[0]
    require((window.rate_frame is None) == (first.rate_frame is None), at + "the rates are odd")
    for frame in (window.frame, *([] if window.rate_frame is None else [window.rate_frame])):
        check_shape(at + "frame", frame, window.spaces.shape[2], first.frame.shape[1])

    require((window.finer is None) == (first.finer is None), at + "the finer model is odd")
    if window.finer is not None:
        if before and before.finer:
            sizes = sizes._replace(arriving=int(before.finer.ranks[-1]))
        _check_steps(system, window.finer, sizes, f"in the finer model of window {index}, ")
        require(window.finer.rank >= window.steps.rank, at + "the finer model is the smaller")


def check_adjoint(system: System, adjoint: Adjoint) -> None:
    at, terms, scheme = "in an adjoint, ", system.terms, system.scheme
    require(adjoint.output < len(system.outputs), at + "the output is unknown")
    is_uniform = len(scheme.dt) == 1 and not (system.sides.old or terms.nonlinear)
    has_atoms = any(window.operator_map is not None for window in system.windows)
    require(
        is_uniform and adjoint.steps.fixed and not has_atoms, at + "the steps are not all alike"
    )
    output, masses = system.outputs[adjoint.output].coefficients, len(terms.mass)
    varies = any(c.holds("time", "signal", "input") for c in (*terms.operator, *output))
    require(not varies and output, at + "a coefficient varies in time")
    require(adjoint.steps.metric is None, at + "there is a metric")
    sizes = _Sizes(
        steps=scheme.steps,
        new=masses + len(terms.operator),
        old=masses,
        loads=len(output),
        lifts=0,
        readings=len(output),
        adjoints=0,
        arriving=0,
        nodes=0,
    )
    _check_steps(system, adjoint.steps, sizes, at)


def _check_steps(system: System, steps: Steps, sizes: _Sizes, at: str) -> None:
    rank, count = steps.rank, sizes.steps
    each_step, each_state, size = 1 if steps.fixed else count, {1, count + 1}, sizes.lifts + rank
    per_step = sizes.new + sizes.old + sizes.loads + sizes.readings + sizes.adjoints + sizes.nodes
    check_limit("work space in values", max((count + 1) * (per_step + size), rank * rank), MAX_WORK)

    check_shape(at + "ranks", steps.ranks, count + 1)
    check_range(at + "ranks", steps.ranks, 0, rank)
    require(steps.ranks.max() == rank, at + "the arrays do not fit the ranks")
    require(not steps.fixed or np.ptp(steps.ranks) == 0, at + "a fixed space changes its rank")
    check_shape(at + "roundoff", steps.roundoff, sizes.new + sizes.old + sizes.loads)
    check_shape(at + "readouts", steps.readouts, each_state, sizes.lifts + sizes.readings, size)
    if steps.metric is not None:
        check_shape(at + "metric", steps.metric, each_state, size, size)
    check_shape(at + "entry", steps.entry, int(steps.ranks[0]), sizes.arriving)
    check_shape(at + "entry_error", steps.entry_error, None, sizes.arriving)
    require(len(steps.entry_error) <= sizes.arriving, at + "entry_error is not triangular")

    require((steps.sampling is None) != bool(system.terms.nonlinear), at + "the samplers are odd")
    if steps.sampling is not None:
        _check_sampling(system, steps.sampling, (each_step, size, rank), sizes.nodes, at)
    _check_columns(steps, sizes, each_step, at)
    check_shape(at + "implicit", steps.implicit, each_step, sizes.new, rank, rank)


def _check_sampling(
    system: System, sampling: Sampling, shape: tuple[int, int, int], nodes: int, at: str
) -> None:
    (each_step, size, rank), terms = shape, system.terms.nonlinear
    _, _, inputs, points, _ = sampling.before.shape
    dimension = sampling.positions.shape[2]
    check_shape(at + "samplers", sampling.before, each_step, len(terms), inputs, points, size)
    check_shape(at + "positions", sampling.positions, each_step, len(terms), dimension, points)
    registers = inputs + dimension + nodes + rank * len(terms)
    check_limit("work space in values", registers * max(points, 1), MAX_WORK)
    check_shape(at + "counts", sampling.counts, each_step, len(terms))
    check_range(at + "counts", sampling.counts, 0, points)
    check_shape(at + "arities", sampling.arities, len(terms), 2)
    check_range(at + "arities", sampling.arities[:, 0], 0, inputs)
    check_range(at + "arities", sampling.arities[:, 1], 0, dimension)
    first = system.windows[0].steps.sampling
    require(first and np.array_equal(sampling.arities, first.arities), at + "the arities differ")

    is_implicit = system.terms.is_implicit
    absent = {sampling.after is None, sampling.transfer is None}
    require(absent == {not is_implicit}, at + "the samplers do not fit the terms")
    if sampling.after is not None and sampling.transfer is not None:
        check_shape(at + "the new samplers", sampling.after, *sampling.before.shape)
        check_shape(at + "transfer", sampling.transfer, each_step, rank, rank)


def _check_columns(steps: Steps, sizes: _Sizes, each_step: int, at: str) -> None:
    """The arrays that multiply the stacked vector."""
    before, after = steps.ranks[:each_step], steps.ranks[1 : each_step + 1]
    unknown = (max(sizes.new - sizes.old, 0) if steps.fixed else sizes.new) * after
    known = sizes.old * before + sizes.loads
    known = known + (steps.sampling.counts.sum(axis=1) if steps.sampling else 0)
    fits = steps.residual_shapes.shape == (each_step, 2)
    fits = fits and (steps.residual_shapes[:, 1] == unknown + known).all()
    require(fits, at + "residual_shapes do not fit the ranks")
    check_shape(at + "explicit", steps.explicit, each_step, None, int(known.max()))

    rows, columns = steps.residual_shapes.T
    require(((rows >= 0) & (rows <= columns)).all(), at + "a residual is not triangular")
    check_limit("work space in values", int(columns.max()), MAX_WORK)
    length = sum(map(triangle_size, rows.tolist(), columns.tolist()))
    check_shape(at + "residual", steps.residual, length)
    require((steps.tests is None) != bool(sizes.adjoints), at + "the tests do not fit the adjoints")
    if steps.tests is not None:
        check_shape(at + "tests", steps.tests, each_step, sizes.adjoints, int(columns.max()))
