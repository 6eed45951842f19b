"""The steady 3 × 3 thermal block beside pyMOR's greedy, on the same matrices and training set"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pymor.algorithms.greedy import RBSurrogate
from pymor.core.logger import set_log_levels
from pymor.models.basic import StationaryModel
from pymor.operators.constructions import LincombOperator, VectorOperator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parallel.dummy import dummy_pool
from pymor.parameters.functionals import MinThetaParameterFunctional, ProjectionParameterFunctional
from pymor.reductors.coercive import CoerciveRBReductor

import femrom as fr

from .measure import Truth, header, in_turns, row, rows, sweeping, timed
from .outside import blocks

ROWS = 32768


def pymor_greedy(problem: fr.Problem, training: dict[str, Any]) -> Iterator[tuple[float, Any, Any]]:
    """Yield the time so far, the reduced model and its reductor after each round."""
    set_log_levels({"pymor": "ERROR"})
    names = problem.parameters.names
    parts = [NumpyMatrixOperator(problem.restrict(p[0]).tocsc()) for p in problem.operator.parts]
    weights = [
        ProjectionParameterFunctional(max(names, key=lambda n: c({m: m == n for m in names})))
        for c in problem.operator.coefficients
    ]
    load = parts[0].source.from_numpy(problem.source.parts[0][0][problem.free])
    model = StationaryModel(LincombOperator(parts, weights), VectorOperator(load))
    centre = model.parameters.parse(problem.parameters.values(problem.parameters.centre()[0]))
    reductor = CoerciveRBReductor(
        model,
        product=model.operator.assemble(centre),
        coercivity_estimator=MinThetaParameterFunctional(weights, centre),
    )
    points = [model.parameters.parse(values) for values in rows(training)]
    total, surrogate = timed(lambda: RBSurrogate(model, reductor, True, None, None, dummy_pool))
    while True:
        total += timed(lambda: surrogate.extend(surrogate.evaluate(points)[1]))[0]
        yield total, surrogate.rom, reductor


def main() -> None:
    problem = blocks.conductivities(n=100, steps=None, columns=3, rows=3, low=0.1, high=1)
    training, truth = problem.sample(500), Truth(problem, 20)
    build, rom = timed(
        lambda: fr.reduce(problem, tol=1e-3, output_tol=np.inf, training=training, fresh=0)
    )
    error = truth.error(rom)
    header("Model", "Rank", "Largest error", "Build, s", "Ratio", "µs for each value", "Ratio")
    for elapsed, reduced, reductor in pymor_greedy(problem, training):

        def states(values: dict[str, float], reduced: Any = reduced, r: Any = reductor) -> Any:
            full = np.zeros((1, problem.size))
            full[:, problem.free] = r.reconstruct(reduced.solve(values)).to_numpy().T
            return full

        # pyMOR gets the benefit of the doubt: it stops within a factor 1.5 of femrom's error.
        if (reached := truth.error(states)) <= 1.5 * error:
            values = reduced.parameters.parse(truth.rows[0])
            query, sweep = in_turns(
                lambda m=reduced, v=values: m.compute(
                    solution=True, solution_error_estimate=True, mu=v
                ),
                sweeping(rom, ROWS),
            )
            sweep /= ROWS
            row("pyMOR", reduced.solution_space.dim, reached, elapsed, "", 1e6 * query, "")
            row("femrom", rom.rank, error, build, elapsed / build, 1e6 * sweep, query / sweep)
            return
