"""Keywords, read as Abaqus and CalculiX read them."""

from pathlib import Path

import numpy as np
import pytest

from femrom import FemromWarning, read_mesh
from femrom.base.errors import FileError

OTHER = Path(__file__).parent / "meshes" / "other"
NODES = "*NODE, NSET=N\n1,0,0\n2,1,0\n3,2,0\n4,0,1\n5,1,1\n6,2,1\n"
STRIP = NODES + "*ELEMENT,TYPE=DC2D4,ELSET=A\n1,1,2,5,4\n2,2,3,6,5\n"
WHOLE = {"": 2, "A": 2, "N": 2}


def test_the_small_files(measures):
    assert measures(read_mesh(OTHER / "elcopy.inp")) == {"": 2, "A": 1, "B": 1}
    assert measures(read_mesh(OTHER / "no_final_newline.inp")) == {"": 0.5, "A": 0.5}
    with pytest.warns(FemromWarning, match="'MASS' are left out") as caught:
        assert measures(read_mesh(OTHER / "point_mass_element.inp")) == {"": 2, "A": 2}
    assert len(caught) == 1


@pytest.mark.parametrize(
    "text",
    [
        STRIP.rstrip(),
        STRIP + "** the end, 5",
        STRIP + "*STEP\n*STATIC\n*NODE PRINT, NSET=N\nU\n*NODE FILE\nU\n*BOUNDARY\n1,1,3",
        STRIP + "*PARAMETER\nk = 2\n*CONDUCTIVITY\n<k>\n*TRANSFORM, NSET=N, TYPE=C\n0,0,0,0,0,1\n",
        STRIP + "*SYSTEM\n5,5,5\n",
        STRIP + "*NODE\n6,2,1\n*ELSET,ELSET=a\n1",
        STRIP.replace("*ELEMENT,TYPE=DC2D4,ELSET", "* el em , ty = dc2d4 ,\n EL SET"),
        STRIP.replace("5,4\n", "5,4,0,0\n").replace("3,6,5", "3,\n6,5,"),
        STRIP.replace("3,2,0", "3,.2+1,0.D0,0,0,0,1"),
        STRIP.replace(",ELSET=A", "") + "*ELSET,ELSET=A,GEN\n1,2,\n",
        STRIP[len(NODES) :] + NODES,
    ],
)
def test_spellings_and_cards_that_leave_the_mesh_plain(text, from_text, measures):
    assert measures(from_text("m.inp", text)) == WHOLE


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("*ELEMENT,TYPE=SPRINGA,ELSET=S\n7,1,6\n*ELSET,ELSET=A\nS,7\n", "'SPRINGA' are left out"),
        ("*ELEMENT,TYPE=D\n7,0,1,2\n", "'D' are left out"),
        ("*ELEMENT,TYPE=U7\n7,1,2\n", "'U7' are left out"),
        ("*ELSET,ELSET=A\ncore\n", "ELSET 'core'"),
        ("*ELSET,ELSET=A\n1,77\n", "element 77"),
        ("*SURFACE,NAME=S\n1,S6\n", "face 'S6' are left out"),
        ("*STEP\n*INCLUDE,INPUT=loads.inp\n*END STEP\n", "'loads.inp'.* is missing"),
        ("*STEP\n*MODEL CHANGE,TYPE=ELEMENT,REMOVE\nA\n", "MODEL CHANGE is not applied"),
        ("*NODE\n6,2,1", "stops at '6,2,1'"),
    ],
)
def test_what_is_left_out_gives_a_warning(more, message, from_text, measures):
    with pytest.warns(FemromWarning, match=message):
        assert measures(from_text("m.inp", STRIP + more)) == WHOLE


def test_the_last_definition_of_a_node_holds(from_text, measures):
    with pytest.warns(FemromWarning, match="defines 3 twice"):
        mesh = from_text("m.inp", STRIP + "*NODE\n3,3,0\n6,3,1\n")
    assert measures(mesh) == {"": 3, "A": 3, "N": 3}


def test_the_last_definition_of_an_element_holds(from_text, measures):
    more = (
        "*ELEMENT,TYPE=DC2D4,ELSET=B\n2,2,6,5,3\n2,2,7,6,5\n*NODE\n7,3,0\n*SURFACE,NAME=S\n2,S1\n"
    )
    with pytest.warns(FemromWarning, match="defines 2 twice. The last one holds"):
        mesh = from_text("m.inp", STRIP.replace(", NSET=N", "") + more)
    assert measures(mesh) == {"": 2.5, "A": 2.5, "B": 1.5, "boundary:S": 2}
    assert not mesh.p[1, mesh.facets[:, mesh.boundaries["S"]]].any()


@pytest.mark.parametrize(
    "member", ['"a, v1.2"."my set"', '"a, v1.2.my set"', 'Whole."A, v1.2".1', '"a, v1.2".E']
)
def test_quoted_and_dotted_names(member, from_text, measures):
    mesh = from_text(
        "m.inp",
        f'*PART,NAME=p\n{STRIP}*ELSET,ELSET="my set"\n1\n*ELSET,ELSET=E\n"my set"\n*END PART\n'
        '*ASSEMBLY,NAME=Whole\n*INSTANCE,NAME="a, v1.2",PART=p\n*END INSTANCE\n'
        f"*SURFACE,NAME=S\n{member},S4\n*END ASSEMBLY\n",
    )
    assert measures(mesh) == WHOLE | {"my set": 1, "E": 1, "boundary:S": 1}


def test_a_node_set_that_differs_from_the_surface_of_its_name(from_text, measures):
    surface = STRIP + "*SURFACE,NAME=S\n1,S4\n*NSET,NSET=S\n"
    assert measures(from_text("m.inp", surface + "1,4\n")) == WHOLE | {"boundary:S": 1}
    expected = WHOLE | {"boundary:S": 1, "boundary:nodes:S": 2}
    assert measures(from_text("m.inp", surface + "1,2,3\n")) == expected


def test_a_label_that_may_have_lost_a_digit(from_text):
    with pytest.warns(FemromWarning, match="may be cut short"):
        from_text("m.inp", STRIP.replace("6,", "56,").rstrip())


def test_generated_nodes_and_elements(from_text, measures):
    mesh = from_text(
        "m.inp",
        "*NODE\n1,0,0\n4,3,0\n21,0,3\n24,3,3\n*NGEN,NSET=low\n1,4\n*NGEN,NSET=high\n21,24,1\n"
        "*NFILL,BIAS=0.5,NSET=all\nlow,high,2,10\n"
        "*ELEMENT,TYPE=CPS4\n1,1,2,12,11\n*ELGEN,ELSET=all\n1,3,1,1,2,10,5\n*ELSET,ELSET=e\n8\n",
    )
    assert measures(mesh) == {"": 9, "all": 9, "e": 2, "boundary:low": 3, "boundary:high": 3}
    assert np.unique(mesh.p[1].round(12)).tolist() == [0, 1, 3]


def test_copied_nodes(from_text):
    mesh = from_text(
        "m.inp",
        STRIP + "*NCOPY,OLD SET=N,CHANGE NUMBER=10,SHIFT\n5,0,0\n0,0,0,0,0,1,90\n"
        "*ELCOPY,OLD SET=A,NEW SET=B,ELEMENT SHIFT=10,SHIFT NODES=10\n",
    )
    centres = mesh.p[:, mesh.t[:, mesh.subdomains["B"]]].mean(axis=1)
    np.testing.assert_allclose(centres.T, [[-0.5, 5.5], [-0.5, 6.5]])


@pytest.mark.parametrize(
    ("start", "corners"),
    [
        ("*SYSTEM\n1,2,0\n*NODE", [[1, 2], [3, 2], [2, 92]]),
        ("*SYSTEM\n1,2,0,1,5,0\n*NODE", [[1, 2], [1, 4], [-89, 3]]),
        ("*SYSTEM\n0,0,0,1,0,0\n3,-1,0\n*NODE", [[0, 0], [2, 0], [1, -90]]),
        ("*SYSTEM\n1,2,0\n*SYSTEM\n*NODE,SYSTEM=C", [[0, 0], [2, 0], [0, 1]]),
    ],
)
def test_coordinate_systems(start, corners, from_text):
    mesh = from_text("m.inp", start + "\n1,0,0\n2,2,0\n3,1,90\n*ELEMENT,TYPE=CPS3\n1,1,2,3\n")
    np.testing.assert_allclose(mesh.p.T, corners, atol=1e-12)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("*NMAP,NSET=N,TYPE=SCALE\n0,0,0\n2,2,2\n", r"\*NMAP"),
        ("*Imperfection,FILE=a,STEP=1\n", r"\*IMPERFECTION"),
        ("*Symmetric Model Generation, revolve\n", r"\*SYMMETRIC MODEL GENERATION"),
        ("*IMPORT\n", r"\*IMPORT"),
        ("*NGEN,LINE=C\n1,3,1,5\n", r"\*NGEN with LINE=C"),
        ("*NCOPY,OLD SET=N,CHANGE NUMBER=9,REFLECT=LINE\n", r"\*NCOPY with REFLECT"),
        ("*ELCOPY,OLD SET=Z,ELEMENT SHIFT=9,SHIFT NODES=1\n", r"\*ELCOPY uses the set 'Z'"),
        ("*NODE\n9,<a>,0\n", r"\*PARAMETER"),
        ("*ELEMENT,TYPE=DC2D3\n3,1,2\n4,1,2,4\n", "lacks nodes"),
    ],
)
def test_refusals_name_the_keyword(more, message, from_text):
    with pytest.raises(FileError, match=message):
        from_text("m.inp", STRIP + more)


def test_shells(from_text, measures):
    shell = STRIP.replace("DC2D4", "S4R")
    mesh = from_text("m.inp", shell + "*SURFACE,NAME=e\nA,S3\n*SURFACE,NAME=f\n1,SPOS\n")
    assert measures(mesh) == WHOLE | {"boundary:e": 2, "f": 1}
    assert not mesh.p[1, mesh.facets[:, mesh.boundaries["e"]]].any()
    with pytest.raises(FileError, match="Curved shells are not supported") as caught:
        from_text("m.inp", shell.replace("6,2,1", "6,2,1,1"))
    assert "Gmsh" not in str(caught.value)


def test_included_data_lines_and_a_lone_part(tmp_path, from_text, measures):
    (tmp_path / "xy.inp").write_text(NODES.partition("\n")[2].rstrip())
    for start in ("*NODE,INPUT=xy.inp,NSET=N\n", "*NODE,NSET=N\n*INCLUDE, INPUT = xy.inp\n"):
        assert measures(from_text("m.inp", start + STRIP[len(NODES) :])) == WHOLE
    with pytest.warns(FemromWarning, match="one part"):
        assert measures(from_text("m.inp", f"*PART,NAME=p\n{STRIP}*ENDPART")) == WHOLE
