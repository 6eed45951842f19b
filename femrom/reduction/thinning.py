"""Fewer rows for the residual of a fixed space, which are most of its online cost.

The functionals of a residual are often nearly dependent, as where materials meet at interfaces.
With the factor T = Uᵀ R + D, for orthonormal rows U and a tiny rest D,

    ‖T c‖ ≤ ‖R c‖ + ‖D c‖,

and the second term joins the floor for round-off. So the bound stays proved.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import EPS, Array
from ..linalg.basis import Basis, triangle
from ..online.data.system import System
from ..online.kernel.buffers import Weights
from ..online.run.query import Query
from ..online.window import Steps, flattened
from .build import Build

_CUTS = 1e-11, 1e-13  # of each functional, in the order of trial
_FEW_ROWS = 64  # cost too little to matter
_MOST_KEPT = 0.7  # of the rows; the later ones are short, and save little
_NOISE = 16 * EPS  # of a functional, for the rotation
_MOST_RISE = 0.01  # of any bound, at so many training points:
_CHECKED_POINTS = 32


def thinned(build: Build, system: System, room: float) -> System:
    """The system with fewer rows, if that raises no bound by much, or by the share `room`."""
    if system.terms.nonlinear:
        return system
    points, rise = build.training[-_CHECKED_POINTS:], 1 + min(_MOST_RISE, room / 2)
    with np.errstate(all="ignore"):
        pairs = list(zip(system.windows, Query(system, points).weights, strict=True))
    for cut in _CUTS:
        windows = [replace(w, steps=thinned_steps(w.steps, weights, cut)) for w, weights in pairs]
        if all(new.steps is old.steps for new, old in zip(windows, system.windows, strict=True)):
            break
        thin = replace(system, windows=tuple(windows))
        before, after = (build.gauge.measure(each, points) for each in (system, thin))
        is_as_sharp = (after.bound <= rise * before.bound).all()
        if is_as_sharp and (after.output_bounds <= rise * before.output_bounds).all():
            return thin
    return system


def thinned_steps(steps: Steps, weights: Weights, cut: float) -> Steps:
    """Keep each functional to about `cut` of its norm. The same steps, if that saves little."""
    if not steps.fixed or steps.residual_shapes[0, 0] < _FEW_ROWS or not steps.rank:
        return steps
    (factor,) = steps.triangles()
    new, old = weights.new.shape[1], weights.old.shape[1]
    terms, norms = max(new, old), np.linalg.norm(factor, axis=0)
    scales = norms.copy()
    if not weights.old.any():  # a steady problem has no use for its mass
        scales[(terms - old) * steps.rank : terms * steps.rank] = 0
    basis = Basis(len(factor))
    if not basis.absorb(factor.T, scales, cut, most=_MOST_KEPT * len(factor)):
        return steps

    kept = basis.rows @ factor
    dropped = np.linalg.norm(factor - basis.rows.T @ kept, axis=0) + _NOISE * norms
    of_states, of_loads = np.split(dropped, [terms * steps.rank])
    of_terms: Array = np.linalg.norm(of_states.reshape(terms, steps.rank), axis=1)
    floor = np.concatenate([of_terms[terms - new :], of_terms[terms - old :], of_loads])
    thin = triangle(kept.T)
    return replace(
        steps,
        residual=flattened([thin]),
        residual_shapes=np.array([thin.shape]),
        roundoff=steps.roundoff + floor,
    )
