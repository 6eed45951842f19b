"""The online kernel on test case 2, at a largest error near 1e-8"""

import re

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import femrom as fr
from femrom.model.affine import evaluate
from femrom.online.kernel import march as kernel
from femrom.online.kernel.lanes import BLOCK, WIDTH
from problems import advection_diffusion

from .measure import header, row, seconds, sweep_seconds


def unpacked_factors(rom: fr.ReducedModel) -> list[np.ndarray]:
    (window,), factors = rom._system.windows, []
    packed = np.split(window.steps.residual, window.residual_starts[1:-1])
    for (rows, columns), entries in zip(window.steps.residual_shapes, packed, strict=True):
        factor = np.zeros((-(-rows // 4) * 4, columns))
        factor[np.arange(columns) >= np.arange(len(factor))[:, None] // 4 * 4] = entries
        factors.append(factor)
    return factors


def batched_numpy(
    rom: fr.ReducedModel, factors: list[np.ndarray], points: np.ndarray
) -> np.ndarray:
    """The same steps and residual norms in batched NumPy calls; returns the solution's norms."""
    system, dt = rom._system, rom.time.dt
    (window,), table, count = system.windows, rom.parameters.table(points), len(points)
    steps, start = window.steps, np.zeros(1)
    weights = np.vstack([dt * evaluate(system.operator, table, start, count)[0], np.ones(count)]).T
    a = (window.entry @ evaluate(system.initial, table, start, count)[0]).T
    norms, residuals = np.empty((2, rom.time.steps, count))
    for k, rank in enumerate(steps.ranks[1:]):
        matrices = np.tensordot(weights, steps.implicit[k, :, :rank, :rank], 1)
        rhs = -a @ steps.explicit[k, :rank, : a.shape[1]].T
        old, a = a, np.linalg.solve(matrices, rhs[..., None])[..., 0]
        stacked = np.hstack([(weights[:, :, None] * a[:, None]).reshape(count, -1), -old])
        residuals[k] = np.linalg.norm(stacked @ factors[k].T, axis=1)
        norms[k] = np.linalg.norm(a, axis=1)
    return norms


def operations(rom: fr.ReducedModel) -> float:
    """The arithmetic of one parameter's steps, without padding or the bound's recursion."""
    (window,) = rom._system.windows
    old, r = window.steps.ranks[:-1], window.steps.ranks[1:]
    terms, (rows, columns) = window.steps.implicit.shape[1], window.steps.residual_shapes.T
    assemble, solve = 2 * terms * r**2 + 2 * r * old, 2 * r**3 / 3 + 2 * r**2
    return float((assemble + solve + 2 * rows * columns - rows * (rows - 1)).sum())


def vector_share(rom: fr.ReducedModel) -> str:
    """Compile the block kernel anew, as cached code cannot be inspected, and count its FMAs."""
    rom.sweep(rom.sample(WIDTH))
    signature = next(s for s in kernel.march.signatures if len(s[0]) == len(BLOCK))
    fresh = numba.jit(**kernel.march.targetoptions)(kernel.march.py_func)
    fresh.compile(signature)
    found = re.findall(r"(?:vfn?m(?:add|sub)\d+|fml[as])\S*.*", fresh.inspect_asm(signature))
    wide = [line for line in found if re.search(r"[yz]mm|\.2d", line)]
    return f"{len(wide)} of {len(found)}"


def main() -> None:
    rom = fr.reduce(advection_diffusion.problem(), tol=0, max_rank=11)
    fine = fr.reduce(advection_diffusion.problem(n=130), tol=0, max_rank=11)
    points, square = rom.parameters.draw(1024, 0), np.random.default_rng(0).random((2000, 2000))
    factors = unpacked_factors(rom)
    assert np.allclose(
        batched_numpy(rom, factors, points), rom._system.run(points).norms[1:], atol=0
    )
    with threadpool_limits(1):
        dgemm = 2 * 2000**3 / seconds(lambda: square @ square)
        batched = seconds(lambda: batched_numpy(rom, factors, points), 3) / len(points)
    one, two = (sweep_seconds(rom, 16384, threads=threads) for threads in (1, 2))
    rate, values = operations(rom) / one, {"xi1": 0.2, "xi2": 0.5}
    singles = [seconds(lambda model=model: model.solve(values), 200) for model in (rom, fine)]

    header("Measure", "Value")
    row("Sweep on one thread, µs per parameter", 1e6 * one)
    row("Batched NumPy on one thread over that", batched / one)
    row("`dgemm` on one thread, GFLOP/s", dgemm / 1e9)
    row("The steps' own operations, as a share of that", rate / dgemm)
    row("Two threads over one", one / two)
    row("Multiply-adds in the kernel that are vector instructions", vector_share(rom))
    row("Sweep time on 130 × 130 nodes over 41 × 41", sweep_seconds(fine) / sweep_seconds(rom))
    row("The same for one `solve`", singles[1] / singles[0])
