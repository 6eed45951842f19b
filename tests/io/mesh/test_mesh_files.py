"""Files as mesh generators write them, against measures found without meshio or scikit-fem."""

import json
import re
import warnings
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem

from femrom import FemromWarning, read_mesh
from femrom.base.errors import FileError

MESHES = Path(__file__).parent / "meshes"
EXPECTED = {
    str((table.parent / name).relative_to(MESHES)): values
    for table in sorted(MESHES.rglob("expected.json"))
    for name, values in json.loads(table.read_text("utf-8")).items()
}
WARNINGS = {
    "saveall_2d_22.msh": "'inlet', 'outlet', 'steel' and 'copper' are empty.*SaveAll",
    "unfused_2d_41.msh": r"touch or overlap at \(1, .*never fused",
    "plane_xz_41.msh": "not in the x-y plane",
    "mixed": "quadrilaterals were split",
}


def read(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FemromWarning)
        return read_mesh(path), [str(warning.message) for warning in caught]


def contents(mesh):
    groups = [{k: v.tolist() for k, v in g.items()} for g in (mesh.boundaries, mesh.subdomains)]
    return mesh.p.tolist(), mesh.t.tolist(), groups


@pytest.mark.parametrize("name", [name for name in EXPECTED if "refuse" not in EXPECTED[name]])
def test_measures(name, capfd, caplog):
    expected, (mesh, said) = EXPECTED[name], read(MESHES / name)
    patterns = [pattern for key, pattern in WARNINGS.items() if key in name]
    assert len(said) == len(patterns) and all(map(re.search, patterns, said))
    assert capfd.readouterr() == ("", "") and not caplog.records

    def length(facets):
        if mesh.dim() == 1:
            return len(facets)
        return skfem.FacetBasis(mesh, mesh.elem(), facets=facets, intorder=6).dx.sum()

    sizes = skfem.Basis(mesh, mesh.elem(), intorder=4).dx.sum(axis=1)
    split = expected["cell_types"]["Quadrilateral"] if name.startswith("mixed") else 0
    found = {
        "dim": mesh.dim(),
        "vertices": mesh.nvertices,
        "cells": mesh.nelements - split,
        "measure": sizes.sum(),
        "boundaries": {key: length(facets) for key, facets in mesh.boundaries.items()},
        "subdomains": {key: sizes[cells].sum() for key, cells in mesh.subdomains.items()},
    }
    for key in found.keys() & expected.keys():
        if expected.get("extra_names_ok") and isinstance(found[key], dict):
            found[key] = {group: found[key][group] for group in expected[key]}
        assert found[key] == pytest.approx(expected[key], rel=expected.get("rtol", 1e-8)), key

    fresh = type(mesh)(mesh.doflocs, mesh.t)
    assert mesh.p.shape == (mesh.dim(), fresh.dofs.N)
    assert np.array_equal(mesh.facets, fresh.facets) and np.array_equal(mesh.t2f, fresh.t2f)


@pytest.mark.parametrize("name", [name for name in EXPECTED if "refuse" in EXPECTED[name]])
def test_refusals(name):
    with pytest.raises(FileError) as caught:
        read_mesh(MESHES / name)
    cause = str(caught.value).partition(name)[2]
    assert any(word in cause for word in EXPECTED[name]["refuse_any"])


@pytest.mark.parametrize("name", ["tri2_22_binary", "tet1_saveall_parametric", "hex2_41"])
def test_an_interior_boundary_has_its_normals_on_one_side(name):
    mesh = read_mesh(MESHES / "sector" / f"{name}.msh")
    basis = skfem.FacetBasis(mesh, mesh.elem(), facets="joint")
    radial = (np.asarray(basis.normals) * np.asarray(basis.global_coordinates()))[:2].sum(axis=0)
    assert abs(np.sign(radial).sum()) == radial.size


@pytest.mark.parametrize("suffix", [".msh", "22.msh", "text.msh", ".vtu", ".vtk", ".xdmf"])
@pytest.mark.parametrize("kind", ["Line1", "Tri1", "Tri2", "Quad1", "Tet1", "Tet2", "Hex1"])
def test_meshes_saved_by_scikit_fem(kind, suffix, tmp_path, without_vtk):
    saved = getattr(skfem, f"Mesh{kind[:-1]}1")().refined(1)
    saved = getattr(skfem, f"Mesh{kind}").from_mesh(saved)
    joint = saved.facets_satisfying(lambda x: x[0] == 0.5)
    saved = saved.with_boundaries({"a:b": lambda x: x[0] == 0, "joint": joint})
    saved = saved.with_subdomains({"a:b": lambda x: x[0] < 0.5})
    points = np.pad(saved.p.T, [(0, 0), (0, 3 - saved.dim())])
    data = skfem.io.meshio.to_meshio(saved)
    meshio.write(
        tmp_path / f"m{suffix}",
        meshio.Mesh(points, data.cells, cell_data=data.cell_data),
        {".msh": "gmsh", "22.msh": "gmsh22", "text.msh": "gmsh"}.get(suffix),
        **({"binary": False} if suffix == "text.msh" else {}),
    )
    mesh = read_mesh(tmp_path / f"m{suffix}")
    assert contents(mesh) == contents(saved)
    assert not mesh.boundaries["joint"].ori.any()


RESAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16_unmarked": lambda text: text.encode("utf-16-be"),
    "mac": lambda text: text.replace("\n", "\r").encode(),
    "padded": lambda text: ("\n" + text.replace("\n", "  \n") + "\n\n").encode(),
}
TEXT = ["sector/mixed1_22.msh", "sector/quad1_40.msh", "sector/tet1_saveall_parametric.msh"]
TEXT += ["sector/quad2s.inp", "medit_refs.mesh", "sector/tri1_text.vtk"]


@pytest.mark.parametrize("name", TEXT)
@pytest.mark.parametrize("style", RESAVED)
def test_text_saved_another_way(name, style, tmp_path):
    path = tmp_path / Path(name).name
    path.write_bytes(RESAVED[style]((MESHES / name).read_text("utf-8")))
    assert contents(read(path)[0]) == contents(read(MESHES / name)[0])


@pytest.mark.parametrize("name", ["quad1_40.msh", "hex1_41_binary.msh", "quad2s.inp"])
def test_legacy_code_page(name, tmp_path):
    original = MESHES / "sector" / name
    (tmp_path / name).write_bytes(
        original.read_bytes()
        .replace("éton".encode(), b"\xe9ton")
        .replace("armé".encode(), b"arm\xe9")
    )
    with pytest.warns(FemromWarning, match="Windows-1252 as 'béton.armé'"):
        assert contents(read_mesh(tmp_path / name)) == contents(read_mesh(original))


def cuts(data, count=60):
    """Evenly spread lengths, the last few, and those around each heading."""
    headings = [found.start() for found in re.finditer(rb"\n ?[$*A-Z][A-Za-z]{2}", data)][:20]
    lengths = {*range(0, len(data), len(data) // count + 1), *range(len(data) - 16, len(data))}
    lengths |= {start + step for start in headings for step in (0, 1, 3)}
    return [length for length in sorted(lengths) if data[length:].strip()]


def complaints(path):
    """The refusal, or else the warnings."""
    try:
        return " ".join(read(path)[1])
    except FileError as error:
        return str(error)


def assert_cuts_refused(data, path, unmarked=lambda head: False):
    for length in cuts(data):
        if not unmarked(data[:length]):
            path.write_bytes(data[:length])
            with pytest.raises(FileError, match=r"': .*(cut short|empty)"):
                read_mesh(path)


@pytest.mark.parametrize(
    "name",
    [
        *TEXT[:3],
        "sector/tri2_22_binary.msh",
        "sector/hex1_41_binary.msh",
        "groups_3d.med",
        "tags_from_vtk.vtu",
    ],
)
def test_cut_short(name, tmp_path, capfd):
    assert_cuts_refused((MESHES / name).read_bytes(), tmp_path / Path(name).name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "options"),
    [("m.meshb", {}), ("m.xdmf", {"data_format": "XML"}), ("m.vtu", {"binary": False})],
)
def test_converted_files_whole_and_cut_short(name, options, tmp_path, capfd):
    path = tmp_path / name
    source = meshio.medit.read(MESHES / "medit_refs.mesh")
    meshio.write(path, source, **options)
    capfd.readouterr()
    assert contents(read_mesh(path))[1:] == contents(read_mesh(MESHES / "medit_refs.mesh"))[1:]
    data = path.read_bytes()
    padding = 8 if name == "m.meshb" else 0  # a null pointer follows its end mark
    assert_cuts_refused(data[: len(data) - padding], path)
    assert capfd.readouterr() == ("", "")


def test_medit_cut_short(tmp_path):
    data, path = (MESHES / "medit_refs.mesh").read_bytes(), tmp_path / "m.mesh"
    whole = data[: data.index(b"End")].rstrip(b" ")
    last_number = range(len(whole.rstrip()) - 1, len(whole) + 2)
    assert_cuts_refused(data, path, lambda head: len(head) in last_number)
    path.write_bytes(whole.rstrip()[:-1])
    assert "that number may be cut short" in complaints(path)
    path.write_bytes(whole)
    with pytest.warns(FemromWarning, match="no End"):
        assert read_mesh(path).nelements == 82


@pytest.mark.parametrize("name", ["tri1_text.vtk", "tri1_binary.vtk"])
def test_vtk_cut_short(name, tmp_path, without_vtk):
    data = (MESHES / "sector" / name).read_bytes()
    untagged = data[: data.index(b"CELL_DATA")].strip()  # a whole file in its own right
    assert_cuts_refused(data, tmp_path / name, lambda head: head.strip() == untagged)


@pytest.mark.parametrize("name", ["abaqus_from_gmsh.inp", "abaqus_two_parts.inp"])
def test_abaqus_cut_inside_a_number(name, tmp_path):
    data, path = (MESHES / name).read_bytes(), tmp_path / "m.inp"
    inside = [found.end() for found in re.finditer(rb"[ ,\n]\d(?=[\d.])", data)]
    for length in inside[:: len(inside) // 60 + 1]:
        path.write_bytes(data[:length])
        assert "cut short" in complaints(path)


def test_abaqus_cut_between_its_elements(tmp_path):
    data = (MESHES / "abaqus_from_gmsh.inp").read_bytes()
    (tmp_path / "m.inp").write_bytes(data[: data.index(b"*ELEMENT, type=CPS3, ELSET=Surface2")])
    assert "may be cut short" in read(tmp_path / "m.inp")[1][0]
