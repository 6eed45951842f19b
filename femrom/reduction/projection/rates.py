"""The growth rates of a nonlinear model, for `rom.lipschitz`, from its own small Jacobians."""

import numpy as np
from scipy.linalg import eigvalsh

from ...base.arrays import Array
from ...base.threads import one_thread
from ...bound.stability import Linearised
from ...model.affine import at
from ...online.data.system import System
from ...online.run.query import run_system
from .reducer import Choice, Reducer

_NODES = 17  # the rates are found at about this many steps, and interpolated between


def reduced_rates(reducer: Reducer, choice: Choice, system: System, points: Array) -> Linearised:
    """The least eigenvalue of A + ∇n in the reduced spaces, along the solutions at some points.

    It is no bound, and the model's own bound does not use it.
    """
    problem, scheme, box = reducer.problem, reducer.problem.scheme, reducer.problem.parameters
    nodes = np.unique(np.linspace(0, scheme.steps - 1, _NODES).round().astype(int))
    run, corrections = run_system(system, points, coordinates=True), []
    with one_thread(), np.errstate(all="ignore"):
        for n, point in enumerate(points):
            weights = problem.weights(problem.operator, point, scheme.operator_times)
            linear = system.stability.split(weights[..., None]).decay[:, 0] + np.zeros(scheme.steps)
            coordinates = [z[..., n] for z in run.coordinates]
            least = [_least(reducer, choice, system, point, coordinates, k) for k in nodes]
            change = np.nan_to_num(least - linear[nodes], posinf=0, neginf=0)
            corrections.append(np.interp(np.arange(scheme.steps), nodes, change))
    of_decay = np.transpose(corrections)
    unit = box.to_unit(points)[:, : len(box)]
    return Linearised(unit, np.array([of_decay, of_decay]), nearest=False)


def _least(
    reducer: Reducer, choice: Choice, system: System, point: Array, coordinates: list[Array], k: int
) -> float:
    problem, scheme = reducer.problem, reducer.problem.scheme
    w = next(w for w, window in enumerate(system.windows) if k < window.stop)
    window, images, step = system.windows[w], reducer.images()[w], k - system.windows[w].start
    space, masses = at(choice.spaces[w], step + 1), len(problem.mass)
    state = coordinates[w][step + 1] @ window.space(k + 1)
    matrices = space @ images.tested.matrices @ space.T

    weights = problem.weights(problem.operator, point, scheme.operator_times)[k]
    matrix = np.tensordot(weights, images.frame.operator.join(matrices[:-masses], step), 1)
    table = problem.parameters.table(point[None])
    for term, rules, loads in zip(
        problem.nonlinear, choice.rules[w], images.tested.samples, strict=True
    ):
        rule = at(rules, step)
        if term.function.holds("step"):  # a capacity, which is part of the mass
            continue
        inputs = [*(rule.inputs @ state), *rule.positions]
        for slope, sampler in zip(term.slopes, rule.inputs, strict=True):
            values = np.nan_to_num(
                slope(table, scheme.operator_times[k], inputs) + np.zeros(len(sampler))
            )
            sampled = sampler[:, images.frame.lifts :] @ space.T
            matrix = matrix + (values[:, None] * sampled).T @ (rule.fit @ loads @ space.T)
    if not len(space) or not np.isfinite(matrix).all():
        return np.nan
    mass = np.tensordot(system.stability.mass_reference, matrices[-masses:], 1)
    return float(eigvalsh(matrix + matrix.T, mass + mass.T)[0])
