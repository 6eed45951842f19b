"""Gradients, calibration and sliders"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import pyplot
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models import laplace, unit_load

import femrom as fr
from femrom.model.affine import Affine
from problems import advection_diffusion, heat_sink

from .measure import header, row, seconds, timed


def main(small: bool = False) -> None:
    header("Measure", "Problem", "Result", "Target")
    case = advection_diffusion.problem(**({"n": 15, "steps": 20} if small else {}))
    node = np.eye(1, case.size, case.size // 4)  # The case has no output of its own.
    case = replace(
        case,
        outputs={"node": Affine(case.mass.coefficients, (node,))},
    )
    gradients("Test case 2, at one node", case, fr.reduce(case, tol=1e-4 if small else 1e-8))
    plate = strips(24 if small else 200)
    rom = fr.reduce(plate, tol=1e-3)
    gradients("Eight strips", plate, rom)
    sliders(rom)
    calibration(heat_sink.problem(refinements=0 if small else 2), 20 if small else 200)


def strips(nodes: int) -> fr.Problem:
    """A heated square of eight strips, each with its own conductivity."""
    edges = np.linspace(0, 1, nodes)
    regions = {f"k{i}": lambda p, i=i: np.floor(8 * p[0]) == i for i in range(8)}
    return fr.from_forms(
        Basis(MeshTri.init_tensor(edges, edges).with_subdomains(regions), ElementTriP1()),
        time=fr.TimeGrid(0.2, 100),
        operator=[fr.Term(fr.Parameter(name, 0.5, 2), laplace, on=name) for name in regions],
        source=[fr.Term(1, unit_load)],
        dirichlet={"boundary": 0},
        outputs={"heat": fr.Term(1, unit_load), "centre": fr.Probe((0.5, 0.5))},
    )


def inner_values(rom: fr.ReducedModel) -> dict[str, float]:
    return {p.name: float(p.from_unit(np.array(0.4))) for p in rom.parameters}


def gradients(name: str, problem: fr.Problem, rom: fr.ReducedModel) -> None:
    values, errors = inner_values(rom), []
    ratio = seconds(lambda: rom.gradient(values), 200) / seconds(lambda: rom.solve(values), 200)
    row(f"A gradient in {len(values)} parameters, in solves", name, ratio, "At most 5")
    found = rom.gradient(values)
    for p in rom.parameters:
        step = 1e-4 * (p.high - p.low)
        above, below = (problem.solve(values | {p.name: values[p.name] + d}) for d in (step, -step))
        changes = np.array([above.outputs[y] - below.outputs[y] for y in found])
        predicted = np.array([2 * step * found[y][p.name] for y in found])
        errors.append(np.abs([predicted - changes, changes]).max(axis=2))
    error, size = np.max(errors, axis=0)  # of each output, over all times and parameters
    row(
        "Its relative distance from differences of the full model",
        name,
        float((error / size).max()),
        f"Near tol = {rom.tol:g}",
    )


def calibration(problem: fr.Problem, repeats: int) -> None:
    """All three outputs are logged at each step, with noise of 1% of their ranges."""
    rom = fr.reduce(problem)
    truth, random = inner_values(rom), np.random.default_rng(0)
    exact = problem.solve(truth).outputs
    noise, times, hits = {name: 0.01 * np.ptp(y) for name, y in exact.items()}, [], []
    for _ in range(repeats):
        data = {name: random.normal(y, noise[name]) for name, y in exact.items()}
        elapsed, fit = timed(lambda data=data: fr.calibrate(rom, data, noise=noise))
        times.append(elapsed)
        hits.append([low < truth[name] < high for name, (low, high) in fit.intervals.items()])
    name = f"Heat sink, {rom.size:,} values"
    row("A fit of three parameters, median s", name, float(np.median(times)), "Under 1")
    coverage = ", ".join(f"{share:.1%}" for share in np.mean(hits, axis=0))
    row(f"Coverage of their 95% intervals in {repeats} repeats", name, coverage, "90 to 99%")


def sliders(rom: fr.ReducedModel) -> None:
    """From a slider's new value to the finished pixels, the solve included."""
    pyplot.switch_backend("agg")
    figure: Any = fr.plot.explore(rom)
    figure.canvas.draw()
    slider = figure.explorer.sliders["k3"]
    times = [timed(lambda k=k: slider.set_val(k))[0] for k in np.linspace(0.5, 2, 40)]
    pyplot.close(figure)
    name = f"Eight strips, {rom.size:,} nodes"
    row("A slider's redraw, median ms", name, 1e3 * float(np.median(times)), "Under 100")


if __name__ == "__main__":
    main(small="--small" in sys.argv)
