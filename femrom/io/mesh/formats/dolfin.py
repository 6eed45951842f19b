"""DOLFIN's .xml meshes, with the markers inside them and in the files `NAME_*.xml` beside them.

meshio's reader knows no intervals or value collections, and takes facet markers for cell data.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ....base.arrays import Array, Indices
from ....base.errors import FileError
from ..cells import KINDS, distinct, unsupported
from ..limits import check_size
from ..raw import RawMesh
from ..tags import group_by_arrays
from .parsing import damaged, load, numbers, parse_xml


class Shape(NamedTuple):
    kind: str
    facet: str
    facets: list[list[int]]  # in DOLFIN's local order, each going round its corners
    to_vtk: list[int] | None = None  # None for a simplex, whose vertices DOLFIN sorts


SHAPES = {
    "interval": Shape("line", "vertex", [[0], [1]]),
    "triangle": Shape("triangle", "line", [[1, 2], [0, 2], [0, 1]]),
    "tetrahedron": Shape("tetra", "triangle", [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]),
    "quadrilateral": Shape("quad", "line", [[0, 1], [2, 3], [0, 2], [1, 3]], [0, 1, 3, 2]),
    "hexahedron": Shape(
        "hexahedron",
        "quad",
        [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]],
        [0, 1, 3, 2, 4, 5, 7, 6],
    ),
}
MARKERS = ("mesh_function", "meshfunction", "mesh_value_collection")
UNSET = 2**31 - 1  # DOLFIN fills what is not marked with the largest number of the type
CLEAR_LEAD = 0.9  # a numbering of facets wins if its patches have this share of the other's nodes


def read_dolfin(raw: RawMesh, data: bytes, path: Path) -> None:
    raw.maybe_gmsh = False
    root = parse_xml(raw, data)
    mesh = next(root.iter("mesh"), None)
    if mesh is None or mesh.find("vertices") is None:
        if any(element.tag in MARKERS for element in root.iter()):
            raise FileError("it holds DOLFIN's markers, but no mesh. Read the mesh's own file.")
        raise FileError(f"it is not a DOLFIN mesh: its XML holds <{root.tag}>, with no vertices.")
    if (celltype := mesh.get("celltype", "")) not in SHAPES:
        raise unsupported(celltype)
    shape = SHAPES[celltype]
    raw.points = _listed(mesh, "vertices", list("xyz"[: int(mesh.get("dim", 3))]))
    corners = [f"v{i}" for i in range(KINDS[shape.kind].nodes)]
    cells = _listed(mesh, "cells", corners).astype(np.int64)
    raw.add(shape.kind, cells[:, shape.to_vtk or slice(None)])
    faces = (cells if shape.to_vtk else np.sort(cells))[:, shape.facets]
    for name, marker in [*_markers(mesh, "domains"), *_companions(raw, path)]:
        try:
            _add_marker(raw, name, marker, shape, faces)
        except FileError as error:
            raw.doubts.append(f"the markers {name!r} are left out: {error}")
    group_by_arrays(raw, {})


def _table(parent: Element, keys: list[str]) -> Array:
    """(children, keys): the attributes of an element's children."""
    words = " ".join(child.get(key, "") for child in parent for key in keys)
    words = words.replace("true", "1").replace("false", "0")
    values = numbers(words.encode(), f"<{parent.tag}>")
    if len(values) != len(parent) * len(keys):
        raise damaged(f"an entry of <{parent.tag}> lacks one of {', '.join(keys)}")
    return values.reshape(-1, len(keys))


def _listed(mesh: Element, tag: str, keys: list[str]) -> Array:
    """The vertices or the cells, in the order of their indices."""
    parent = mesh.find(tag)
    if parent is None:
        raise damaged(f"it has no <{tag}>")
    rows = _table(parent, ["index", *keys])
    rows = rows[np.argsort(rows[:, 0])]
    size = int(parent.get("size", len(rows)))
    check_size(size, tag)
    if size != len(rows) or not np.array_equal(rows[:, 0], np.arange(size)):
        raise damaged(f"<{tag}> does not list each of its indices once")
    return rows[:, 1:]


def _markers(parent: Element, name: str) -> Iterator[tuple[str, Element]]:
    """The innermost functions and collections. One may wrap the other."""
    for child in parent:
        if child.tag in MARKERS and child.find("mesh_value_collection") is None:
            yield name, child
        elif child.tag not in ("vertices", "cells"):
            yield from _markers(
                child, child.get("name", name) if child.tag == "data_entry" else name
            )


def _companions(raw: RawMesh, path: Path) -> Iterator[tuple[str, Element]]:
    """The markers in `NAME_*.xml`, but not those of another mesh `NAME_fine.xml`."""
    stem = path.name[: path.name.lower().rindex(".xml")]
    files = {
        other.name[len(stem) + 1 : other.name.lower().rindex(".xml")]: other
        for other in sorted(path.parent.iterdir())
        if other.name.startswith(f"{stem}_") and other.name.lower().endswith((".xml", ".xml.gz"))
    }
    meshes: list[str] = []
    for name, other in sorted(files.items()):
        if not name.startswith(tuple(meshes)):
            try:
                root = parse_xml(raw, load(other))
            except (FileError, OSError, EOFError):
                raw.doubts.append(f"{other.name!r} is unreadable, so its markers are left out.")
                continue
            if root.find(".//vertices") is not None:
                meshes.append(f"{name}_")
            else:
                yield from _markers(root, name)


def _add_marker(raw: RawMesh, name: str, marker: Element, shape: Shape, faces: Indices) -> None:
    """Add a function or collection as an array. `faces` is (cells, facets of a cell, corners)."""
    dim, top = int(marker.get("dim", -1)), KINDS[shape.kind].dim
    is_collection = marker.tag == "mesh_value_collection"
    keys = ["cell_index", "local_entity", "value"] if is_collection else ["index", "value"]
    rows = _table(marker, keys)
    index, values = rows[:, 0].astype(np.int64), rows[:, -1]
    if marker.get("type") not in ("double", "float"):
        values = np.where(values >= UNSET, -1, values).astype(np.int64)

    def require(count: int) -> None:
        if (
            (index >= count).any()
            or (index < 0).any()
            or not (is_collection or len(index) == count)
        ):
            raise FileError("their number does not fit this mesh.")

    if dim == top:
        require(len(faces))
        raw.add_array(name, "cell", index, values)
    elif dim == 0 and top > 1 and not is_collection:
        require(len(raw.points))
        raw.add_array(name, "point", index, values)
    elif dim != top - 1:
        raise FileError("they are on points or edges, which are neither cells nor facets.")
    else:
        every = faces.reshape(-1, faces.shape[2])
        first, facet_of = distinct(every)
        require(len(faces) if is_collection else len(first))
        if is_collection:
            facets = facet_of.reshape(len(faces), -1)[index, rows[:, 1].astype(np.int64)]
        else:
            facets = _numbering(raw, name, every, first, index, values)
        is_outer = np.bincount(facet_of)[facets] == 1
        marked = (values != -1) & (is_outer | (values != 0))  # 0 inside is the usual blank
        added = raw.add(shape.facet, every[first[facets[marked]]])
        raw.add_array(name, "cell", added, values[marked])


def _numbering(
    raw: RawMesh, name: str, every: Indices, first: Indices, index: Indices, values: Array
) -> Indices:
    """The facets, numbered as `distinct` does, that a mesh function's indices stand for.

    The file does not tell. Later versions of DOLFIN sort the facets by their vertices, and
    earlier ones number them as the cells meet them. The wrong order scatters each patch, so take
    the one in which the marked facets share more of their vertices.
    """
    if every.shape[1] == 1:
        return index
    found, tags, counts = np.unique(values, return_inverse=True, return_counts=True)
    marked = tags != counts.argmax()
    orders = [index, np.argsort(first)[index]]
    by_sorting, by_meeting = (
        len(np.unique(every[first[order[marked]]] * len(found) + tags[marked, None]))
        for order in orders
    )
    differ = (values[np.argsort(orders[0])] != values[np.argsort(orders[1])]).any()
    if differ and min(by_sorting, by_meeting) > CLEAR_LEAD * max(by_sorting, by_meeting):
        raw.doubts.append(
            f"the markers {name!r} go by facet numbers, which differ between versions of DOLFIN, "
            "and the file does not show which it uses. Check these boundaries, or save the "
            "markers as a MeshValueCollection."
        )
    return orders[int(by_meeting < CLEAR_LEAD * by_sorting)]
