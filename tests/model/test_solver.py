import numpy as np
import pytest
import random_problems
import sympy as sp
from helpers import heat
from scipy import sparse

import femrom as fr
from problems import advection, burgers

k = fr.Parameter("k", 0.5, 2)


@pytest.mark.parametrize("theta, order", [(0, 1), (0.5, 2), (0.75, 1), (1, 1)])
def test_order_on_a_manufactured_solution(theta, order):
    mass, stiffness = np.array([[2.0, 0.5], [0.5, 1]]), np.array([[1.0, 2], [-1, 3]])
    shape, speed = np.array([1.0, -2]), k * (1 + fr.t)

    def error(steps):
        problem = fr.from_matrices(
            time=fr.TimeGrid(1, steps, theta),
            mass=mass,
            operator=[fr.Term(speed, stiffness)],
            source=[
                fr.Term(-2 * sp.sin(2 * fr.t), mass @ shape),
                fr.Term(speed * sp.cos(2 * fr.t), stiffness @ shape),
            ],
            initial=shape,
        )
        solution = problem.solve({"k": 1.3})
        return abs(solution.states - np.cos(2 * solution.times)[:, None] * shape).max()

    assert np.log2(error(200) / error(400)) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore:.*overshoots its equilibrium")
def test_agrees_with_a_dense_solver(seed):
    problem, dense = random_problems.from_matrices(seed)
    values = problem.parameters.values(problem.parameters.draw(1, seed)[0])
    expected = dense.solve(values)
    assert abs(problem.solve(values).states - expected).max() <= 1e-10 * abs(expected).max()


@pytest.mark.parametrize("rate", [-10, -10.000000000000002])
def test_singular_step(rate):
    problem = fr.from_matrices(time=fr.TimeGrid(1, 10), operator=[fr.Term(rate * k, np.eye(2))])
    with pytest.raises(fr.FemromError, match=r"step 1 is singular with k=1.0.*more steps"):
        problem.solve({"k": 1})


def test_explicit_step_beyond_its_limit():
    assert np.isfinite(advection.problem(n=201, steps=60).solve({"xi": 1}).states).all()
    for problem, values in [
        (advection.problem(n=201, steps=50), {"xi": 1}),
        (heat(theta=0, steps=500), {"nu": 0.5, "wind": 0}),
    ]:
        with pytest.raises(fr.FemromError, match="stability limit.*more steps"):
            problem.solve(values)
        with pytest.raises(fr.FemromError, match="stability limit.*more steps"):
            fr.reduce(problem)


def test_growth_of_the_equation_is_no_instability():
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 50, 0), operator=[fr.Term(-10 * k, np.eye(2))], initial=[1, 1]
    )
    assert problem.solve({"k": 1}).states[-1] == pytest.approx(1.2**50)


def test_blow_up_names_step_and_parameter():
    problem = fr.from_matrices(
        time=fr.TimeGrid(5, 50),
        operator=[],
        initial=[1.0, 2.0],
        nonlinear=[fr.Pointwise(-k * fr.u**2, {fr.u: sparse.eye_array(2)})],
    )
    with pytest.raises(fr.FemromError, match=r"blew up at step \d+ .* k=1.5.*more steps"):
        problem.solve({"k": 1.5})


def test_undefined_coefficient():
    problem = heat(source=[fr.Term(1 / (k - 1), np.ones(38))])
    with pytest.raises(fr.FemromError, match="coefficient is inf .*k=1.0"):
        problem.solve({"k": 1, "nu": 0.1, "wind": 0})


def test_jacobian_matches_differences():
    term = burgers.problem(n=12).nonlinear[0]
    state, direction = np.random.default_rng(0).standard_normal((2, 10))
    ends = [term.test @ term.pointwise(state + s * direction, {}, 0) for s in (1e-6, -1e-6)]
    assert term.jacobian(state, {}, 0) @ direction == pytest.approx((ends[0] - ends[1]) / 2e-6)
