"""A source that moves with a parameter needs many points for all steps, but few for each one.

So its M coefficients are interpolated once more, by F of them that change from step to step.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import EPS, Array
from ...expressions.formulas import Family
from ...linalg.basis import principal
from ...linalg.deim import Deim, fewest_modes
from .interpolant import Interpolant
from .samples import Samples
from .target import at_every_step

_FEW_TERMS = 48  # cost less in a query than its reduced steps do, and are left as they are
_MOST_KEPT = 0.6  # A step that needs a larger fraction of the terms saves too little.
_STRETCHES = 40  # of steps that share their points
_TRAINING = 768  # samples for each stretch, which is several for each point that it may keep
_MOST_WEIGHTS = 2**25  # in `maps`, which then take 270 MB
_VALIDATION_SLACK = 12  # times the accuracy, for the worst of some thousand fresh samples
_TESTS = 48  # remainders that the bound measures in its own norms


class PerStep(NamedTuple):
    """At step k, the M coefficients are about the F members of `family` times `maps[k]` (F, M).

    `remainders` (N, M) is what that leaves of them in the worst samples.
    """

    family: Family
    maps: Array
    remainders: Array


def per_step(interpolant: Interpolant) -> PerStep | None:
    """None if it would gain little."""
    target, family = interpolant.target, interpolant.family()
    count, times, seen = len(family), target.times, interpolant.seen
    if count <= _FEW_TERMS or not target.term.formulas.holds("time") or not np.diff(times).all():
        return None
    if _MOST_KEPT * len(times) * count**2 > _MOST_WEIGHTS:
        return None
    limit = target.accuracy * np.linalg.norm(seen.members(family), axis=1).max()
    stretches, remainders = [], []
    for steps in np.array_split(np.arange(len(times)), min(_STRETCHES, len(times))):
        own, first = times[steps], int(steps[0])
        # The samples that were seen are dense at any brief event.
        training = Samples.scattered(target.box, own, _TRAINING, [first, 1])
        snapshots = (training + seen[np.isin(seen.times, own)]).members(family)
        modes = principal(snapshots)[1]
        deim = Deim.of(modes[: fewest_modes(snapshots, modes, limit)])
        if len(deim.points) > min(_MOST_KEPT * count, _TRAINING / 4):
            return None
        validation = Samples.scattered(target.box, own, _TRAINING // 12, [first, 2])
        validation += at_every_step(target.term, target.box, own, [first, 3])
        stretches.append((steps, deim))
        remainders.append(deim.remainders(np.vstack([snapshots, validation.members(family)])))
    missed = np.vstack(remainders)
    if (errors := np.linalg.norm(missed, axis=1)).max() > _VALIDATION_SLACK * limit:
        return None
    width = max(len(deim.points) for _, deim in stretches)
    schedule, maps = np.zeros((len(times), width), np.int64), np.zeros((len(times), width, count))
    for steps, (points, fit, modes) in stretches:
        schedule[steps] = points[0] if len(points) else 0
        schedule[steps, : len(points)], maps[steps, : len(points)] = points, fit @ modes
    maps[np.abs(maps) < EPS**2] = 0  # Their products would be subnormal, and slow.
    moving = replace(family, schedule=schedule, times=times)
    return PerStep(moving, maps, missed[np.argsort(-errors)[:_TESTS]])
