"""Test case 2 beside pyMOR's POD-greedy, on the same matrices and training set"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pymor.algorithms.greedy import RBSurrogate
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.core.logger import set_log_levels
from pymor.models.basic import InstationaryModel
from pymor.operators.constructions import LincombOperator, VectorOperator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parallel.dummy import dummy_pool
from pymor.parameters.functionals import GenericParameterFunctional
from pymor.reductors.parabolic import ParabolicRBReductor

import femrom as fr
from problems import advection_diffusion

from .measure import Truth, header, in_turns, row, rows, sweeping, timed

ROWS = 4096


def pymor_greedy(problem: fr.Problem, training: dict[str, Any]) -> Iterator[tuple[float, Any, Any]]:
    """Yield the time so far, the reduced model and its reductor after each round."""
    set_log_levels({"pymor": "ERROR"})

    def operator(matrix: Any) -> NumpyMatrixOperator:
        return NumpyMatrixOperator(problem.restrict(matrix).tocsc())

    def functional(expression: Any) -> GenericParameterFunctional:
        names = problem.parameters.names
        return GenericParameterFunctional(
            lambda mu: float(expression({name: mu[name][0] for name in names})),
            dict.fromkeys(names, 1),
        )

    parts = [operator(part[0]) for part in problem.operator.parts]
    weights = [functional(coefficient) for coefficient in problem.operator.coefficients]
    diffusion = int(np.argmax([part.matrix.diagonal().sum() for part in parts]))
    space, mass = parts[0].source, operator(problem.inner)
    model = InstationaryModel(
        problem.time.end,
        VectorOperator(space.from_numpy(problem.initial.parts[0][0][problem.free])),
        LincombOperator(parts, weights),
        VectorOperator(space.zeros()),
        mass=mass,
        time_stepper=ImplicitEulerTimeStepper(problem.time.steps),
        products={"l2": mass},
    )
    model.enable_caching("memory")  # a parameter that is chosen twice is solved once
    reductor = ParabolicRBReductor(
        model, product=parts[diffusion], coercivity_estimator=weights[diffusion]
    )
    points = [model.parameters.parse(values) for values in rows(training)]
    total, surrogate = timed(
        lambda: RBSurrogate(model, reductor, True, None, {"method": "pod"}, dummy_pool)
    )
    while True:
        total += timed(lambda: surrogate.extend(surrogate.evaluate(points)[1]))[0]
        yield total, surrogate.rom, reductor


def main() -> None:
    problem = advection_diffusion.problem()
    training, truth = problem.sample(60), Truth(problem, 20)
    builds = [timed(lambda: fr.reduce(problem, tol=1e-8, training=training)) for _ in range(3)]
    tight, build = builds[0][1], min(elapsed for elapsed, _ in builds)
    tight_error, rom = truth.error(tight), fr.reduce(problem, tol=0, max_rank=11)

    peer = None
    for elapsed, reduced, reductor in pymor_greedy(problem, training):
        rank = reduced.solution_space.dim

        def states(values: dict[str, float], reduced: Any = reduced, r: Any = reductor) -> Any:
            full = np.zeros((problem.time.steps + 1, problem.size))
            full[:, problem.free] = r.reconstruct(reduced.solve(values)).to_numpy().T
            return full

        error = truth.error(states) if rank >= 26 else np.inf
        if peer is None and error <= 1.2e-8:
            peer = reduced, rank, error
        # pyMOR gets the benefit of the doubt: it stops within a factor 1.5 of femrom's error.
        if peer and (error <= 1.5 * tight_error or rank == 45):
            header("Build", "Rank", "Full solves", "Largest error", "Seconds", "Ratio")
            row("pyMOR", rank, "", error, elapsed, "")
            row("femrom", tight.rank, tight.full_solves, tight_error, build, elapsed / build)
            break

    values = truth.rows[0]
    query, single, *sweeps = in_turns(
        lambda: peer[0].compute(solution=True, solution_error_estimate=True, mu=values),
        lambda: rom.solve(values),
        sweeping(rom, ROWS),
        sweeping(rom, ROWS, threads=1),
    )
    header("Online, with bounds", "Rank", "Largest error", "ms per parameter", "Ratio")
    row("pyMOR", *peer[1:], 1e3 * query, "")
    row("femrom, `solve`", rom.rank, truth.error(rom), 1e3 * single, query / single)
    for name, sweep in zip(("`sweep`", "`sweep` on one thread"), sweeps, strict=True):
        row(f"femrom, {name}", rom.rank, "", 1e3 * sweep / ROWS, query * ROWS / sweep)
    row("The full model", "", "", 1e3 * truth.seconds, query / truth.seconds)
