"""MED files, as Salome and Code_Aster write them."""

import io
import re
from pathlib import Path

import h5py
import meshio
import numpy as np

from ....base.arrays import Indices
from ....base.errors import FileError
from ....base.interrupts import holding_interrupts
from ..limits import check_dataset, check_stored
from ..raw import RawMesh
from ..tags import by_value, take
from .parsing import through_meshio

MED_CELLS = {"PO1", "SE2", "SE3", "TR3", "TR6", "QU4", "QU8", "TE4", "T10", "HE8", "H20"}
MED_CELLS |= {"PY5", "P13", "PE6", "P15"}


def read_med(raw: RawMesh, data: bytes, path: Path) -> None:
    """meshio gets a copy without families, as it fails on accents and on unnamed ones."""
    copy = io.BytesIO(data)
    families: dict[int, list[str]] = {}
    with holding_interrupts(), h5py.File(copy, "r+") as file:
        paths: list[str] = []
        file.visit(paths.append)
        if len(meshes := list(file.get("ENS_MAA", []))) != 1:
            raise FileError(f"it holds {len(meshes)} meshes. Export one mesh to each MED file.")
        for name in paths:
            if isinstance(array := file[name], h5py.Dataset):
                check_dataset(array)
                check_stored(array.attrs.get("NBR", 0), repr(name), len(data))
        for name in paths:
            if re.search("/(ELEME|NOEUD)/[^/]+/GRO/NOM$", name):
                rows = [row.tobytes().partition(b"\0")[0].strip() for row in file[name][()]]
                number = int(file[name].parent.parent.attrs["NUM"])
                families[number] = [raw.decode(row) for row in rows]
            elif cells := re.fullmatch("ENS_MAA/.*/MAI/([^/]+)", name):
                if cells[1] not in MED_CELLS:
                    raise FileError(f"MED's cell type {cells[1]!r} is not supported. Save as .msh.")
                if "FAM" not in file[name]:
                    file[name]["FAM"] = np.zeros(file[name]["NOD"].attrs["NBR"], int)
        for name in paths:
            if re.fullmatch("CHA|(.*/)?FAS/(.*/)?(ELEME|NOEUD)", name):
                del file[name]
    mesh = through_meshio(meshio.med.read, copy)
    blocks = take(raw, mesh)
    if raw.wants_arrays:
        with holding_interrupts(), h5py.File(io.BytesIO(data)) as file:
            types = file[next(name for name in paths if re.fullmatch("ENS_MAA/.*/MAI", name))]
            _read_fields(raw, file, dict(zip(types, blocks, strict=True)))
    for groups, tags in [
        (raw.groups, np.concatenate(mesh.cell_data["cell_tags"])),
        (raw.node_sets, mesh.point_data.get("point_tags", np.empty(0, int))),
    ]:
        for family, members in by_value(tags):
            for name in families.get(family, []):
                groups[name].append(members)


def _read_fields(raw: RawMesh, file: h5py.File, cells: dict[str, Indices]) -> None:
    """Fields on nodes, and on cells with one value each. `cells` has the numbers of each type.

    meshio fails on a field that leaves out a type of cell, as most do the boundary's.
    """
    for name, field in file.get("CHA", {}).items():
        for step, key in enumerate(sorted(field)):
            for support, profiles in field[key].items():
                if support == "NOE":
                    on, everywhere = "point", np.arange(len(raw.points))
                elif support.startswith("MAI.") and support[4:] in cells:
                    on, everywhere = "cell", cells[support[4:]]
                else:
                    continue
                for profile, part in profiles.items():
                    numbers = everywhere
                    if profile in file.get("PROFILS", {}):
                        numbers = everywhere[file["PROFILS"][profile]["PFL"][()] - 1]
                    if part.attrs.get("NGA", 1) == 1:  # the number of Gauss points
                        values = part["CO"][()].reshape(len(numbers), -1, order="F")
                        raw.add_array(name, on, numbers, values, step)
