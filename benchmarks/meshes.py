"""The heat sink on real 3D meshes: a build beside one factorisation and one full solve"""

import json
import subprocess
import sys

import numpy as np
from skfem import MeshTet

import femrom as fr
from femrom.model.outputs import Readout
from femrom.model.solve.solver import states
from femrom.reduction.memory import least_memory
from problems import heat_sink

from .measure import header, peak_memory, row, timed, warm_up


def in_bricks() -> MeshTet:
    """The heat sink on a regular grid. Refined twice, it has a million nodes."""
    box = MeshTet.init_tensor(
        np.linspace(0, 2, 41), np.linspace(0, 2, 33), np.linspace(-0.2, 1.25, 30)
    )
    regions = {
        "spreader": lambda p: (p[2] < 0) & (abs(p[:2] - 1) < 0.5).all(axis=0),
        "base": lambda p: (p[2] > 0) & (p[2] < 0.25),
        "fins": lambda p: (p[2] > 0.25) & ((p[0] - 0.1) % 0.55 < 0.15),
    }
    solid = box.restrict(lambda p: np.any([inside(p) for inside in regions.values()], axis=0))
    return solid.with_subdomains(regions)


# The size keywords, and at how many values the bounds are compared with full solves.
SIZES = {
    "small": ({"refinements": 2}, 5),
    "medium": ({"refinements": 3}, 2),
    "large": ({"refinements": 2, "coarse": in_bricks()}, 1),
}


def compare(problem: fr.Problem, rom: fr.ReducedModel, point: np.ndarray) -> tuple[float, float]:
    """The seconds of a full solve, and the least ratio of a bound to its error, at any step."""
    reduced, read = rom.solve(problem.parameters.values(point)), Readout(problem, point)
    full, seconds, least = states(problem, point), 0.0, np.inf
    for k in range(problem.time.steps + 1):
        elapsed, state = timed(lambda: next(full))
        seconds += elapsed
        errors = [problem.norm(state - reduced.state(k))]
        errors += list(abs(read(k, state) - [series[k] for series in reduced.outputs.values()]))
        bounds = [reduced.bound[k], *(series[k] for series in reduced.output_bounds.values())]
        least = min([least, *(b / e for b, e in zip(bounds, errors, strict=True) if e)])
    return seconds, least


def measure(name: str) -> dict[str, float]:
    size, values = SIZES[name]
    warm_up()
    fr.reduce(heat_sink.problem(refinements=1, steps=5), tol=0.1, progress=False)
    defining, problem = timed(lambda: heat_sink.problem(**size))
    after_defining = peak_memory()
    building, rom = timed(lambda: fr.reduce(problem, tol=1e-3, progress=False))
    peak, centre = peak_memory(), problem.parameters.centre()[0]
    step = problem.mass_at(centre) + problem.operator.total(np.full(len(problem.operator), 0.02))
    factorising = timed(lambda: problem.factoriser.factorise(step) is None)[0]
    solves, ratios = np.transpose(
        [compare(problem, rom, p) for p in rom.parameters.draw(values, 9)]
    )
    return {
        "Unknowns": problem.size,
        "Define, s": defining,
        "Build, s": building,
        "Factorise, s": factorising,
        "Full solve, s": solves.min(),
        "Build over full solve": building / solves.min(),
        "Factor, GB": problem.factoriser.cost.bytes / 1e9,
        "Peak of defining, GB": after_defining / 1e9,
        "Peak, GB": peak / 1e9,
        "Least need as estimated, GB": sum(least_memory(problem, 100).values()) / 1e9,
        "Rank": rom.rank,
        "Stop": rom.stop_reason,
        "Least bound over error": ratios.min(),
    }


def main() -> None:
    """Each size runs in a process of its own, whose peak memory is then its own."""
    for i, name in enumerate(SIZES):
        command = [sys.executable, "-m", "benchmarks.meshes", name]
        found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        if not i:
            header(*found)
        row(*found.values())


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1])))
