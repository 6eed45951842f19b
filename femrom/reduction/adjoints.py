"""Reduced adjoints for the outputs whose plain bound is too large. See `bound/adjoints.py`.

An adjoint is the solution of one more linear problem, so it is reduced as any other: a frame grows
from residuals, and a fixed space is chosen in it. Its residuals share the model's dual norm.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..base.progress import phase
from ..bound.adjoints import error_energy
from ..expressions.tree import Expression, apply, number
from ..model.affine import Affine
from ..model.problem import Problem
from ..model.solution import ratio
from ..online.data.system import Adjoint, System
from ..online.run.chunks import in_chunks
from ..online.run.query import Query
from .build import Build, Found
from .frames.lifting import Lifted
from .frames.preconditioners import Solver, in_turn, local_solver
from .frames.residuals import Enricher
from .measures import Survey
from .projection.reducer import Reducer
from .spaces.pod import FixedPod, Snapshots
from .spaces.search import least_rank, predicted_rank
from .view import View

_WORTH_AN_ADJOINT = 1.5  # a bound that is less over its limit is met by a vector or two more
_SHARE = 0.6  # of an output's limit, which the product of the two residuals may use
_FRAME_SHARE = 0.8  # of that, which the adjoint's frame has to meet
_WIDEST, _HIGHEST_RANK = 72, 48  # beyond these, a higher rank of the model itself does as well
_LEAST_GAIN = 3.0  # over the plain bound


class _Space(NamedTuple):
    """An adjoint's `vectors` (rank, d), and its largest bound over its share of the limit."""

    vectors: Array
    excess: float


def add_adjoints(build: Build, found: Found) -> bool:
    """Give the build's later systems the adjoints that help. False if none does."""
    problem, goal = build.problem, build.goal
    excess = goal.output_excess(found.measures).max(axis=1)
    wanted = [
        i
        for i, output in enumerate(problem.outputs.values())
        if _WORTH_AN_ADJOINT < excess[i] < np.inf and _is_constant(output)
    ]
    if not (wanted and goal.needs_certificate and _has_adjoints(build)):
        return False
    chunks = in_chunks(_error_energies, found.system, build.training)
    energies = np.concatenate([energy for _, energy in chunks])
    limits, solver, spaces = goal.output_limits(found.measures), _solver(build, wanted[0]), {}
    with phase("adjoints", total=len(wanted)) as progress:
        for i in wanted:
            space = _adjoint_space(build, i, ratio(energies, _SHARE * limits[i]), solver)
            if _LEAST_GAIN * _SHARE * space.excess < max(excess[i], _LEAST_GAIN):
                spaces[i] = space.vectors
            progress.update(1)
        del solver  # Its factor makes room for the certificates.
        adjoints = [_certified(build, i, vectors) for i, vectors in spaces.items()]
    if adjoints:
        build.reducer.correct_with(adjoints, np.vstack(list(spaces.values())))
    return bool(adjoints)


def _has_adjoints(build: Build) -> bool:
    """Whether all steps are the same implicit Euler step, but for their loads."""
    problem, scheme = build.problem, build.problem.scheme
    if problem.nonlinear or problem.parameters.inputs or not build.reducer.norms.stability.energy:
        return False
    if build.reducer.norms.carriers:  # An adjoint would be that of the interpolated matrices.
        return False
    is_uniform = len(scheme.dt) == len(scheme.storage) == 1 and scheme.is_implicit_euler
    return bool(is_uniform and _is_constant(problem.operator))


def _is_constant(terms: Affine) -> bool:
    varies = any(c.holds("time", "signal", "input") for c in terms.coefficients)
    return not (varies or terms.has_moving_part)


def _solver(build: Build, output: int) -> Solver | None:
    """An adjoint starts from an impulse, so it needs a short step as well as the energy norm."""
    if build.problem.scheme.is_steady:
        return None
    problem = _adjoint_problem(build.problem, output)
    short = local_solver(problem, problem.parameters.centre()[0], is_short=True)
    return in_turn(short, build.reducer.norms.dual.solve)


def _reducer(build: Build, output: int) -> Reducer:
    lifted, primal = Lifted(_adjoint_problem(build.problem, output)), build.reducer
    return Reducer(lifted, primal.norms, View(), np.inf, primal.sketch)


def _adjoint_space(build: Build, output: int, weights: Array, solver: Solver | None) -> _Space:
    """`weights` take the space-time norm of its residual, at each training point, to its excess."""
    reducer, points = _reducer(build, output), build.training
    enricher = Enricher(reducer, build.options.seed, solver)
    strength = Query(reducer.system(reducer.whole(), "none"), points).constants().strength[0]
    weights = weights / np.sqrt(strength)

    def excess(survey: Survey) -> Array:
        return np.nan_to_num(weights * survey.measures.residual, nan=np.inf, posinf=np.inf)

    while True:
        survey = reducer.gauge("l2").survey(reducer.system(reducer.whole(), "sketched"), points)
        width = reducer.frames.widest()
        if (width and excess(survey).max() <= _FRAME_SHARE) or width >= _WIDEST:
            break
        if not enricher.enrich(survey, weights, excess(survey)):
            break
    pod = FixedPod(Snapshots(reducer, survey, ratio(np.ones(1), weights), reducer.energy_factors()))

    def trial(rank: int) -> tuple[System, float]:
        system = reducer.system(pod.choice(rank), "sketched")
        return system, float(excess(reducer.gauge("l2").survey(system, points)).max())

    target = max(1.0, float(excess(survey).max()) / _FRAME_SHARE)
    best = least_rank(
        trial, pod.tails, target, _HIGHEST_RANK, predicted_rank(pod.tails, 1.0, target)
    )
    vectors = pod.spaces(best.rank)[0][0] @ reducer.frames[0].basis.rows
    return _Space(vectors, best.score if len(vectors) else np.inf)


def _certified(build: Build, output: int, vectors: Array) -> Adjoint:
    """Only the chosen space needs a certificate, so it becomes a frame of its own."""
    reducer = _reducer(build, output)
    reducer.frames[0].basis.append(vectors)
    reducer.frames[0].is_grown = True
    reducer.frames_changed()
    return Adjoint(output, reducer.system(reducer.whole(), "certified").windows[0].steps)


def _adjoint_problem(problem: Problem, output: int) -> Problem:
    """m M (z⁺ − z) + dt Aᵀ z⁺ = ℓ in the first step, and 0 in the later ones, from z = 0."""
    (name, terms), scheme = list(problem.outputs.items())[output], problem.scheme
    dt = float(scheme.dt[0])
    is_first = apply("less", Expression("time"), number(scheme.source_times[0] + dt / 2))
    impulse = apply("multiply", is_first, number(1 / dt))
    transposed = tuple([sparse.csr_array(part[0].T)] for part in problem.operator.parts)
    adjoint = replace(
        problem,
        operator=Affine(problem.operator.coefficients, transposed),
        source=Affine(
            tuple(apply("multiply", impulse, c) for c in terms.coefficients), terms.parts
        ),
        initial=Affine(),
        lifting=Affine(),
        outputs={name: terms},
        offsets={},
    )
    adjoint.factoriser = problem.factoriser
    return adjoint


def _error_energies(system: System, points: Array) -> Array:
    """Y over all the steps, (N,), which multiplies the norm of an adjoint's residual."""
    query = Query(system, points)
    with np.errstate(all="ignore"):
        return error_energy(system.scheme, query.certify(query.solve()))[-1]
