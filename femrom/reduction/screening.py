"""Finding the largest bounds among many points, when each takes long."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..linalg.basis import triangle
from ..online.data.system import System
from ..online.window import Steps, flattened
from .measures import Measures

_SKETCH_ROWS = 48  # a norm is then off by a tenth, typically
_CONTENDER = 0.65  # of the largest sketched score: a point below that is hardly the worst
_WORTH_IT = 4  # times as many rows as the sketch has


def screened(
    system: System,
    points: Array,
    measure: Callable[[System, Array], Measures],
    score: Callable[[Measures], Array],
) -> Measures:
    """Measures that are exact at the worst points, and sketched at the others."""
    if max(w.steps.residual_shapes[:, 0].max() for w in system.windows) < _WORTH_IT * _SKETCH_ROWS:
        return measure(system, points)
    windows = tuple(replace(window, steps=_sketched(window.steps)) for window in system.windows)
    found = measure(replace(system, windows=windows), points)
    scores = score(found)
    contenders = scores >= _CONTENDER * scores.max()
    for rough, exact in zip(found, measure(system, points[contenders]), strict=True):
        rough[..., contenders] = exact
    return found


def _sketched(steps: Steps) -> Steps:
    shape = _SKETCH_ROWS, steps.residual_shapes[:, 0].max()
    mix = np.random.default_rng(0).standard_normal(shape) / np.sqrt(_SKETCH_ROWS)
    factors = [triangle((mix[:, : len(factor)] @ factor).T) for factor in steps.triangles()]
    shapes = np.array([factor.shape for factor in factors])
    return replace(steps, residual=flattened(factors), residual_shapes=shapes)
