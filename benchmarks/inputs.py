"""The package's model, driven by signals that it never saw"""

import numpy as np

import femrom as fr
from problems import package

from .measure import header, row, seconds, timed


def unseen_signals(count: int) -> dict[str, np.ndarray]:
    """Series between 0 and 1."""
    s = np.linspace(0, 1, count)
    return {
        "step": 1.0 * (s > 0.03),
        "pulses": 1.0 * (np.arange(count) % 23 < 5),
        "chirp": (1 + np.sin(count * s**2)) / 2,
        "noise": np.random.default_rng(7).random(count),
    }


def main() -> None:
    problem = package.problem()
    building, rom = timed(lambda: fr.reduce(problem, tol=1e-3, progress=False))
    time = fr.TimeGrid(10 * problem.time.end, 10 * problem.time.steps)
    print(f"\n{problem.size} unknowns, rank {rom.rank}, built in {building:.2g} s")
    header("Signal", "Error over the rise", "Bound over the rise", "Bound holds")
    for name, shape in unseen_signals(time.steps + 1).items():
        powers = {die: 3 * np.roll(shape, 11 * i) for i, die in enumerate(rom.input_names)}
        values = {"transfer": 1200.0} | powers
        full, reduced = problem.on(time).solve(values).states, rom.solve(values, time=time)
        error, rise = problem.norm(full - reduced.states), time.norm(problem.norm(full - full[0]))
        row(
            name,
            time.norm(error) / rise,
            time.norm(reduced.bound) / rise,
            (error <= reduced.bound).all(),
        )

    header("Steps", "Seconds", "µs per step")
    for steps in (10**5, 10**6):
        values = {"transfer": 1200.0} | dict.fromkeys(
            rom.input_names, unseen_signals(steps + 1)["noise"]
        )
        grid = fr.TimeGrid(steps * problem.time.dt, steps)
        elapsed = timed(lambda values=values, grid=grid: rom.solve(values, time=grid))[0]
        row(steps, elapsed, 1e6 * elapsed / steps)
    stepper, inputs = rom.stepper({"transfer": 1200.0}), dict.fromkeys(rom.input_names, 1.0)
    row("One, by `stepper`", "", 1e6 * seconds(lambda: stepper.step(inputs), 200))
