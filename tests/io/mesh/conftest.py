import subprocess
import sys

import numpy as np
import pytest
import skfem

from femrom import read_mesh
from femrom.io.mesh.formats.vtk import library


@pytest.fixture
def without_vtk(monkeypatch):
    monkeypatch.setattr(library, "find_spec", lambda name: None)


@pytest.fixture(scope="session")
def gmsh_loads():
    """Gmsh's package needs system libraries, such as libGLU. It is kept out of this process."""
    child = subprocess.run([sys.executable, "-c", "import gmsh"], capture_output=True, text=True)
    if child.returncode:
        pytest.skip(f"needs the extra femrom[gmsh]: {child.stderr.splitlines()[-1]}")


@pytest.fixture
def from_text(tmp_path):
    def read(name, text):
        (tmp_path / name).write_text(text)
        return read_mesh(tmp_path / name)

    return read


@pytest.fixture
def measures():
    """The measure of a mesh, under "", and of each of its subdomains and boundaries."""

    def measure(mesh):
        sizes = skfem.Basis(mesh, mesh.elem()).dx.sum(axis=1)
        found = {"": sizes.sum()} | {name: sizes[c].sum() for name, c in mesh.subdomains.items()}
        for name, facets in mesh.boundaries.items():
            if mesh.dim() == 1:
                found[f"boundary:{name}"] = len(facets)
            else:
                basis = skfem.FacetBasis(mesh, mesh.elem(), facets=np.asarray(facets))
                found[f"boundary:{name}"] = basis.dx.sum()
        return pytest.approx(found)

    return measure
