"""What a real notebook kernel shows."""

import os
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import femrom

SETUP = """
import sys
import numpy as np
import femrom as fr
from femrom.base import progress

progress.DELAY = 0  # so that quick work shows its bar
grid, k = fr.fd.Grid(0, 1, 200), fr.Parameter("k", 1, 2)
problem = fr.from_matrices(
    time=fr.TimeGrid(0.1, 10),
    operator=[fr.Term(-k, grid.d2())],
    initial=np.sin(np.pi * grid.x) ** 2,
    outputs={"sum": fr.Term(1, np.ones(198))},
    grid=grid,
)
"""
BUILDS = {
    "rom = fr.reduce(problem, training=4, fresh=4)": 1,
    "rom = fr.reduce(problem, training=4, fresh=4, progress=True)": 1,
    "rom = fr.reduce(problem, training=4, fresh=4, progress=False)": 0,
}
# The still pictures and the live widgets of each cell, in the order in which they run.
PLOTS = {
    "assert 'matplotlib.pyplot' not in sys.modules\nfr.plot.ranks(rom)": (1, 0),
    "import matplotlib.pyplot as plt\nfr.plot.outputs(rom.solve({'k': 1}))": (1, 0),
    "figure = fr.plot.ranks(rom)": (1, 0),
    "figure": (1, 0),
    "fr.plot.ranks(rom)\nplt.show()": (1, 0),
    "fr.plot.ranks(rom)\nfr.plot.selected(rom)": (2, 0),
    "_, ax = plt.subplots()\nfr.plot.ranks(rom, ax)": (1, 0),
    "fr.plot.explore(rom)": (1, 0),
    "%matplotlib widget\nfr.plot.explore(rom)": (0, 1),
    "figure = fr.plot.explore(rom)": (0, 1),
    "fr.plot.selected(rom)": (0, 1),
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """What each cell shows, by its source. The kernel listens on this machine only."""
    folder = tmp_path_factory.mktemp("notebook")
    cells = [nbformat.v4.new_code_cell(source) for source in [SETUP, *BUILDS, *PLOTS]]
    variables = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    variables |= {"PYTHONPATH": str(Path(femrom.__file__).parents[1]), "IPYTHONDIR": str(folder)}
    client = NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=600)
    return {cell.source: cell.outputs for cell in client.execute(env=variables, cwd=folder).cells}


@pytest.mark.parametrize("source", PLOTS)
def test_a_plot_is_shown_once(outputs, source):
    shown = [output.data for output in outputs[source] if "data" in output]
    widgets = sum("application/vnd.jupyter.widget-view+json" in data for data in shown)
    assert (len(shown) - widgets, widgets) == PLOTS[source]
    assert all("image/png" in data for data in shown)


@pytest.mark.parametrize("source", BUILDS)
def test_a_build_has_one_bar(outputs, source):
    text = "".join(output.get("text", "") for output in outputs[source])
    lines = [line for line in text.split("\n") if line.startswith("\r")]
    assert len(lines) == BUILDS[source] and "\x1b" not in text
    drawings = [drawing for line in lines for drawing in line.split("\r") if drawing.strip()]
    assert all(re.match("reduce.* full solves", drawing) for drawing in drawings)
