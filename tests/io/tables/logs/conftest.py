"""The steel plate of all logs in `files`, in seconds and kelvin. They come from k=30, h=800."""

from pathlib import Path

import numpy as np
import pytest
from skfem import Basis, ElementLineP1, MeshLine
from skfem.models import laplace, mass, unit_load

import femrom as fr


def _plate(ambient=300, theta=1):
    sides = {"front": lambda p: p[0] == 0, "back": lambda p: p[0] > 0.0199}
    k, h = fr.Parameter("k", 10, 60), fr.Parameter("h", 100, 5000, scale="log")
    flux, air = fr.Input("flux", 0, 1e5), fr.Input("air", ambient - 20, ambient + 20)
    return fr.from_forms(
        Basis(MeshLine(np.linspace(0, 0.02, 41)).with_boundaries(sides), ElementLineP1()),
        time=fr.TimeGrid(end=120, steps=60, theta=theta),
        mass=[fr.Term(3.6e6, mass)],
        operator=[fr.Term(k, laplace)],
        source=[
            fr.Term(flux, unit_load, on="front"),
            fr.Term(h * (air - fr.u), unit_load, on="back"),
        ],
        initial=ambient,
        outputs={"front": fr.Probe(0), "back": fr.Probe(0.02)},
    )


@pytest.fixture(scope="session")
def plate():
    return _plate


@pytest.fixture(scope="session")
def rom():
    return fr.reduce(_plate(), tol=1e-5)


@pytest.fixture(scope="session")
def files():
    return Path(__file__).with_name("files")


@pytest.fixture
def read(rom, tmp_path):
    """Read a log from its text, or from its lines."""

    def read(text, model=rom, saved_as="utf-8", **options):
        text = text if isinstance(text, str) else "".join(f"{line}\n" for line in text)
        (tmp_path / "log.csv").write_bytes(text.encode(saved_as))
        return fr.read_log(tmp_path / "log.csv", model, **options)

    return read


@pytest.fixture
def good(files):
    """The lines of a good log."""
    return (files / "good.csv").read_text().splitlines()
