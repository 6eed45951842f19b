"""DOLFINx, DOLFIN, FreeFEM, MFEM and Nastran, and odd spellings of Gmsh and Medit."""

import gzip
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem

from femrom import FemromWarning, read_mesh
from femrom.base.errors import FileError

MESHES = Path(__file__).parent / "meshes"


@pytest.mark.parametrize("names", [("cell_tags", "facet_tags"), ("Cells", "f"), ("tags", "tags")])
def test_dolfinx(names, tmp_path, from_text, measures):
    (tmp_path / "dolfinx.h5").write_bytes((MESHES / "other/dolfinx.h5").read_bytes())
    text = (MESHES / "other/dolfinx.xdmf").read_text()
    mesh = from_text("m.xdmf", text.replace("cell_tags", names[0]).replace("facet_tags", names[1]))
    assert mesh.nelements == 28
    assert measures(mesh) == {"": 3, "11": 1, "12": 2, "boundary:21": 1}


def test_freefem(from_text, measures):
    assert measures(read_mesh(MESHES / "other/freefem.msh")) == {"": 1, "boundary:1": 4}
    solid = "4 1 1\n0 0 0 1\n1 0 0 1\n0 1 0 1\n0 0 6 1\n1 2 3 4 7\n1 2 3 5\n"
    assert measures(from_text("m.msh", solid)) == {"": 1, "7": 1, "boundary:5": 0.5}
    with pytest.raises(FileError, match="FreeFEM.*cut short"):
        from_text("m.msh", solid[:-8])


MFEM = """MFEM mesh v1.3
# SQUARE = 3
dimension
2

elements
2
1 3 0 1 4 3
2 3 1 2 5 4

attribute_sets
1
"both" 2 1 2

boundary
1
5 1 0 3

vertices
6
"""
FIELD = "\nnodes\nFiniteElementSpace\nFiniteElementCollection: H1_2D_P1\nVDim: 2\nOrdering: 0\n\n"


def test_mfem(from_text, measures):
    nodes = FIELD + "0 1 3 0 1 3 0 0 0 1 1 1\n"
    for ending in ("2\n0 0\n1 0\n3 0\n0 1\n1 1\n3 1\n", nodes):
        mesh = from_text("m.mesh", MFEM + ending)
        assert measures(mesh) == {"": 3, "1": 1, "2": 2, "both": 3, "boundary:5": 1}
    for text, message in [
        (MFEM + nodes.replace("P1", "P3"), "MFEM mesh is curved"),
        (MFEM.replace("MFEM mesh", "MFEM NURBS mesh"), "MFEM NURBS"),
        (MFEM + "2\n0 0\n", "cut short: this MFEM"),
    ]:
        with pytest.raises(FileError, match=message):
            from_text("m.mesh", text)


@pytest.mark.parametrize("header", ["\n2.20 0 8", " 2.2 0 8", "\n\t2  0\t4", "\n2.2000 0 16"])
def test_gmsh_headers(header, from_text):
    text = (MESHES / "interface_2d_22.msh").read_text()
    mesh = from_text("m.msh", text.replace("\n2.2 0 8", header))
    assert np.array_equal(mesh.t, read_mesh(MESHES / "interface_2d_22.msh").t)


def test_gmsh_versions(from_text):
    text = (MESHES / "numbered_2d_41.msh").read_text()
    assert from_text("m.msh", text.replace("4.1 0 8", "4.10  0 8")).subdomains
    with pytest.raises(FileError, match="Gmsh's format 3"):
        from_text("m.msh", text.replace("4.1 0 8", "3 0 8"))


@pytest.mark.parametrize("ending", ["", "Corners 1\n1\n"])
def test_a_whole_medit_file_without_end(ending, from_text, measures):
    text = "MeshVersionFormatted 1\nDimension 2\nVertices 4\n0 0 0\n2 0 0\n0 1 0\n9 9 0\n"
    with pytest.warns(FemromWarning, match="no End"):
        mesh = from_text("m.mesh", text + "Triangles 1\n1 2 3 4\n" + ending)
    assert measures(mesh) == {"": 1, "4": 1}


def function(dim, values, kind="uint"):
    rows = "".join(f'<entity index="{i}" value="{v}"/>' for i, v in enumerate(values))
    return f'<dolfin><mesh_function type="{kind}" dim="{dim}">{rows}</mesh_function></dolfin>'


@pytest.mark.parametrize("order", ["sorted", "met"])
@pytest.mark.parametrize("kind", ["Tri", "Tet"])
def test_dolfin_with_region_files(kind, order, tmp_path, measures):
    mesh = getattr(skfem, f"Mesh{kind}")().refined(2)
    dim, cells = mesh.dim(), np.sort(mesh.t.T)
    meshio.dolfin.write(
        tmp_path / "m.xml", meshio.Mesh(mesh.p.T, {["triangle", "tetra"][dim - 2]: cells})
    )
    facets = list(dict.fromkeys(tuple(np.delete(c, i)) for c in cells for i in range(dim + 1)))
    facets = sorted(facets) if order == "sorted" else facets
    left = [7 * (not mesh.p[0, list(facet)].any()) for facet in facets]
    (tmp_path / "m_facet_region.xml").write_text(function(dim - 1, left))
    (tmp_path / "m_physical_region.xml").write_text(function(dim, [3] * len(cells)))
    (tmp_path / "m_fine.xml").write_bytes((tmp_path / "m.xml").read_bytes())
    (tmp_path / "m_fine_physical_region.xml").write_text(function(dim, [4] * len(cells)))
    expected = {"": 1, "3": 1, "boundary:7": 1, "boundary:0": 2 * dim - 1}
    assert measures(read_mesh(tmp_path / "m.xml")) == expected
    (tmp_path / "m_old.xml").write_text(function(dim, [4]))
    with pytest.warns(FemromWarning, match="'old' are left out"):
        read_mesh(tmp_path / "m.xml")
    with pytest.raises(FileError, match="markers, but no mesh"):
        read_mesh(tmp_path / "m_old.xml")


DOLFIN = """<?xml version="1.0"?>
<dolfin xmlns:dolfin="http://fenicsproject.org"><mesh celltype="triangle" dim="2">
<vertices size="3"><vertex index="0" x="0" y="0"/><vertex index="2" x="0" y="4"/>
<vertex index="1" x="3" y="0"/></vertices>
<cells size="1"><triangle index="0" v0="0" v1="1" v2="2"/></cells>
<domains><mesh_value_collection type="uint" dim="1" size="2">
<value cell_index="0" local_entity="0" value="1"/><value cell_index="0" local_entity="2" value="2"/>
</mesh_value_collection><mesh_value_collection type="uint" dim="2" size="1">
<value cell_index="0" local_entity="0" value="9"/></mesh_value_collection></domains>
</mesh></dolfin>
"""


def test_dolfin_value_collections(tmp_path, from_text, measures):
    expected = {"": 6, "9": 6, "boundary:1": 5, "boundary:2": 3}
    assert measures(from_text("m.xml", DOLFIN)) == expected
    (tmp_path / "z.xml.gz").write_bytes(gzip.compress(DOLFIN.encode()))
    assert measures(read_mesh(tmp_path / "z.xml.gz")) == expected
    for text, message in [
        (DOLFIN[:300], "cut short"),
        (DOLFIN.replace('index="2"', 'index="1"'), "each of its indices"),
        ("<svg/>", "not a DOLFIN mesh"),
    ]:
        with pytest.raises(FileError, match=message):
            from_text("m.xml", text)


NASTRAN = """SOL 153
CEND
begin bulk
$ Small, large and free fields
GRID           1             0.0     0.0     0.0
GRID*                  2                            .2+1              0.*A
*A                    0.
grid,3,,2.,1.D0
GRID\t4\t5\t1.\t90.\t0.
CORD2C,5,,0.,0.,0.,0.,0.,1.,+C
+C,1.,0.,0.
CQUAD4        10      11       1       2       3       4    30.0     0.1
CBAR,20,21,1,4,0.,0.,1.
PSHELL,11,1,0.1
ENDDATA"""


def test_nastran(tmp_path, from_text, measures):
    expected = {"": 2, "11": 2, "boundary:21": 1}
    assert measures(from_text("m.bdf", NASTRAN)) == expected
    (tmp_path / "Part.dat").write_text(NASTRAN[NASTRAN.index("$") : NASTRAN.index("ENDDATA")])
    with pytest.warns(FemromWarning, match="'CONM2' are left out"):
        mesh = from_text("m.nas", "INCLUDE 'Part.dat'\nCONM2,7,1,,2.\n")
    assert measures(mesh) == expected
    for old, new, message in [
        ("CORD2C", "CORD1C", "CORD1C"),
        ("CBAR", "CHEXA1", "'CHEXA1' are not supported"),
        ("grid,3", "grid,9", "uses the GRID 3"),
        ("PSHELL", "=,*1\nPSHELL", "replication"),
    ]:
        with pytest.raises(FileError, match=message):
            from_text("m.bdf", NASTRAN.replace(old, new))


@pytest.mark.parametrize(
    ("name", "fields"), [("tet2.inp", "fixed-large"), ("hex2s_22_binary.msh", "fixed-small")]
)
def test_second_order_nastran_solids(name, fields, tmp_path):
    mesh = read_mesh(MESHES / "sector" / name)
    data = skfem.io.meshio.to_meshio(mesh)
    kind, cells = data.cells[0].type.replace("27", "20"), data.cells[0].data[:, :20]
    saved = meshio.Mesh(data.points, {kind: cells}, cell_data={"nastran:ref": [[4] * len(cells)]})
    meshio.nastran.write(tmp_path / "m.bdf", saved, cell_format=fields)
    again = read_mesh(tmp_path / "m.bdf")
    np.testing.assert_allclose(again.doflocs, mesh.doflocs, atol=1e-9)
    assert list(again.subdomains) == ["4"]
