"""Loads as their means over each step, for source_theta="mean"."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import ProblemError, listing, warn
from ...expressions.algebra import ONE, ZERO, call, factors, minus, over, plus, replaced, times
from ...expressions.approximation import Univariate
from ...expressions.formulas import Formulas
from ...expressions.integrals import Integrator, NoIntegral
from ...expressions.parameters import Box
from ...expressions.switches import unsettled, with_square_waves
from ...expressions.tree import TIME, Expression, number, table
from ..affine import Affine
from ..nonaffine import NonAffine
from ..nonlinearity import Nonlinearity
from ..time.scheme import Scheme

_ACCURACY = 1e-8  # of a mean that holds parameters, against the largest mean of that load
# Panels of Gauss's rule, and periods or samples within a step, in the order they are tried.
_EFFORTS = [(1, 3), (4, 3), (1, 8), (16, 3), (1, 24)]
_NOWHERE, _NO_TIMES = np.empty((0, 1)), np.empty(0)
_CHECKED_PLACES = 3
_DOUBTFUL = 0.5  # The quadrature's own estimate of its error is about ten times too large.


def averaged(source: Affine, scheme: Scheme, box: Box) -> Affine:
    """Each coefficient as an expression whose value at a source time is that step's mean.

    An input is linear within a step, so it stands at its value in the middle.
    """
    return replace(
        source,
        coefficients=tuple(_mean(c, scheme, box) for c in source.coefficients),
        nonaffine=tuple(_nonaffine_mean(term, scheme, box) for term in source.nonaffine),
    )


def averaged_term(term: Nonlinearity, scheme: Scheme, box: Box) -> Nonlinearity:
    """The mean over a step with the solution held fixed: Σ a(t)·g(u) takes the mean of each a.

    Where t cannot be separated from u, it stands at the middle of the step.
    """
    if not term.function.holds("time"):
        return term
    some = np.linspace(0, term.positions.shape[1] - 1, _CHECKED_PLACES).astype(int)
    places = np.vstack([np.zeros((len(term.inputs), len(some))), term.positions[:, some]])

    def mean(e: Expression) -> Expression:
        pairs = _time_apart(e, len(term.inputs))
        return plus(*(times(_mean(a, scheme, box, places), g) for a, g in pairs))

    return term.changed(mean)


def _time_apart(e: Expression, unknowns: int) -> list[tuple[Expression, Expression]]:
    """e as a sum of a·g, where no a holds the solution, which is the first `unknowns` inputs."""

    def holds_solution(part: Expression) -> bool:
        return any(leaf.kind == "argument" and leaf.value < unknowns for leaf in part.leaves())

    if not holds_solution(e):
        return [(e, ONE)]
    if not e.holds("time"):
        return [(ONE, e)]
    first, *others = e.arguments
    match e.kind:
        case "add":
            return _time_apart(first, unknowns) + _time_apart(others[0], unknowns)
        case "multiply" | "square":
            both = product(_time_apart(first, unknowns), _time_apart(e.arguments[-1], unknowns))
            return [(times(a, b), times(g, h)) for (a, g), (b, h) in both]
        case "power" if others[0].kind == "number" and others[0].value in (3, 4):
            return _time_apart(times(*[first] * int(others[0].value)), unknowns)
        case "divide" if first != ONE:
            return _time_apart(times(first, over(ONE, others[0])), unknowns)
        case "where" if not holds_solution(first):
            chosen = plus(times(first, others[0]), times(minus(ONE, first), others[1]))
            return _time_apart(chosen, unknowns)
    return [(ONE, e)]


def _nonaffine_mean(term: NonAffine, scheme: Scheme, box: Box) -> NonAffine:
    formulas = term.formulas
    if not formulas.holds("time"):
        return replace(term, factor=_mean(term.factor, scheme, box))
    # The mean is checked where the load is largest: at its start, its middle and its end.
    moments = *scheme.times[[0, -1]], scheme.span / 2
    peaks = [np.abs(formulas(box.trials()[0], time)[0]).argmax() for time in moments]
    timed = [f for f in factors(term.factor) if f.holds("time")]
    places = formulas.places[:, peaks]
    means = [_mean(times(*timed, e), scheme, box, places) for e in formulas.inlined()]
    factor = times(*(f for f in factors(term.factor) if not f.holds("time")))
    return replace(term, factor=factor, formulas=Formulas.of(means, formulas.places))


def _mean(
    coefficient: Expression, scheme: Scheme, box: Box, places: Array = _NOWHERE
) -> Expression:
    """The columns of `places` are values of any pointwise inputs, at which to check it."""
    if not coefficient.holds("time"):
        return coefficient
    constant = times(*(f for f in factors(coefficient) if not f.holds("time")))
    varying = times(*(f for f in factors(coefficient) if f.holds("time")))
    grid, middles = scheme.times[scheme.first_shown :], scheme.source_times[scheme.first_shown :]
    if varying.holds("parameter", "input", "argument"):
        mean = _by_rules(varying, grid, middles, box, places)
    else:
        function = Univariate(varying, {})
        # What is undefined stays so, for the solver to name.
        means = function.means(grid)
        mean = table(TIME, middles, means) if np.isfinite(function(middles)).all() else varying
    if scheme.first_shown:  # The steady start takes the data of t = 0.
        mean = call("where", call("less", ZERO, TIME), mean, replaced(varying, {TIME: ZERO}))
    return times(constant, mean)


def _by_rules(e: Expression, grid: Array, middles: Array, box: Box, places: Array) -> Expression:
    """The mean in closed form, checked against quadrature at some values of the parameters."""
    start, stop = table(TIME, middles, grid[:-1]), table(TIME, middles, grid[1:])
    s, e = Expression("argument", value=len(places)), with_square_waves(unsettled(e))
    trials = [*box.trials(), *map(box.values, box.corners(32))]
    spots = [
        {Expression("argument", value=j): number(value) for j, value in enumerate(spot)}
        for spot in places.T
    ]
    expected = [
        np.array([Univariate(replaced(e, s) if s else e, values).means(grid) for s in spots])
        for values in trials
    ]
    for panels, most in _EFFORTS:
        try:
            integral = Integrator(s, grid[-1] / 2, panels, most)(
                replaced(e, {TIME: s}), start, stop
            )
        except NoIntegral:
            break
        mean = over(integral, minus(stop, start))
        if all(
            np.abs(mean(values, middles, list(places[..., None])) - means).max()
            <= _ACCURACY * np.abs(means).max()
            for values, means in zip(trials, expected, strict=True)
        ):
            return mean
    names = sorted({leaf.value for leaf in e.leaves() if leaf.kind in ("parameter", "input")})
    raise ProblemError(
        f"source_theta='mean' has no exact mean for the load that ties {listing(names)} to time. "
        "It takes smooth loads, Gaussians, signals, and pulses whose edges are linear in t or in "
        "Mod(t, period); in a product, about 20 periods or samples in a step. "
        "Write the load so, or take more steps with source_theta=0.5."
    )


def part_means(
    part: Callable[[float], Any],
    scheme: Scheme,
    role: str,
    landmarks: Array = _NO_TIMES,
    details: Array = _NO_TIMES,
) -> Iterator[Any]:
    """The mean of an array that moves, over each step.

    `landmarks` are times where it may jump. `details` are further ones, between which it is smooth
    on their scale: the quadrature alone could step over a narrow pulse. They are used only where
    they change the result, so other means keep the digits by which a saved model is matched.
    """
    largest = doubt = 0.0
    for start, stop in zip(scheme.times[:-1], scheme.times[1:], strict=True):
        if start == stop:
            yield part(float(start))
            continue
        integral, error = _integral(part, start, stop, landmarks)
        if ((details > start) & (details < stop)).any():
            closer, its_error = _integral(part, start, stop, np.union1d(landmarks, details))
            if np.abs(closer - integral).max() > 10 * _ACCURACY * np.abs(closer).max() + its_error:
                integral, error = closer, its_error
        largest, doubt = max(largest, np.abs(integral).max()), max(doubt, error)
        yield integral / (stop - start)
    if doubt > _DOUBTFUL * largest:
        warn(f"{role} changes too fast within a step for its mean to be found. Take more steps.")


def _integral(part: Callable[[float], Any], start: float, stop: float, points: Array) -> Any:
    """The integral and its likely error. A sharp edge that sweeps over the mesh jumps at every
    place, so the effort has a limit."""
    from scipy.integrate import quad_vec

    inside = points[(points > start) & (points < stop)]
    return quad_vec(
        part, start, stop, epsrel=_ACCURACY, norm="max", quadrature="gk15", points=inside,
        limit=len(inside) + 16,
    )  # fmt: skip
