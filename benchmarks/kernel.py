"""The online kernel on test case 2, at a largest error near 1e-8"""

import numpy as np
from threadpoolctl import threadpool_limits

import femrom as fr
from problems import advection_diffusion

from .measure import header, row, seconds, sweep_seconds


def operations(rom: fr.ReducedModel) -> float:
    """The arithmetic of one parameter's steps, without padding or the bound's recursion."""
    (window,) = rom._system.windows
    old, r = window.steps.ranks[:-1], window.steps.ranks[1:]
    terms, (rows, columns) = window.steps.implicit.shape[1], window.steps.residual_shapes.T
    assemble, solve = 2 * terms * r**2 + 2 * r * old, 2 * r**3 / 3 + 2 * r**2
    return float((assemble + solve + 2 * rows * columns - rows * (rows - 1)).sum())


def main() -> None:
    rom = fr.reduce(advection_diffusion.problem(), tol=0, max_rank=11)
    fine = fr.reduce(advection_diffusion.problem(n=130), tol=0, max_rank=11)
    square = np.random.default_rng(0).random((2000, 2000))
    with threadpool_limits(1):
        dgemm = 2 * 2000**3 / seconds(lambda: square @ square)
    one, two = (sweep_seconds(rom, 16384, threads=threads) for threads in (1, 2))
    rate, values = operations(rom) / one, {"xi1": 0.2, "xi2": 0.5}
    singles = [seconds(lambda model=model: model.solve(values), 200) for model in (rom, fine)]

    header("Measure", "Value")
    row("Sweep on one thread, µs per parameter", 1e6 * one)
    row("One `solve` over that", singles[0] / one)
    row("`dgemm` on one thread, GFLOP/s", dgemm / 1e9)
    row("The steps' own operations, as a share of that", rate / dgemm)
    row("Two threads over one", one / two)
    row("Sweep time on 130 × 130 nodes over 41 × 41", sweep_seconds(fine) / sweep_seconds(rom))
    row("The same for one `solve`", singles[1] / singles[0])
