"""How often the 95% intervals of a fit hold the truth, for several kinds of noise"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from skfem import Basis, ElementLineP1, MeshLine
from skfem.models import laplace, mass, unit_load

import femrom as fr

from .measure import header, row

END, LEVEL = 120.0, 0.2
TRUTH = {"h": 800.0, "k": 30.0}
FIXED = {"flux": fr.Signal([0, 10, 60, 70, END], [0, 8e4, 8e4, 0, 0])}
EQUAL = np.linspace(0, END, 61)

Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Noise(NamedTuple):
    """`kernel` gives the correlation of two measurements, from their distance in rows and in
    time. `shared` is the correlation between the sensors."""

    kernel: Kernel
    sensors: tuple[str, ...] = ("front", "back")
    times: np.ndarray = EQUAL
    shared: float = 0.0


def lagged(correlation: float) -> Kernel:
    return lambda rows, _: correlation**rows


NOISES = {
    "White": Noise(lagged(0.0)),
    "Lag-1 correlation 0.5": Noise(lagged(0.5)),
    "Lag-1 correlation 0.8": Noise(lagged(0.8)),
    "Lag-1 correlation 0.9": Noise(lagged(0.9)),
    "Lag-1 correlation 0.95": Noise(lagged(0.95)),
    "0.9, one sensor": Noise(lagged(0.9), sensors=("front",)),
    "0.9, 3,000 rows": Noise(lagged(0.9), times=np.linspace(0, END, 3000)),
    "0.9, and 0.8 between the sensors": Noise(lagged(0.9), shared=0.8),
    "White, and 0.8 between the sensors": Noise(lagged(0.0), shared=0.8),
    "Correlation time 10 s, rows from 0.1 s in geometric steps": Noise(
        lambda _, time: np.exp(-time / 10), times=np.geomspace(0.1, END, 61)
    ),
    "Mean of the last 8 rows": Noise(lambda rows, _: np.maximum(1 - rows / 8, 0)),
    "Gaussian filter of 3 rows": Noise(lambda rows, _: np.exp(-((rows / 3) ** 2) / 4)),
    "Half white, half a drift over 40 s": Noise(
        lambda rows, time: ((rows == 0) + np.exp(-((time / 40) ** 2))) / 2
    ),
}


def plate() -> fr.ReducedModel:
    sides = {"front": lambda p: p[0] == 0, "back": lambda p: p[0] > 0.0199}
    k, h = fr.Parameter("k", 10, 60), fr.Parameter("h", 100, 5000, scale="log")
    problem = fr.from_forms(
        Basis(MeshLine(np.linspace(0, 0.02, 101)).with_boundaries(sides), ElementLineP1()),
        time=fr.TimeGrid(END, 60),
        mass=[fr.Term(3.6e6, mass)],
        operator=[fr.Term(k, laplace)],
        source=[
            fr.Term(fr.Input("flux", 0, 1e5), unit_load, on="front"),
            fr.Term(h * (300 - fr.u), unit_load, on="back"),
        ],
        initial=300,
        outputs={"front": fr.Probe(0), "back": fr.Probe(0.02)},
    )
    return fr.reduce(problem, tol=1e-5)


def coverage(
    rom: fr.ReducedModel, noise: Noise, is_given: bool, fits: int
) -> tuple[float, float, float]:
    """The share of intervals that hold the truth; the median `std` over the true scatter of the
    fits; and the share of fits that were widened."""
    times, sensors, rows = noise.times, noise.sensors, np.arange(len(noise.times))
    in_time = _root(noise.kernel(abs(rows - rows[:, None]), abs(times - times[:, None])))
    across = _root(noise.shared + (1 - noise.shared) * np.eye(len(sensors)))
    truth, random, results = rom.solve(TRUTH | FIXED), np.random.default_rng(0), []
    exact = np.array([np.interp(times, truth.times, truth.outputs[name]) for name in sensors])
    options = {"times": times, "fixed": {"flux": truth.values["flux"]}, "starts": 1}
    for _ in range(fits):
        logged = exact + LEVEL * across @ random.normal(size=exact.shape) @ in_time.T
        data = dict(zip(sensors, logged, strict=True))
        with warnings.catch_warnings(action="ignore", category=fr.FemromWarning):
            results.append(fr.calibrate(rom, data, noise=LEVEL if is_given else None, **options))
    hits = [low < TRUTH[p] < high for fit in results for p, (low, high) in fit.intervals.items()]
    errors = np.array([[fit.values[p] - TRUTH[p] for p in TRUTH] for fit in results])
    widths = [[fit.std[p] for p in TRUTH] for fit in results] / np.sqrt(np.mean(errors**2, axis=0))
    return np.mean(hits), np.median(widths), np.mean([fit.widening > 1 for fit in results])


def _root(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky(covariance + 1e-10 * np.eye(len(covariance)))


def main(fits: int = 500) -> None:
    rom = plate()
    header("Noise", "Coverage, noise given", "Not given", "`std` over the true one", "Widened")
    for name, noise in NOISES.items():
        given, width, widened = coverage(rom, noise, True, fits)
        estimated = coverage(rom, noise, False, fits)[0]
        row(name, f"{given:.0%}", f"{estimated:.0%}", f"{width:.1f}", f"{widened:.0%}")
