"""Make groups of the numbers that a file attaches to its cells."""

import re
from collections.abc import Iterator
from typing import Any

import meshio
import numpy as np

from ...base.arrays import Indices
from .cells import KINDS
from .raw import DataArray, RawMesh

TAG_LIKE = re.compile(  # the start of a word, as in "mat_id" or "CellEntityIds"
    "((?<![a-z])|(?=[A-Z]))(?i:physical|mat|region|(sub)?domain|tag|refs?$|mark|label|group|entity)"
)
BOOKKEEPING = re.compile("skfem:|vtk|gmsh:(?!physical)|(global|pedigree).*ids?$", re.I)
MOST_GROUPS = 1000  # more values than this, under a name unlike a tag's, are data


def take(raw: RawMesh, mesh: meshio.Mesh) -> list[Indices]:
    """Take over meshio's points and cells, and return the numbers of each block's cells."""
    raw.points = np.asarray(mesh.points, float).reshape(len(mesh.points), -1)
    return [raw.add(block.type, block.data) for block in mesh.cells]


def take_with_arrays(raw: RawMesh, mesh: meshio.Mesh) -> None:
    """Take over all that meshio has read, and make groups of its tags."""
    take(raw, mesh)
    for name, values in mesh.point_data.items():
        raw.add_array(name, "point", np.arange(len(raw.points)), values)
    for name, blocks in mesh.cell_data.items():
        raw.add_array(name, "cell", np.arange(raw.size), np.concatenate(blocks))
    group_by_arrays(raw, gmsh_names(mesh.field_data))


def gmsh_names(field_data: dict[str, Any]) -> dict[tuple[int, int], str]:
    """Gmsh's names by dimension and number, in a file that meshio converted."""
    return {
        (int(value[1]), int(value[0])): name
        for name, value in field_data.items()
        if np.shape(value) == (2,) and np.asarray(value).dtype.kind in "iu"
    }


def by_value(values: Indices) -> Iterator[tuple[int, Indices]]:
    """Each distinct value, with the places where it stands."""
    order = np.argsort(values, kind="stable")
    found, starts = np.unique(values[order], return_index=True)
    return zip(found.tolist(), np.split(order, starts)[1:], strict=True)


def group_name(names: dict[tuple[int, int], str], dim: int, tag: int) -> str:
    """A group's name, or else its number, unless that is the name of another."""
    if (dim, tag) in names:
        return names[dim, tag]
    taken = any(key[0] == dim and name == str(tag) for key, name in names.items())
    return f"{tag} (unnamed)" if taken else str(tag)


def add_tags(
    raw: RawMesh, tags: Indices, names: dict[tuple[int, int], str], prefix: str = ""
) -> None:
    """Group cells by dimension and tag. -1 is no tag, nor is 0 if a dimension has no other."""
    for dim, cells in by_value(raw.dimensions()):
        for tag, members in by_value(tags[cells]):
            if tag != -1 and (tag != 0 or len(members) < len(cells)):
                raw.groups[prefix + group_name(names, dim, tag)].append(cells[members])


def group_by_arrays(raw: RawMesh, names: dict[tuple[int, int], str]) -> None:
    """Make groups of whole-numbered cell data: "7" for the main array, "array:7" for others.

    Cells of each dimension have their own main array, as cell tags and facet tags are apart.
    """
    arrays = [array for array in raw.arrays if array.on == "cell" and array.step == 0]
    tags_of: dict[str, Indices] = {}
    for array in filter(_holds_tags, arrays):
        tags = tags_of.setdefault(array.name, np.full(raw.size, -1))
        tags[array.numbers] = array.values.astype(np.int64)
        if array.name == "gmsh:physical":
            tags[tags == 0] = -1
    dims = raw.dimensions()
    for dim in np.unique(dims):
        present = [name for name, tags in tags_of.items() if (tags[dims == dim] != -1).any()]
        main = [name for name in present if TAG_LIKE.search(name)] or present
        for name in present:
            tags = np.where(dims == dim, tags_of[name], -1)
            if main == [name]:
                add_tags(raw, tags, names)
            else:
                add_tags(raw, tags, {}, f"{name}:")
    add_saved_groups(raw, {a.name: a.values for a in arrays if len(a.values) == raw.size})


def _holds_tags(array: DataArray) -> bool:
    values = array.values
    if BOOKKEEPING.match(array.name) or values.ndim > 1:
        return False
    if TAG_LIKE.search(array.name):
        return bool((np.abs(values) < 2.0**63).all() and (values == np.round(values)).all()) or (
            values.dtype.kind == "u"  # DOLFIN's "no tag" is the largest such number, or -1
        )
    return values.dtype.kind in "iu" and len(np.unique(values)) <= MOST_GROUPS


def add_saved_groups(raw: RawMesh, data: dict[str, np.ndarray]) -> None:
    """Read scikit-fem's groups from cell data: a flag per cell, or a bit per facet of each."""
    blocks = list(raw.blocks)
    for key, values in data.items():
        if key.startswith("skfem:s:"):
            raw.groups[key[8:]].append(np.flatnonzero(values))
        elif key.startswith("skfem:b:"):
            for block in blocks:
                numbers, kind = block.start + np.arange(len(block.cells)), KINDS[block.kind]
                bits = values[numbers].astype(np.int64)
                for bit, facet in enumerate(kind.mesh.elem.refdom.facets):
                    face = [kind.order[corner] for corner in facet]
                    raw.add_faces(key[8:], block, numbers[(bits >> bit) & 1 == 1], face)
