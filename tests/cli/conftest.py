import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from femrom.cli import main
from femrom.io.model.schema import VERSION

ROOT = Path(__file__).parents[2]
SCRIPT = """\
import numpy as np
import femrom as fr

grid = fr.fd.Grid(0, 1, 12)
problem = fr.from_matrices(
    time=fr.TimeGrid(0.1, 120),
    operator=[fr.Term(-fr.Parameter("κ", 0.5, 2), grid.d2())],
    initial=grid.x * (1 - grid.x) ** 3,
    outputs={"Wärme": fr.Term(1, np.ones(10))},
    grid=grid,
)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, with a problem file and the model files of the fixtures."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "rod.py").write_text(SCRIPT, encoding="utf-8")
    for name in ("linear", "nonlinear", "explicit"):
        shutil.copy(
            ROOT / "tests" / "io" / "model" / "fixtures" / f"v{VERSION}" / f"{name}.h5", tmp_path
        )
    return tmp_path


@pytest.fixture
def femrom(capsys):
    """Run a command line in this process, and check its status."""

    def run(line, status=0):
        found = main(line.split())
        out, err = capsys.readouterr()
        assert found == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def refused(femrom):
    """Run a mistaken command line, and return its one line of error."""

    def run(line):
        result = femrom(line, status=2)
        assert result.out == ""
        assert result.err.startswith("femrom: error: ") and result.err.count("\n") == 1
        return result.err

    return run


@pytest.fixture
def python():
    """Run Python in a new process."""

    def run(*arguments, stdout=subprocess.PIPE, **variables):
        env = os.environ | {"PYTHONPATH": str(ROOT)} | variables
        command = [sys.executable, *arguments]
        return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=env, text=True)

    return run
