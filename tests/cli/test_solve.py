import meshio
import pytest

import femrom as fr


def test_solve_prints_outputs_and_writes_fields(femrom, folder):
    result = femrom("solve linear.h5 kappa=0.5 -o f.pvd biot=1 --stride 5")
    solution = fr.load("linear.h5").solve({"kappa": 0.5, "biot": 1})
    _, value, sign, bound, status = result.out.splitlines()[1].split()
    assert float(value) == pytest.approx(solution.outputs["heat"][-1], rel=1e-11)
    assert float(bound) == pytest.approx(solution.output_bounds["heat"][-1], rel=1e-2)
    assert (sign, status) == ("±", "(certified)")
    steps = sorted(folder.glob("*/*.vtu"))
    assert len(steps) == 4
    assert meshio.read(steps[-1]).point_data["u"] == pytest.approx(solution.state(-1))


def test_xdmf_arrays_do_not_replace_the_model(femrom, folder):
    before = (folder / "linear.h5").read_bytes()
    femrom("solve linear.h5 kappa=0.5 biot=1 -o linear.xdmf")
    assert (folder / "linear.h5").read_bytes() == before and (folder / "linear.xdmf").exists()


def test_every_estimate_is_marked(femrom):
    lines = femrom("solve nonlinear.h5 xi=0.07").out.splitlines()[1:]
    assert len(lines) == 6 and all(line.endswith("(not certified)") for line in lines)
    assert "(not certified)" in femrom("info nonlinear.h5").out


def test_info_says_what_solve_needs(femrom):
    text = femrom("info linear.h5").out
    for words in ("kappa in [0.1, 1] (log)", "Δ corner", "12 steps", "32 triangle", "(certified)"):
        assert words in text


def test_a_warning_is_one_line(femrom):
    (line,) = femrom("solve linear.h5 kappa=0.5 biot=3").err.splitlines()
    assert line.startswith("femrom: warning: 'biot' is outside its range")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("linear.h5 kappa=0.5 Biot=1", "Did you mean 'biot'"),
        ("linear.h5 kappa = 0.5", "NAME=VALUE"),
        ("linear.h5 kappa=0,5", "decimal point"),
        ("linear.h5 kappa=1 kappa=2", "given twice"),
        ("linear.h5 kappa=nan biot=1", "finite"),
        ("linear.h5 kappa=1 biot=1 -o linear.h5", "overwrite the model"),
        ("linear.h5 kappa=1 biot=1 -o f.txt", "'.pvd' or '.xdmf'"),
        ("explicit.h5 speed=1 -o f.pvd", "no place in space"),
        ("rod.py", "not an HDF5 file"),
    ],
)
def test_a_mistake_is_named(refused, line, words):
    assert words in refused(f"solve {line}")


@pytest.mark.parametrize("line", ["nonlinear.h5 xi=0.07", "linear.h5 kappa=1 biot=1"])
def test_a_second_solve_compiles_nothing(femrom, python, line):
    first = femrom(f"solve {line}")
    code = (
        "import sys; from numba.core import event; from femrom.cli import main\n"
        "with event.install_recorder('numba:compile') as compiles: main(sys.argv[1:])\n"
        "assert not compiles.buffer"
    )
    second = python("-c", code, "solve", *line.split(), PYTHONIOENCODING="ascii")
    assert second.returncode == 0, second.stderr
    assert second.stdout.splitlines()[-1] == first.out.splitlines()[-1]
