import runpy
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_list_has_each_problem_with_its_first_line(femrom):
    listed = dict(line.split(maxsplit=1) for line in femrom("example").out.splitlines()[1:])
    assert set(listed) == {path.stem for path in ROOT.glob("problems/[!_]*.py")}
    for name, summary in listed.items():
        first = (ROOT / "problems" / f"{name}.py").read_text(encoding="utf-8").splitlines()[0]
        assert summary == first.strip('"')


def test_an_example_comes_with_its_mesh(femrom, folder):
    assert femrom("example laser").out.split() == ["laser.py", "laser.msh", "laser.geo"]
    assert (folder / "laser.msh").read_bytes() == (ROOT / "meshes" / "laser.msh").read_bytes()
    assert femrom("example burgers.py").out == "burgers.py\n"


def test_an_edited_file_is_kept(femrom, refused, folder):
    femrom("example laser")
    femrom("example laser")
    (folder / "laser.py").unlink()
    (folder / "laser.geo").write_text("mine")
    assert "'laser.geo' exists and differs" in refused("example laser")
    assert (folder / "laser.geo").read_text() == "mine" and not (folder / "laser.py").exists()


def test_an_unknown_example_is_named(refused):
    assert "Did you mean 'burgers'" in refused("example burger")
    assert "Choose from 'advection'" in refused("example ../pyproject")


def test_a_script_finds_its_mesh_beside_it_before_that_of_the_gallery(femrom, folder):
    femrom("example laser")
    assert runpy.run_path("laser.py")["MESH"].resolve() == folder.resolve() / "laser.msh"
    assert runpy.run_path(str(ROOT / "problems/laser.py"))["MESH"].samefile(
        ROOT / "meshes/laser.msh"
    )
