"""The online kernel on test case 2, at a largest error near 1e-8"""

import numpy as np
from threadpoolctl import threadpool_limits

import femrom as fr
from problems import advection_diffusion

from .measure import header, in_turns, row, seconds, sweeping

ROWS = 4096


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
    values = {"xi1": 0.2, "xi2": 0.5}
    one, two, on_fine, *singles = in_turns(
        sweeping(rom, ROWS, threads=1),
        sweeping(rom, ROWS, threads=2),
        sweeping(fine, ROWS, threads=2),
        lambda: rom.solve(values),
        lambda: fine.solve(values),
    )
    one, two, on_fine = one / ROWS, two / ROWS, on_fine / ROWS
    rate = operations(rom) / one

    header("Measure", "Value")
    row("Sweep on one thread, µs per parameter", 1e6 * one)
    row("One `solve` over that", singles[0] / one)
    row("`dgemm` on one thread, GFLOP/s", dgemm / 1e9)
    row("The steps' own operations, as a share of that", rate / dgemm)
    row("Two threads over one", one / two)
    row("Sweep time on 130 × 130 nodes over 41 × 41", on_fine / two)
    row("The same for one `solve`", singles[1] / singles[0])
