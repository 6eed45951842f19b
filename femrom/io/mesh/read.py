"""Choose a file's reader, and put the file's name on whatever goes wrong."""

import os
from pathlib import Path

import numpy as np
from skfem import Mesh

from ...base.errors import FileError, OptionError, listing, suggestion, warn
from .abaqus import read_abaqus
from .build import build
from .gmsh import read_gmsh
from .raw import RawMesh, load
from .tagged import read_med, read_medit, read_meshb, read_vtk, read_vtu, read_xdmf

READERS = {
    ".msh": read_gmsh,
    ".inp": read_abaqus,
    ".med": read_med,
    ".mesh": read_medit,
    ".meshb": read_meshb,
    ".vtk": read_vtk,
    ".vtu": read_vtu,
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
}


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a Gmsh, Abaqus, MED, Medit, VTK or XDMF file as a scikit-fem mesh.

    `mesh.subdomains` maps names to cells and `mesh.boundaries` names to facets; both are always
    dicts. A group without a name goes by its number, as a string. An unusable file raises
    `FileError`. Whatever is changed, left out or doubtful gives a `FemromWarning`.
    """
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"read_mesh takes the path of a file, such as 'plate.msh'; got {path!r}.")
    name = os.fsdecode(path)
    try:
        raw = _parse(Path(os.path.expanduser(name)))
        mesh = build(raw)
    except FileError as error:
        raise FileError(f"cannot read the mesh {name!r}: {error}") from error.__cause__
    for doubt in dict.fromkeys(raw.doubts):
        warn(f"mesh {name!r}: {doubt}")
    return mesh


def _parse(path: Path) -> RawMesh:
    suffix = path.suffix.lower()
    if os.path.isdir(path):
        raise FileError("it is a folder. Give the path of a mesh file in it.")
    if not os.path.exists(path):
        nearby = os.listdir(path.parent) if _can_list(path.parent) else []
        hint = suggestion(path.name, [n for n in nearby if Path(n).suffix.lower() in READERS])
        raise FileError(f"there is no such file in {os.path.abspath(path.parent)!r}.{hint}")
    if suffix == ".geo":
        raise FileError("a .geo file holds a geometry. Mesh it first, with `gmsh -2` or `gmsh -3`.")
    if suffix not in READERS:
        raise FileError(
            f"the extension {path.suffix!r} is unknown. Save it as one of {listing(READERS)}."
        )
    raw = RawMesh()
    try:
        data = load(path)
        if not data or data.isspace():
            raise FileError("the file is empty. Export the mesh again.")
        with np.errstate(invalid="raise", over="raise"):
            READERS[suffix](raw, data, path)
    except FileError:
        raise
    except Exception as error:  # meshio and h5py raise all sorts on a bad file
        if isinstance(error, OSError) and error.filename:
            raise FileError(f"{error.strerror}: {str(error.filename)!r}.") from error
        cause: BaseException = error
        while cause.__context__ and not str(cause):
            cause = cause.__context__
        raise FileError(
            f"the file is damaged, cut short, or not a {suffix} file of a known kind "
            f"({type(cause).__name__}: {str(cause)[:200]}). Export the mesh again."
        ) from error
    return raw


def _can_list(folder: Path) -> bool:
    return os.path.isdir(folder) and os.access(folder, os.R_OK)
