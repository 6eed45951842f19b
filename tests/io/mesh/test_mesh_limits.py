"""A tiny file that declares a huge size is refused, and takes little memory on the way."""

import base64
import gzip
import json
import struct
import subprocess
import sys
import zlib
from importlib.util import find_spec
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest

from femrom import read_mesh
from femrom.base.errors import FileError
from femrom.io.mesh import limits
from femrom.io.mesh.read import READERS

ODD = Path(__file__).parent / "meshes" / "odd"
TRIANGLE = meshio.Mesh(np.eye(3), {"triangle": [[0, 1, 2]]})
QUAD = "*NODE,NSET=A\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*ELEMENT,TYPE=CPS4\n1,1,2,3,4\n"
NODE_4 = "$Nodes\n1 1 1 1\n0 1 0 1\n1\n0 0 0\n$EndNodes\n"
LEGACY = "# vtk DataFile Version 4.2\n\nASCII\nDATASET "
XDMF = "<Xdmf><Domain><Grid><Geometry><DataItem {}</DataItem></Geometry></Grid></Domain></Xdmf>"
READ_UNDER_A_CAP = """
import json, os, resource, sys, warnings
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
import femrom
warnings.simplefilter("ignore")
results = {}
for path in sys.argv[1:]:
    try:
        results[os.path.basename(path)] = femrom.read_mesh(path).nelements
    except femrom.FemromError as error:
        results[os.path.basename(path)] = str(error).partition("': ")[2]
print(json.dumps(results))
"""


def gmsh(version, body):
    return f"$MeshFormat\n{version} 0 8\n$EndMeshFormat\n{body}"


def vtk_xml(kind, body, more=""):
    return f'<VTKFile type="{kind}" {more}><{kind} {body}</{kind}></VTKFile>'


def texts(n):
    """Files that declare `n` of something."""
    extent = f'WholeExtent="0 {n // 10**4} 0 99 0 99"'
    block = zlib.compress(bytes(24))
    packed = base64.b64encode(struct.pack("<4Q", 1, 24 * n, 0, len(block)) + block).decode()
    dolfin = f'<mesh celltype="triangle"><vertices size="{n}"/><cells/></mesh>'
    netgen = f"mesh3d\ndimension\n3\npoints\n{n}\n0 0 0\nendmesh\n"
    return {
        "nodes_22.msh": gmsh(2.2, f"$Nodes\n{n}\n1 0 0 0\n$EndNodes\n$Elements\n$EndElements"),
        "nodes_40.msh": gmsh(4.0, f"$Nodes\n1 {n}\n1 0 0 {n}\n$EndNodes\n$Elements\n$EndElements"),
        "cells_41.msh": gmsh(4.1, f"{NODE_4}$Elements\n1 {n} 1 {n}\n2 1 2 {n}\n$EndElements"),
        "freefem.msh": f"{n} {n} 0\n0 0 1\n",
        "elgen.inp": f"{QUAD}*ELGEN\n1,{n // 1000},1,1,1000,1000,1000\n",
        "ngen.inp": f"{QUAD}*NODE\n{n + 4},9,9\n*NGEN\n4,{n + 4}\n",
        "nfill.inp": f"{QUAD}*NFILL\nA,A,{n},4\n",
        "ucd.inp": f"{n} 1 0 0 0\n1 0 0 0\n",
        "m.su2": f"NDIME= 2\nNPOIN= {n}\n0 0\n",
        "m.vol": netgen,
        "m.vol.gz": gzip.compress(netgen.encode()),
        "m.xml": dolfin,
        "m.xml.gz": gzip.compress(dolfin.encode()),
        "points.vtk": f"{LEGACY}POLYDATA\nPOINTS {n} float\n0 0 0\n",
        "field.vtk": f"{LEGACY}POLYDATA\nFIELD f 1\nT 1 {n} float\n0\n",
        "image.vtk": f"{LEGACY}STRUCTURED_POINTS\nDIMENSIONS {n // 10**4} 100 100\n"
        "ORIGIN 0 0 0\nSPACING 1 1 1\n",
        "m.vtu": vtk_xml("UnstructuredGrid", f'><Piece NumberOfPoints="{n}" NumberOfCells="1"/>'),
        "block.vtu": vtk_xml(
            "UnstructuredGrid",
            '><Piece NumberOfPoints="1" NumberOfCells="1"><Points><DataArray type="Float64" '
            f'NumberOfComponents="3" format="binary">{packed}</DataArray></Points></Piece>',
            'header_type="UInt64" compressor="vtkZLibDataCompressor"',
        ),
        "m.vtp": vtk_xml("PolyData", f'><Piece NumberOfPoints="3" NumberOfPolys="{n}"/>'),
        "m.vti": vtk_xml("ImageData", f"{extent}>"),
        "m.vtr": vtk_xml("RectilinearGrid", f"{extent}>"),
        "m.vts": vtk_xml("StructuredGrid", f"{extent}>"),
        "binary.xdmf": XDMF.format(f'Format="Binary" Dimensions="{n} 3">m.xml'),
        "hdf.xdmf": XDMF.format(f'Format="HDF" Dimensions="{n} 3">m.vtkhdf:/VTKHDF/Points'),
    }


def in_pieces():
    return {
        "m.pvtu": vtk_xml("PUnstructuredGrid", '><Piece Source="m.vtu"/>'),
        "m.vtm": vtk_xml("vtkMultiBlockDataSet", '><DataSet file="m.vti"/>'),
    }


def self_contradicting(n):
    """Files whose readers need no limit, since they compare a count with what follows it."""
    return {
        "entities.msh": gmsh(
            4.1, f"$Entities\n{n} 0 0 0\n$EndEntities\n{NODE_4}$Elements\n$EndElements"
        ),
        "tags.msh": (ODD / "no_groups.msh").read_text()
        + f'$ElementData\n{n}\n"skfem:s:a"\n$EndElementData\n',
        "medit.mesh": f"MeshVersionFormatted 2\nDimension 3\nVertices\n{n}\n0 0 0 1\nEnd\n",
        "mfem.mesh": f"MFEM mesh v1.0\nelements\n{n}\nboundary\n0\nvertices\n{n}\n2\n0 0\n",
        "m.meshb": struct.pack("<3iqiiqq", 1, 4, 3, 0, 3, 4, 0, n),
        "m.unv": f"    -1\n2411\n1 1 1 1\n0 0 0\n    -1\n    -1\n2412\n1 41 1 1 7 {n}\n1\n    -1\n",
        "text.xdmf": XDMF.format(f'Dimensions="{n} 3">0 0 0'),
    }


def write_containers(folder, n):
    """HDF5 and netCDF store nothing for an array that was declared but never written."""
    meshio.write(folder / "m.med", TRIANGLE)
    with h5py.File(folder / "m.med", "r+") as file:
        nodes = next(iter(file["ENS_MAA/mesh"].values()))["NOE"]
        del nodes["COO"]
        nodes.create_dataset("COO", (3 * n,), float, chunks=True).attrs["NBR"] = n
    with h5py.File(folder / "m.vtkhdf", "w") as file:
        file.create_dataset("VTKHDF/Points", (n, 3), float, chunks=True)
    if find_spec("netCDF4"):
        import netCDF4

        with netCDF4.Dataset(folder / "m.e", "w") as file:
            file.createDimension("num_elem", 1)
            file.createVariable("coordx", float, [file.createDimension("num_nodes", n)], zlib=True)


def read_under_a_cap(paths):
    command = [sys.executable, "-c", READ_UNDER_A_CAP, *paths]
    return json.loads(subprocess.run(command, capture_output=True, check=True, timeout=120).stdout)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
@pytest.mark.parametrize("n", [3 * 10**7, 10**12])  # within the stated limit, and beyond it
def test_every_reader_refuses_a_huge_size(n, tmp_path):
    contradictions = self_contradicting(n)
    for name, content in (texts(n) | in_pieces() | contradictions).items():
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    write_containers(tmp_path, n)
    valid = [ODD / "gen_system.inp", ODD / "large_node_tag.msh"]
    results = read_under_a_cap([*tmp_path.iterdir(), *valid])
    assert [results.pop(path.name) for path in valid] == [1, 1]
    for name, message in results.items():
        if "femrom[vtk]" not in message:
            assert ("cut short" if name in contradictions else "limit") in message, name

    # Nastran's cards count nothing, and the other suffixes share a reader with one that is here.
    tried = {
        READERS["".join(Path(name).suffixes)]
        for name in [*results, "m.bdf", "m.dat", "m.avs", "m.e"]
    }
    assert tried == set(READERS.values())


@pytest.mark.parametrize("name", ["size.xml", "elgen.inp"])
def test_the_limit_is_stated(name):
    with pytest.raises(FileError, match=r"declares \d,000,000,000 .* the limit is 50,000,000"):
        read_mesh(ODD / name)


def test_the_memory_sets_a_limit_too(monkeypatch):
    monkeypatch.setattr(limits, "available", lambda: 2 * limits.BYTES_PER_CELL)
    with pytest.raises(FileError, match="declares 4 nodes.* memory set a limit of 2"):
        read_mesh(ODD / "no_groups.msh")


def test_a_generated_set_takes_only_the_nodes_that_exist(from_text):
    copy = "*NSET,NSET=B,GEN\n1,999999999999\n*NCOPY,OLD SET=B,CHANGE NUMBER=4,SHIFT\n5,0,0\n"
    mesh = from_text("m.inp", QUAD + copy + "*ELEMENT,TYPE=CPS4\n2,5,6,7,8\n")
    assert sorted(mesh.p[0]) == [0, 0, 1, 1, 5, 5, 6, 6]
