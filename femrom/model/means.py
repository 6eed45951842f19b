"""Loads as their means over each step, for source_theta="mean"."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import ProblemError, listing
from ..expressions.algebra import ZERO, call, factors, minus, over, replaced, times
from ..expressions.approximation import Univariate
from ..expressions.formulas import Formulas
from ..expressions.integrals import Integrator, NoIntegral
from ..expressions.parameters import Box
from ..expressions.switches import unsettled, with_square_waves
from ..expressions.tree import TIME, Expression, number, table
from .affine import Affine
from .scheme import Scheme
from .unsplit import Unsplit

_ACCURACY = 1e-8  # of a mean that holds parameters, against the largest mean of that load
# Panels of Gauss's rule, and periods or samples within a step, in the order they are tried.
_EFFORTS = [(1, 3), (4, 3), (1, 8), (16, 3), (1, 24)]
_NOWHERE = np.empty((0, 1))


def averaged(source: Affine, scheme: Scheme, box: Box) -> Affine:
    """Each coefficient as an expression whose value at a source time is that step's mean.

    An input is linear within a step, so it stands at its value in the middle.
    """
    return replace(
        source,
        coefficients=tuple(_mean(c, scheme, box) for c in source.coefficients),
        unsplit=tuple(_unsplit_mean(term, scheme, box) for term in source.unsplit),
    )


def _unsplit_mean(term: Unsplit, scheme: Scheme, box: Box) -> Unsplit:
    formulas = term.formulas
    if not formulas.holds("time"):
        return replace(term, factor=_mean(term.factor, scheme, box))
    # The mean is checked where the load is largest: at its start, its middle and its end.
    peaks = [np.abs(formulas(box.trials()[0], time)[0]).argmax() for time in scheme.times[[0, -1]]]
    peaks.append(np.abs(formulas(box.trials()[0], scheme.span / 2)[0]).argmax())
    timed = [f for f in factors(term.factor) if f.holds("time")]
    mean = _mean(times(*timed, *formulas.inlined()), scheme, box, formulas.places[:, peaks])
    factor = times(*(f for f in factors(term.factor) if not f.holds("time")))
    return replace(term, factor=factor, formulas=Formulas.of([mean], formulas.places))


def _mean(
    coefficient: Expression, scheme: Scheme, box: Box, places: Array = _NOWHERE
) -> Expression:
    """The columns of `places` are values of any pointwise inputs, at which to check it."""
    if not coefficient.holds("time"):
        return coefficient
    constant = times(*(f for f in factors(coefficient) if not f.holds("time")))
    varying = times(*(f for f in factors(coefficient) if f.holds("time")))
    grid, middles = scheme.times[scheme.hidden :], scheme.source_times[scheme.hidden :]
    if varying.holds("parameter", "drive", "input"):
        mean = _by_rules(varying, grid, middles, box, places)
    else:
        function = Univariate(varying, {})
        # What is undefined stays so, for the solver to name.
        means = function.means(grid)
        mean = table(TIME, middles, means) if np.isfinite(function(middles)).all() else varying
    if scheme.hidden:  # The steady start takes the data of t = 0.
        mean = call("where", call("less", ZERO, TIME), mean, replaced(varying, {TIME: ZERO}))
    return times(constant, mean)


def _by_rules(e: Expression, grid: Array, middles: Array, box: Box, places: Array) -> Expression:
    """The mean in closed form, checked against quadrature at some values of the parameters."""
    start, stop = table(TIME, middles, grid[:-1]), table(TIME, middles, grid[1:])
    s, e = Expression("input", value=len(places)), with_square_waves(unsettled(e))
    trials = [*box.trials(), *map(box.values, box.corners(32))]
    spots = [
        {Expression("input", value=j): number(value) for j, value in enumerate(spot)}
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
    names = sorted({leaf.value for leaf in e.leaves() if leaf.kind in ("parameter", "drive")})
    raise ProblemError(
        f"source_theta='mean' has no exact mean for the load that ties {listing(names)} to time. "
        "It takes smooth loads, Gaussians, signals, and pulses whose edges are linear in t or in "
        "Mod(t, period); in a product, about 20 periods or samples in a step. "
        "Write the load so, or take more steps with source_theta=0.5."
    )


def part_means(
    part: Callable[[float], Any], scheme: Scheme, landmarks: Array | None = None
) -> Iterator[Any]:
    """The mean of an array that moves, over each step. `landmarks` are times where it may jump."""
    from scipy.integrate import quad_vec

    landmarks = np.empty(0) if landmarks is None else landmarks
    for start, stop in zip(scheme.times[:-1], scheme.times[1:], strict=True):
        if start == stop:
            yield part(float(start))
            continue
        inside = landmarks[(landmarks > start) & (landmarks < stop)]
        # A sharp edge that sweeps over the mesh jumps at every point, so the effort has a limit.
        integral = quad_vec(
            part, start, stop, epsrel=1e-8, norm="max", quadrature="gk15",
            points=inside, limit=len(inside) + 16,
        )[0]  # fmt: skip
        yield integral / (stop - start)
