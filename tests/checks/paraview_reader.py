"""The half of paraview.py that runs in pvbatch: read each case, compare, and render."""

import json
import sys
from pathlib import Path

import numpy as np
from paraview import servermanager
from paraview import simple as pv
from vtkmodules.util.numpy_support import vtk_to_numpy


def readers(path):
    """Each reader that ParaView offers for this file."""
    if path.endswith(".pvd"):
        return {"PVD": lambda: pv.PVDReader(FileName=path)}
    found = {"XDMF": lambda: pv.XDMFReader(FileNames=[path])}
    for name in ("Xdmf3ReaderS", "Xdmf3ReaderT"):
        if hasattr(pv, name):
            found[name] = lambda name=name: getattr(pv, name)(FileName=[path])
    return found


def fetch(source, time):
    source.UpdatePipeline(time)
    data = source.GetClientSideObject().GetOutputDataObject(0)
    while data.IsA("vtkMultiBlockDataSet"):
        data = data.GetBlock(0)
    return data


def arrays(data):
    count = data.GetNumberOfArrays()
    return {data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)) for i in range(count)}


def check(case, reader):
    np.testing.assert_allclose(list(reader.TimestepValues), case["times"], rtol=1e-14)
    for time, expected, bound in zip(
        reader.TimestepValues, case["arrays"], case["bounds"], strict=True
    ):
        data = fetch(reader, time)
        found, numbers = arrays(data.GetPointData()), arrays(data.GetFieldData())
        np.testing.assert_equal(sorted(found), sorted(expected))
        for name, values in expected.items():
            np.testing.assert_allclose(found[name], values, rtol=0, atol=1e-10)
        np.testing.assert_equal(numbers["bound"], [bound])
        np.testing.assert_equal(numbers["certified"], [case["certified"]])
    np.testing.assert_allclose(volume(reader, data), case["volume"], rtol=1e-6)


def volume(reader, data):
    if data.GetCellType(0) == 29:  # ParaView 5.11 cannot integrate over 27-node hexahedra.
        return sum(affine_volume(data.GetCell(i)) for i in range(data.GetNumberOfCells()))
    sizes = arrays(servermanager.Fetch(pv.IntegrateVariables(Input=reader)).GetCellData())
    (size,) = (sizes[name] for name in ("Length", "Area", "Volume") if name in sizes)
    return size


def affine_volume(cell):
    """The signed volume of a box, whose nodes must lie where ParaView's own order puts them."""
    reference = np.reshape(cell.GetParametricCoords(), (-1, 3))
    points = vtk_to_numpy(cell.GetPoints().GetData())
    edges = points[[1, 3, 4]] - points[0]
    np.testing.assert_allclose(points[0] + reference @ edges, points, atol=1e-12)
    return np.linalg.det(edges)


def render(reader, file, field, time):
    pv.GetAnimationScene().TimeKeeper.Time = time  # A new view starts from it.
    low, high = np.reshape(fetch(reader, time).GetBounds(), (3, 2)).T
    extent, centre = high - low, (low + high) / 2
    if not extent[1]:
        view = pv.CreateView("XYChartView", ViewSize=[720, 400], ShowLegend=0)
        view.BottomAxisTitle, view.LeftAxisTitle = "x", field
        view.ChartTitle = f"t = {time:g}"
        shown = pv.Show(reader, view)
        shown.UseIndexForXAxis, shown.XArrayName, shown.SeriesVisibility = 0, "Points_X", [field]
        shown.SeriesColor, shown.SeriesLineThickness = [field, "0.1", "0.4", "0.7"], [field, "2"]
    else:
        height = 540 if extent[2] else int(min(540, 60 + 560 * extent[1] / extent[0]))
        view = pv.CreateView("RenderView", ViewSize=[720, max(height, 260)])
        view.UseColorPaletteForBackground, view.Background = 0, [1, 1, 1]
        view.OrientationAxesVisibility, view.CameraParallelProjection = 0, 1
        shown = pv.Show(reader, view)
        pv.ColorBy(shown, ("POINTS", field))
        colours = pv.GetColorTransferFunction(field)
        colours.ApplyPreset("Viridis (matplotlib)", True)
        colours.RescaleTransferFunction(
            *fetch(reader, time).GetPointData().GetArray(field).GetRange()
        )
        shown.SetScalarBarVisibility(view, True)
        bar = pv.GetScalarBar(colours, view)
        bar.TitleColor = bar.LabelColor = [0, 0, 0]
        bar.Title, bar.ComponentTitle, bar.RangeLabelFormat = f"{field} at t = {time:g}", "", "%.2g"
        bar.WindowLocation, bar.Position, bar.ScalarBarLength = "Any Location", [0.86, 0.12], 0.76
        bar.Orientation, bar.AutoOrient, bar.AddRangeLabels = "Vertical", 0, 0
        pv.Render(view)
        width, height = view.ViewSize
        if extent[2]:
            towards, up, right = np.array([1, -2, -0.8]), [0, 0, 1], np.array([2, 1, 0]) / 5**0.5
            scale = 0.48 * np.linalg.norm(extent)
            shown.Ambient, shown.Diffuse = 0.55, 0.7
        else:
            towards, up, right = np.array([0, 0, 1]), [0, 1, 0], np.array([1, 0, 0])
            scale = max(0.54 * extent[1], 0.63 * extent[0] * height / width)
            shown.Ambient, shown.Diffuse = 1, 0
        focus = centre + 0.16 * scale * width / height * right  # Room for the colour bar.
        view.CameraFocalPoint, view.CameraViewUp, view.CameraParallelScale = list(focus), up, scale
        view.CameraPosition = list(focus + 3 * extent.max() * towards)
    view.ViewTime = time
    pv.SaveScreenshot(file, view, ImageResolution=list(view.ViewSize), CompressionLevel="9")
    pv.Delete(view)


def main():
    faults = 0
    for case in json.loads(Path(sys.argv[1]).read_text()):
        for kind, opened in readers(case["path"]).items():
            label = f"{Path(case['path']).name!a} with {kind}"
            try:
                check(case, reader := opened())
            except Exception as error:
                faults += 1
                print(f"FAILED {label}: {error!a:.400}", flush=True)
                continue
            print(f"ok     {label}", flush=True)
            if "picture" in case:
                render(reader, **case.pop("picture"))
    print(f"{faults} faults in {pv.GetParaViewSourceVersion()}")
    sys.exit(bool(faults))


main()
