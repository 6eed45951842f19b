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
NUMBERING = re.compile(  # as in "bulk_element_ids", "CellId" or "index"
    r"(cell|elem|element)[\W_]?(id|ind|num|label)|(^|global|original)[\W_]?(e?ids?|index)$", re.I
)
MOST_GROUPS = 1000  # more values than this, under a name unlike a tag's, are data
FEW_CELLS = 8  # in a mesh as small as this, each cell may well be a region of its own
NO_TAG = np.iinfo(np.int64).min  # -1 will not do, since some formats allow it as a label

Names = dict[tuple[int, int], str]  # of groups, by their dimension and number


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


def gmsh_names(field_data: dict[str, Any]) -> Names:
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


def group_name(names: Names, dim: int, tag: int) -> str:
    """A group's name, or else its number, unless that is the name of another."""
    if (dim, tag) in names:
        return names[dim, tag]
    taken = any(key[0] == dim and name == str(tag) for key, name in names.items())
    return f"{tag} (unnamed)" if taken else str(tag)


def add_tags(raw: RawMesh, tags: Indices, names: Names, prefix: str = "") -> None:
    """Group cells by dimension and tag. 0 is no tag if a dimension has no other, nor a name."""
    for dim, cells in by_value(raw.dimensions()):
        for tag, members in by_value(tags[cells]):
            if tag != NO_TAG and (tag != 0 or len(members) < len(cells) or (dim, 0) in names):
                raw.groups[prefix + group_name(names, dim, tag)].append(cells[members])


def add_entities(raw: RawMesh, entity: Indices) -> None:
    """Group the cells and facets by the part of the geometry that they mesh. 0 is none."""
    dims = raw.dimensions()
    add_tags(raw, np.where((entity > 0) & (dims >= dims.max(initial=0) - 1), entity, NO_TAG), {})


def group_by_arrays(raw: RawMesh, names: Names) -> None:
    """Make groups of whole-numbered cell data: "7" for the main array, "array:7" for others.

    Cells of each dimension have their own main array, as cell tags and facet tags are apart.
    """
    arrays = [array for array in raw.arrays if array.on == "cell" and array.step == 0]
    dims = raw.dimensions()
    tags_of: dict[str, Indices] = {}
    for array in filter(_holds_tags, arrays):
        tags = tags_of.setdefault(array.name, np.full(raw.size, NO_TAG))
        values = array.values.astype(np.int64)
        blanks = [-1, 0] if array.name == "gmsh:physical" else [-1]
        tags[array.numbers] = np.where(np.isin(values, blanks), NO_TAG, values)
    is_domain = dims == dims.max(initial=0)
    tags_of = {n: tags for n, tags in tags_of.items() if not _numbers_cells(n, tags[is_domain])}
    for dim in np.unique(dims):
        present = [name for name, tags in tags_of.items() if (tags[dims == dim] != NO_TAG).any()]
        main = [name for name in present if TAG_LIKE.search(name)] or present
        for name in present:
            tags = np.where(dims == dim, tags_of[name], NO_TAG)
            if main == [name]:
                add_tags(raw, tags, names)
            else:
                add_tags(raw, tags, {}, f"{name}:")
    whole = {array.name: array.values for array in arrays if len(array.values) == raw.size}
    add_saved_groups(raw, whole)
    if not raw.groups and "gmsh:geometrical" in whole:
        add_entities(raw, whole["gmsh:geometrical"].astype(np.int64))


def _holds_tags(array: DataArray) -> bool:
    values = array.values
    if BOOKKEEPING.match(array.name) or values.ndim > 1:
        return False
    if TAG_LIKE.search(array.name):
        return bool((np.abs(values) < 2.0**63).all() and (values == np.round(values)).all()) or (
            values.dtype.kind == "u"  # DOLFIN's "no tag" is the largest such number, or -1
        )
    return values.dtype.kind in "iu" and len(np.unique(values)) <= MOST_GROUPS


def _numbers_cells(name: str, tags: Indices) -> bool:
    """Whether an array gives each cell a number of its own, and so marks no regions."""
    if NUMBERING.search(name):
        most_regions = 1
    else:
        most_regions = MOST_GROUPS if TAG_LIKE.search(name) else FEW_CELLS
    return len(tags) > most_regions and bool(np.diff(np.sort(tags)).all())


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
