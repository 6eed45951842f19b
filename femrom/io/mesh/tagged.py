"""Formats whose groups are numbers on the cells: VTK, XDMF, Medit and MED."""

import io
import re
from pathlib import Path

import h5py
import meshio
import numpy as np

from ...base.errors import FileError
from .cells import KINDS, unsupported
from .raw import RawMesh, cut_short, numbers, plain_lines, require_last_line_end, through_meshio
from .tags import add_cell_data, add_tags, by_value, take

MEDIT_CELLS = {
    "edges": "line",
    "edgesp2": "line3",
    "triangles": "triangle",
    "trianglesp2": "triangle6",
    "quadrilaterals": "quad",
    "quadrilateralsq2": "quad9",
    "tetrahedra": "tetra",
    "tetrahedrap2": "tetra10",
    "hexahedra": "hexahedron",
    "hexaedra": "hexahedron",
    "prisms": "wedge",
    "pyramids": "pyramid",
}
MED_CELLS = {"PO1", "SE2", "SE3", "TR3", "TR6", "QU4", "QU8", "TE4", "T10", "HE8", "H20"}
MED_CELLS |= {"PY5", "PE6"}


def read_vtk(raw: RawMesh, data: bytes, path: Path) -> None:
    if re.search(rb"[\r\n]\s*ASCII\s", data[:400], re.I):
        data = re.sub(rb"[ \t]+\n", b"\n", plain_lines(data).lstrip())
        require_last_line_end(data)
    elif re.search(rb"\n(CELL|POINT)_DATA ", data):
        data += b"\n"  # meshio wants one after the last array, where Gmsh writes none
    if re.search(rb"\n(CELL|POINT)_DATA\s+\d*\s*\Z|\n[A-Z_]+\s*\Z", data[-80:]):
        raise cut_short("nothing follows its last heading")
    data = re.sub(rb"\A(.*?\d\.\d).*\n.*", rb"\1\n", data)  # drop the title, in any encoding
    data = re.sub(rb"(?<=\nSCALARS )\S+", lambda name: raw.decode(name[0]).encode(), data)
    mesh = through_meshio(meshio.vtk.read, data)
    _take_all(raw, mesh, re.findall(rb"\nCELL_TYPES\s+(\d+)", data))


def read_vtu(raw: RawMesh, data: bytes, path: Path) -> None:
    if b"</VTKFile>" not in data:
        raise cut_short("it does not end with </VTKFile>")
    # `load` has turned UTF-16 and UTF-32 into UTF-8.
    data = re.sub(rb"""\A(<\?xml[^>]*?)encoding=["'](?i:utf-(16|32))\w*["']""", rb"\1", data)
    markup, mark, appended = data.partition(b"<AppendedData")
    markup = re.sub(rb"(?s)<!--.*?-->", b"", markup)
    if not re.match(rb"\s*<\?xml[^>]*encoding", markup):  # VTK writes names in any code page
        markup = re.sub(rb'Name="([^"]*)', lambda n: b'Name="' + raw.decode(n[1]).encode(), markup)
    data = markup + mark + appended
    counts = re.findall(rb"""<Piece[^>]*NumberOfCells=["']\s*(\d+)""", data)
    if len(counts) > 1:
        raise FileError(f"it has {len(counts)} pieces. Merge them, as with ParaView's MergeBlocks.")
    _take_all(raw, through_meshio(meshio.vtu.read, data.lstrip()), counts)


def read_xdmf(raw: RawMesh, data: bytes, path: Path) -> None:
    if b"</Xdmf>" not in data:
        raise cut_short("it does not end with </Xdmf>")
    if (grids := len(re.findall(rb"<Grid\b", data))) > 1:
        raise FileError(f"it has {grids} grids. Save the cells and their tags as one grid.")
    for name in re.findall(rb">\s*([^<>]+?):/[^<>]*</DataItem>", data):
        if b"&" not in name and not (path.parent / raw.decode(name)).exists():
            raise FileError(f"its data file {raw.decode(name)!r} is missing. Put it beside it.")
    _take_all(raw, through_meshio(meshio.xdmf.read, path), [])


def read_meshb(raw: RawMesh, data: bytes, path: Path) -> None:
    _take_all(raw, through_meshio(meshio.medit.read, data), [])


def _take_all(raw: RawMesh, mesh: meshio.Mesh, counts: list[bytes]) -> None:
    take(raw, mesh)
    if counts and raw.size != int(counts[0]):
        raise cut_short(f"it has {raw.size} of its {int(counts[0])} cells")
    add_cell_data(raw, mesh)


def read_medit(raw: RawMesh, data: bytes, path: Path) -> None:
    """Medit's text format. meshio knows only one of its layouts, and no second order."""
    text = b"\n" + re.sub(rb"#[^\n]*", b"", plain_lines(data))
    words = re.split(rb"\s(?=[A-Za-z])(?!(?i:nan|inf)\b)(\w+)", text)
    sections = [(w.decode(), body) for w, body in zip(words[1::2], words[2::2], strict=True)]
    keys = [word.lower() for word, _ in sections]
    if "meshversionformatted" not in keys:
        raise FileError("it lacks MeshVersionFormatted: it is cut short, or not a Medit mesh.")
    dim, tags = 3, [np.empty(0, np.int64)]
    for key, (word, body) in zip(keys, sections, strict=True):
        if key == "dimension":
            dim = int(body)
        elif key == "vertices" or key in MEDIT_CELLS:
            values = numbers(body, word, float if key == "vertices" else int)
            width = 1 + (dim if key == "vertices" else KINDS[MEDIT_CELLS[key]].nodes)
            if not len(values) or len(values) != 1 + values[0] * width:
                raise FileError(
                    f"{word} does not have as many rows of {width} numbers as it says: the file "
                    "is cut short, or its cells are of a higher order. Export it again, as .msh."
                )
            rows = values[1:].reshape(-1, width)
            if key == "vertices":
                raw.points = rows[:, :-1]
            else:
                raw.add(MEDIT_CELLS[key], rows[:, :-1] - 1)
                tags.append(rows[:, -1])
        elif re.fullmatch(r"(edges|tri|quad|tet|hex|pri|pyr)\w*[pq]\d", key):
            raise unsupported(word)
    if "end" not in keys:  # some writers leave it out
        require_last_line_end(text)
        if keys[-1] not in MEDIT_CELLS or not raw.uses_every_node():
            raise cut_short("it has no End")
        raw.doubts.append("it has no End, so it may be cut short. If it is whole, add that line.")
    add_tags(raw, np.concatenate(tags), {})


def read_med(raw: RawMesh, data: bytes, path: Path) -> None:
    """meshio gets a copy without families, as it fails on accents and on unnamed ones."""
    copy = io.BytesIO(data)
    families: dict[int, list[str]] = {}
    with h5py.File(copy, "r+") as file:
        paths: list[str] = []
        file.visit(paths.append)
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
    take(raw, mesh)
    for groups, tags in [
        (raw.groups, np.concatenate(mesh.cell_data["cell_tags"])),
        (raw.node_sets, mesh.point_data.get("point_tags", np.empty(0, int))),
    ]:
        for family, members in by_value(tags):
            for name in families.get(family, []):
                groups[name].append(members)
