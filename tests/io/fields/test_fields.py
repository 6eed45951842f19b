import errno
import itertools
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from fem.spaces import LINEAR, QUADRATIC, build, heat, unit_basis
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkFiltersGeneral import vtkTessellatorFilter
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import femrom as fr

formats = pytest.mark.parametrize("suffix", [".pvd", ".xdmf"])
NAME = "température <°C> & \"温度\" 'x'"


def read(path):
    """The grid at each time, as VTK reads it."""
    grids = {}
    if path.suffix == ".pvd":
        for entry in ElementTree.parse(path).iter("DataSet"):
            reader = vtkXMLUnstructuredGridReader()
            reader.SetFileName(str(path.parent / entry.get("file")))
            reader.Update()
            grids[float(entry.get("timestep"))] = reader.GetOutput()
        return grids
    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for time in reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()):
        reader.UpdateTimeStep(time)
        grid = reader.GetOutputDataObject(0)
        grid = grid.GetBlock(0) if grid.IsA("vtkMultiBlockDataSet") else grid
        grids[time] = grid.NewInstance()
        grids[time].DeepCopy(grid)
    return grids


def arrays(data):
    count = data.GetNumberOfArrays()
    return {data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)) for i in range(count)}


def integrals(grid):
    pieces, total = vtkTessellatorFilter(), vtkIntegrateAttributes()
    if grid.GetCellType(0) == 21:  # VTK integrates over quadratic lines only in pieces.
        pieces.SetInputData(grid)
        pieces.Update()
        grid = pieces.GetOutput()
    total.SetInputData(grid)
    total.Update()
    return arrays(total.GetOutput().GetCellData()) | arrays(total.GetOutput().GetPointData())


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture(scope="module")
def models():
    grid = fr.fd.Grid(0, 1, 22)
    problem = fr.from_matrices(
        time=fr.TimeGrid(1 / 3, 10),
        operator=[fr.Term(-fr.Parameter("k", 0.1, 1), grid.d2())],
        initial=grid.x,
        grid=grid,
    )
    return problem, fr.reduce(problem, tol=1e-2, training=5)


@pytest.fixture(scope="module")
def solution(models):
    return models[0].solve({"k": 0.5})


@formats
@pytest.mark.parametrize("element", LINEAR + QUADRATIC)
def test_every_cell_has_its_values_and_volume(tmp_path, element, suffix):
    basis = unit_basis(element)
    position = (fr.x, fr.y, fr.z)[: basis.mesh.dim()]
    slopes = np.array([1, 2, 4])[: len(position)]
    solution = heat(basis, initial=slopes @ position).solve({})
    grids = read(fr.write_fields(tmp_path / f"a{suffix}", solution))
    assert list(grids) == [0, 0.25, 0.5, 0.75, 1]
    points = vtk_to_numpy(grids[0].GetPoints().GetData())[:, : len(position)]
    np.testing.assert_allclose(arrays(grids[0].GetPointData())["u"], points @ slopes, atol=1e-12)
    last = basis.probes(points.T.clip(1e-12, 1 - 1e-12)) @ solution.state(-1)
    np.testing.assert_allclose(arrays(grids[1].GetPointData())["u"], last, atol=1e-9)
    found = integrals(grids[0])
    assert found[["Length", "Area", "Volume"][len(position) - 1]] == pytest.approx(1)
    assert found["u"] == pytest.approx(slopes.sum() / 2)


@formats
def test_components(tmp_path, suffix):
    def written(initial, **options):
        problem = build(unit_basis("TriP2", components=len(initial)), initial=initial)
        grid = read(fr.write_fields(tmp_path / f"a{suffix}", problem.solve({}), **options))[1]
        return arrays(grid.GetPointData()), vtk_to_numpy(grid.GetPoints().GetData())

    found, points = written((fr.x, 2 * fr.y))
    np.testing.assert_allclose(found["u"], points * [1, 2, 0], atol=1e-12)
    found, points = written((fr.x, 2 * fr.y), name=["A", "B"])
    np.testing.assert_allclose([found["A"], found["B"] / 2], points.T[:2], atol=1e-12)
    found, _ = written((1, 2, 3))
    assert {k: v.mean() for k, v in found.items()} == pytest.approx({"u_0": 1, "u_1": 2, "u_2": 3})
    with pytest.raises(fr.FemromError, match="two fields would be named 'A'"):
        written((1, 2), name=["A", "A"])


@formats
def test_full_field_stride_and_bound(tmp_path, models, solution, suffix):
    reduced = models[1].solve(solution.values)
    grids = read(fr.write_fields(tmp_path / f"a{suffix}", reduced, full=solution, stride=4))
    assert "states" not in vars(reduced)
    assert list(grids) == solution.times[[0, 4, 8, 10]].tolist()
    for k, grid in zip([0, 4, 8, 10], grids.values(), strict=True):
        u, exact = (np.pad(each.state(k), 1).tolist() for each in (reduced, solution))
        found = {name: values.tolist() for name, values in arrays(grid.GetPointData()).items()}
        assert found == {"u": u, "u_full": exact, "u_error": np.subtract(exact, u).tolist()}
        assert arrays(grid.GetFieldData()) == {"bound": reduced.bound[k], "certified": 1}
    void = replace(reduced, bound=np.full(11, np.inf), guarantee="none")
    grid = read(fr.write_fields(tmp_path / f"a{suffix}", void))[0]
    assert arrays(grid.GetFieldData()) == {"bound": np.inf, "certified": 0}


@formats
def test_statistics(tmp_path, models, suffix):
    result = fr.statistics(models[1], {"k": [0.2, 0.8]})
    grid = read(fr.write_fields(tmp_path / f"a{suffix}", result))[1 / 3]
    assert not {"mean", "std"} & set(vars(result))
    a, b = (np.pad(models[1].solve({"k": k}).state(-1), 1) for k in (0.2, 0.8))
    found = arrays(grid.GetPointData())
    np.testing.assert_allclose([found["u_mean"], found["u_std"]], [(a + b) / 2, abs(a - b) / 2])
    assert arrays(grid.GetFieldData())["std_bound"] == result.std_bound[-1]


@formats
@pytest.mark.parametrize("stem", [NAME, " at 12:30 a|b", "v1.2", "übung", "温度", "~new"])
def test_names_arrive_as_typed_in_a_folder_that_moves(tmp_path, solution, suffix, stem):
    path = fr.write_fields(tmp_path / "new" / "é &" / (stem + suffix), solution, name=NAME)
    moved = path.parent.rename(tmp_path / "moved") / path.name
    assert arrays(read(moved)[0].GetPointData())[NAME][1:-1].tolist() == solution.state(0).tolist()


def test_names_in_an_ascii_locale(tmp_path):
    script = (
        "import sys, femrom as fr; g = fr.fd.Grid(0, 1, 5)\n"
        "s = fr.from_matrices(time=fr.TimeGrid(1, 1), operator=[], initial=g.x, grid=g).solve({})\n"
        "for end in '.pvd', '.xdmf': fr.write_fields(sys.argv[1] + end, s, name=sys.argv[1])"
    )
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    locale["PYTHONPATH"] = str(Path(fr.__file__).parents[1])
    command = [sys.executable, "-c", script, NAME.encode()]
    subprocess.run(command, cwd=tmp_path, env=os.environ | locale, check=True)
    for suffix in ".pvd", ".xdmf":
        assert list(arrays(read(tmp_path / (NAME + suffix))[1].GetPointData())) == [NAME]


def test_only_stale_steps_are_removed(tmp_path, solution):
    fr.write_fields(tmp_path / "a.pvd", solution)
    folder = tmp_path / "a_vtu"
    (folder / "step_000099.vtu").write_text("mine")
    (folder / "step_000003.vtu").rename(folder / "kept.vtu")
    fr.write_fields(tmp_path / "a.pvd", solution, stride=10)
    left = ["kept.vtu", "step_000000.vtu", "step_000010.vtu", "step_000099.vtu"]
    assert sorted(os.listdir(folder)) == left
    (folder / "step_000005.vtu").write_text("mine too")
    before = contents(tmp_path)
    with pytest.raises(fr.FemromError, match="step_000005.vtu' is in the way"):
        fr.write_fields(tmp_path / "a.pvd", solution)
    assert contents(tmp_path) == before


def test_a_model_of_the_same_name_is_spared(tmp_path, solution):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["model"] = [1.0]
    before = (tmp_path / "a.h5").read_bytes()
    for stride, count in (1, 11), (5, 3):
        assert len(read(fr.write_fields(tmp_path / "a.xdmf", solution, stride=stride))) == count
    assert sorted(os.listdir(tmp_path)) == ["a.h5", "a.xdmf", "a_fields.h5"]
    assert (tmp_path / "a.h5").read_bytes() == before


@formats
def test_an_interrupted_run_leaves_the_earlier_series(tmp_path, solution, suffix):
    class Interrupted:
        def __getitem__(self, k):
            if k == 5:
                raise KeyboardInterrupt
            return 2 * solution.state(k)

    path = fr.write_fields(tmp_path / f"a{suffix}", solution)
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        fr.write_fields(path, replace(solution, _trajectory=Interrupted()))
    assert contents(tmp_path) == before


@formats
def test_bad_input(tmp_path, models, solution, suffix):
    (tmp_path / "file").touch()
    good = {"path": tmp_path / f"a{suffix}", "solution": solution}
    for options, message in [
        ({"path": tmp_path / "a.vtk"}, "'.pvd' or '.xdmf'"),
        ({"path": tmp_path / "file" / f"a{suffix}"}, "cannot write"),
        ({"path": tmp_path / ("a" * 300 + suffix)}, "shorter name"),
        ({"path": solution}, "takes a path"),
        ({"solution": models[1]}, "needs a Solution"),
        ({"solution": replace(solution, geometry=None)}, "grid="),
        ({"full": models[0].solve({"k": 1})}, "full is at"),
        ({"full": replace(solution, times=2 * solution.times)}, "different problems"),
        ({"stride": 0}, "stride must be"),
        ({"name": ""}, "not empty"),
        ({"name": "a\0"}, "one line"),
        ({"name": ["a", "b"]}, "1 components"),
    ]:
        with pytest.raises(fr.FemromError, match=message):
            fr.write_fields(**good | options)
    assert os.listdir(tmp_path) == ["file"]


def series(path):
    return {time: arrays(grid.GetPointData())["u"].tolist() for time, grid in read(path).items()}


@formats
@pytest.mark.parametrize("links", [True, False])
def test_a_kill_at_any_moment_leaves_one_whole_series(
    tmp_path, monkeypatch, models, solution, suffix, links
):
    path = fr.write_fields(tmp_path / "live" / f"a{suffix}", solution, stride=5)
    old, moments, rename = series(path), [], os.replace

    def watched(source, target):
        rename(source, target)
        moments.append(shutil.copytree(path.parent, tmp_path / str(len(moments))) / path.name)

    def no_link(source, target):
        raise OSError(errno.EPERM, "no hard links")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", watched)
        if not links:
            patch.setattr(os, "link", no_link)
        fr.write_fields(path, models[0].solve({"k": 1}), stride=4)
    new = series(path)
    assert len(new) == 4 and len(moments) > 2
    assert all(series(moment) in (old, new) for moment in moments)
    assert series(fr.write_fields(moments[0], solution, stride=5)) == old
    assert not [*moments[0].parent.rglob("*.part"), *path.parent.rglob("*.part")]


@formats
def test_a_failure_among_the_renamings_leaves_one_whole_series(
    tmp_path, monkeypatch, models, solution, suffix
):
    later, rename = models[0].solve({"k": 1}), os.replace
    new = series(fr.write_fields(tmp_path / f"new{suffix}", later, stride=4))
    for failing in range(3):
        path = fr.write_fields(tmp_path / f"a{suffix}", solution, stride=5)
        old, calls = series(path), itertools.count(-failing)

        def fragile(source, target, calls=calls):
            if not next(calls):
                raise OSError(errno.ENOSPC, "full")
            rename(source, target)

        with monkeypatch.context() as patch, pytest.raises(fr.FileError, match="No space"):
            patch.setattr(os, "replace", fragile)
            fr.write_fields(path, later, stride=4)
        assert series(path) in (old, new)


@pytest.mark.parametrize("protected", ["a.pvd", "a_vtu/step_000010.vtu", "a.xdmf", "a.h5"])
def test_a_write_protected_part_keeps_the_whole_series(tmp_path, models, solution, protected):
    path = fr.write_fields(tmp_path / ("a.pvd" if "v" in protected else "a.xdmf"), solution)
    (tmp_path / protected).chmod(0o444)
    before = contents(tmp_path)
    with pytest.raises(fr.FileError, match="write-protected"):
        fr.write_fields(path, models[0].solve({"k": 1}))
    assert contents(tmp_path) == before
