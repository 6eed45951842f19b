"""Problems from other toolkits and from textbooks, as stated there, with default options"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import femrom as fr
from problems import cantilever, fitzhugh_nagumo, melting

from .measure import header, row, sweep_seconds, timed
from .outside import blocks, designs, heat, nafems, rail, reactions, waves


def unseen(problem: fr.Problem, count: int) -> dict[str, Any]:
    """Up to 16 corners, and inner values that fill up the count."""
    box = problem.parameters
    return box.table(np.vstack([box.corners(16), box.draw(count, 1234)])[:count])


def spread(ratios: np.ndarray) -> str:
    """The median, and the range that holds 95% of the values."""
    low, median, high = np.percentile(ratios[np.isfinite(ratios)], [2.5, 50, 97.5])
    return f"{median:.3g} ({low:.2g} to {high:.2g})"


def face(rom: fr.ReducedModel) -> str:
    found = rom.solve({"emissivity": 0.9, "furnace": 1300}).outputs["face"][-1]
    return f"{found:.1f} K for 1,285 K"


def melted_heat(rom: fr.ReducedModel, width: float = 0.2) -> str:
    rise = rom.solve({"rise": 20}).states[-1] - melting.MELTING_POINT
    enthalpy = melting.CAPACITY * rise + melting.LATENT_HEAT * np.clip(rise / width, 0, 1)
    found = np.trapezoid(enthalpy, np.linspace(0, 0.05, len(rise)))
    return f"{found / heat.neumann(20, 3600)[1]:.3f} of Neumann's heat"


def area(rom: fr.ReducedModel) -> str:
    found = rom.solve({"eps": 0.05, "R": 0.6}).outputs["area"][-1]
    return f"Area {found:.3f} for {np.pi * (0.6**2 - 0.2):.3f}"


def travelled(rom: fr.ReducedModel) -> str:
    """After one crossing, the two halves of the bump meet again."""
    states = rom.solve({"c": 1}).states
    return f"{np.abs(states[-1] - states[0]).max():.1g} from d'Alembert"


def value(target: str) -> Callable[[fr.ReducedModel], str]:
    return lambda rom: f"{rom.solve({}).outputs['T'][-1]:.2f} for {target}"


# Each problem, how many unseen values test it, and what is known of its solution.
PROBLEMS: dict[str, tuple[Callable[[], fr.Problem], int, Any]] = {
    "Four discs": (blocks.four_discs, 100, None),
    "Twelve conductivities": (blocks.conductivities, 100, None),
    "Elastic block": (blocks.elastic_block, 100, None),
    "Graetz": (designs.graetz, 50, None),
    "Gaussian": (designs.gaussian, 50, None),
    "Laser": (designs.laser, 50, None),
    "Wave": (waves.wave, 50, travelled),
    "Cantilever": (cantilever.problem, 50, None),
    "Rail": (rail.rail, 50, None),
    "NAFEMS T3": (nafems.t3, 1, value("36.60")),
    "NAFEMS T4": (nafems.t4, 1, value("18.25")),
    "NAFEMS T2": (nafems.t2, 1, value("927.0")),
    "Exponential reaction, steady": (lambda: reactions.exponential_reaction(steps=None), 50, None),
    "Exponential reaction": (reactions.exponential_reaction, 50, None),
    "Furnace wall": (heat.furnace_wall, 50, face),
    "Melting": (melting.problem, 20, melted_heat),
    "FitzHugh-Nagumo": (fitzhugh_nagumo.problem, 20, None),
    "Allen-Cahn": (designs.allen_cahn, 20, area),
}


def measure(name: str) -> None:
    define, count, known = PROBLEMS[name]
    problem = define()
    build, rom = timed(lambda: fr.reduce(problem, progress=False))
    report = fr.validate(problem, rom, samples=unseen(problem, count))
    row(
        name, problem.size, build, rom.full_solves, rom.rank, rom.stop_reason, count,
        report.relative_errors.max(), f"{report.share_below:.1%}", spread(report.effectivities),
        spread(report.relative_estimates / report.relative_errors), 1e3 * report.full_time,
        f"{report.full_time / sweep_seconds(rom, 256):,.0f}", known(rom) if known else "",
    )  # fmt: skip


def main() -> None:
    header(
        "Problem", "Values", "Build, s", "Full solves", "Rank", "Stop", "Unseen values",
        "Largest error", "Steps with a bound below", "Bound over error", "Estimate over error",
        "Full, ms", "Sweep over that", "Known result",
    )  # fmt: skip
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", fr.FemromWarning)  # the table says how a build stopped
        for name in PROBLEMS:
            measure(name)
