"""Full solves that test a nonlinear model, whose estimate knows only what it has been shown."""

from functools import partial

import numpy as np

from ..base.arrays import Array
from ..online.system import System
from ..online.trajectory import Trajectory
from .build import Build, among, measure


def surprises(build: Build, system: System) -> int:
    """Solve where new behaviour is likeliest, and count the errors that pass their estimate.

    That is where the reduced solution is largest, where it is smallest, and farthest from all
    solves. A threshold that no solve has crossed yet shows there. The solves join the frames.
    """
    box = build.problem.parameters
    points = np.vstack([build.training, box.corners(64)])
    sizes = np.nan_to_num(measure(system, points, "l2")[1], nan=np.inf)
    picked = {sizes.argmax(), sizes.argmin(), build.apart(points).argmax()}
    points = np.unique(points[sorted(picked)], axis=0) if box else points[:1]
    missed: list[Array] = []
    build.select(points[~build.solved(points)], partial(_compare, build, system, missed))
    if missed:
        new = np.array(missed)
        build.training = np.vstack([build.training, new[~among(new, build.training)]])
    return len(missed)


def _compare(
    build: Build, system: System, missed: list[Array], point: Array, states: Array
) -> None:
    problem, run = build.problem, system.run(point[None], coordinates=True)
    reduced = Trajectory(system.windows, [z[..., 0] for z in run.coordinates])
    with np.errstate(all="ignore"):
        errors = np.array([problem.norm(state - reduced[k]) for k, state in enumerate(states)])
    negligible = max(0.01 * build.accuracy, 1e-12) * problem.time.norm(problem.norm(states))
    if problem.time.norm(errors) > max(problem.time.norm(run.bound[:, 0]), negligible):
        missed.append(point)
