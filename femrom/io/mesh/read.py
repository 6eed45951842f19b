"""Choose a file's reader, and put the file's name on whatever goes wrong."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skfem import Mesh

from ...base.errors import FileError, OptionError, listing, suggestion, warn
from ...storage.files import user_path
from .building.build import build
from .building.data import on_mesh
from .formats.abaqus.model import read_abaqus
from .formats.avs import read_avs
from .formats.dolfin import read_dolfin
from .formats.exodus import read_exodus
from .formats.freefem import read_freefem
from .formats.gmsh.sections import read_gmsh
from .formats.med import read_med
from .formats.medit import read_medit, read_meshb
from .formats.mfem import read_mfem
from .formats.nastran.model import read_nastran
from .formats.netgen import read_netgen
from .formats.parsing import load
from .formats.su2 import read_su2
from .formats.unv.datasets import read_unv
from .formats.vtk.files import read_vtk, read_vtk_xml
from .formats.vtk.library import read_with_vtk
from .formats.xdmf import read_xdmf
from .raw import RawMesh

COMMENTS = rb"(\s|#[^\r\n]*[\r\n])*"  # and blank lines, before the first word of a file


def _read_msh(raw: RawMesh, data: bytes, path: Path) -> None:
    is_freefem = re.match(rb"\s*\d+\s+\d+\s+\d+\s", data) and b"$MeshFormat" not in data
    (read_freefem if is_freefem else read_gmsh)(raw, data, path)


def _read_dot_mesh(raw: RawMesh, data: bytes, path: Path) -> None:
    is_mfem = re.match(COMMENTS + b"MFEM", data)
    (read_mfem if is_mfem else read_medit)(raw, data, path)


def _read_inp(raw: RawMesh, data: bytes, path: Path) -> None:
    is_avs = re.match(COMMENTS + rb"\d", data) and not re.search(rb"(?i)\* *node", data)
    (read_avs if is_avs else read_abaqus)(raw, data, path)


def _read_dat(raw: RawMesh, data: bytes, path: Path) -> None:
    if not re.search(rb"(?i)(\A|[\r\n]) *(BEGIN +BULK|GRID\*?[ \t,]+\d|INCLUDE\b)", data):
        raise FileError(
            "it has no GRID card, so it is not a Nastran deck. Other programs' .dat files, such "
            "as those of Tecplot and Ansys, are not read. Export the mesh as .vtu, .bdf or .inp."
        )
    read_nastran(raw, data, path)


READERS = {
    ".msh": _read_msh,
    ".inp": _read_inp,
    **dict.fromkeys([".bdf", ".nas", ".blk", ".fem"], read_nastran),
    ".dat": _read_dat,
    **dict.fromkeys([".e", ".exo", ".ex2", ".exii", ".g", ".gen"], read_exodus),
    ".unv": read_unv,
    ".su2": read_su2,
    ".vol": read_netgen,
    ".vol.gz": read_netgen,
    ".avs": read_avs,
    ".ucd": read_avs,
    ".med": read_med,
    ".mesh": _read_dot_mesh,
    ".meshb": read_meshb,
    ".vtk": read_vtk,
    **dict.fromkeys([".vtu", ".vtp", ".vts", ".vtr", ".vti"], read_vtk_xml),
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
    ".xml": read_dolfin,
    ".xml.gz": read_dolfin,
    **dict.fromkeys(
        [".pvtu", ".pvtp", ".pvts", ".pvtr", ".pvti", ".vtm", ".vtkhdf"], read_with_vtk
    ),
}
CONVERSIONS = {
    ".geo": "a .geo file holds a geometry. Mesh it first, with `gmsh -2` or `gmsh -3`.",
    ".cdb": "an Ansys archive is not read. Convert it: export the mesh from Ansys Mechanical as a "
    "Nastran (.bdf) or Abaqus (.inp) file, or save it as .vtu with the package mapdl-archive.",
    **dict.fromkeys(
        [".mphtxt", ".mphbin"],
        "COMSOL's own format is not read. Convert it: in COMSOL, export the mesh as a NASTRAN "
        "file (.nas), with its geometric entity information.",
    ),
}


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a file of Gmsh, Abaqus, Nastran, VTK or another program as a scikit-fem mesh.

    `mesh.subdomains` maps names to cells and `mesh.boundaries` names to facets; both are always
    dicts. A group without a name goes by its number, as a string. An unusable file raises
    `FileError`. Whatever is changed, left out or doubtful gives a `FemromWarning`.
    """
    with _reading(path, RawMesh()) as raw:
        mesh = build(raw).mesh
    _warn(path, raw)
    return mesh


def read_mesh_data(path: str | os.PathLike[str], name: str) -> NDArray[Any]:
    """Read a mesh file's data array, in the order of the mesh that `read_mesh(path)` returns.

    The shape is (vertices,) for point data and (cells,) for cell data, with a second axis if
    there are several components. Where the file gives no value there is NaN, with a warning.
    `"point:T"` and `"cell:T"` tell two arrays of one name apart, and `"T[0]"` is the first step
    of a series. An unknown name raises `FileError`, which lists the arrays.
    """
    if not isinstance(name, str):
        raise OptionError(f"the name of a data array is a string, such as 'T'; got {name!r}.")
    with _reading(path, RawMesh(wants_arrays=True)) as raw:
        values = on_mesh(raw, build(raw), name)
    _warn(path, raw)
    return values


@contextmanager
def _reading(path: str | os.PathLike[str], raw: RawMesh) -> Iterator[RawMesh]:
    """Fill `raw` from the file, and put the file's name on any `FileError`."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"a mesh is read from a path, such as 'plate.msh'; got {path!r}.")
    name = os.fsdecode(path)
    try:
        _parse(raw, user_path(name))
        yield raw
    except MemoryError:
        raise FileError(
            f"cannot read the mesh {name!r}: it needs more memory than there is. Use a coarser "
            "mesh. If the file is small, it is damaged or cut short."
        ) from None
    except FileError as error:
        raise FileError(f"cannot read the mesh {name!r}: {error}") from error.__cause__


def _warn(path: str | os.PathLike[str], raw: RawMesh) -> None:
    for doubt in dict.fromkeys(raw.doubts):
        warn(f"mesh {os.fsdecode(path)!r}: {doubt}")


def _parse(raw: RawMesh, path: Path) -> None:
    suffix = "".join(path.suffixes[-2 if path.suffix.lower() == ".gz" else -1 :]).lower()
    if os.path.isdir(path):
        raise FileError("it is a folder. Give the path of a mesh file in it.")
    if not os.path.exists(path):
        nearby = os.listdir(path.parent) if _can_list(path.parent) else []
        hint = suggestion(path.name, [n for n in nearby if Path(n).suffix.lower() in READERS])
        raise FileError(f"there is no such file in {os.path.abspath(path.parent)!r}.{hint}")
    if suffix in CONVERSIONS:
        raise FileError(CONVERSIONS[suffix])
    if suffix not in READERS:
        raise FileError(
            f"the extension {suffix!r} is unknown. Save it as one of {listing(READERS)}."
        )
    try:
        data = load(path)
        if not data or data.isspace():
            raise FileError("the file is empty. Export the mesh again.")
        with np.errstate(invalid="raise", over="raise"):
            READERS[suffix](raw, data, path)
    except (FileError, MemoryError):
        raise
    except Exception as error:  # meshio and h5py raise all sorts on a bad file
        if isinstance(error, OSError) and error.filename:
            raise FileError(f"{error.strerror}: {str(error.filename)!r}.") from error
        raise FileError(
            f"the file is damaged, cut short, or not a {suffix} file of a known kind. "
            "Export the mesh again."
        ) from error


def _can_list(folder: Path) -> bool:
    return os.path.isdir(folder) and os.access(folder, os.R_OK)
