"""Inputs in the commands, and the commands on each kind of problem."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from kinds import PROBLEMS, built
from skfem.models import laplace, unit_load

import femrom as fr
from benchmarks.outside.shapes import rod
from femrom.io.tables.logs.grid import grid_for

VALUES, WORDS = {"kappa": 0.8, "h": 2}, "kappa=0.8 h=2"


@pytest.fixture
def model(folder):
    def save(kind):
        fr.save(built(kind)[1], folder / "m.h5")
        return built(kind)

    return save


def test_a_log_of_any_span_gives_outputs_with_bounds(femrom, folder, model):
    problem, _ = model("inputs")
    (folder / "log.csv").write_text("Rig 3\nTime [s];note;power [W]\n0;a;1,5\n1,5;;10\n6;b;0\n")
    found = pd.read_csv(io.StringIO(femrom(f"solve m.h5 {WORDS} --inputs log.csv").out))
    assert list(found) == ["time", "hot", "hot_bound", "cold", "cold_bound", "bound", "certified"]
    power = fr.Signal([0, 1.5, 6], [1.5, 10, 0])
    full = problem.on(fr.TimeGrid(6, 60)).solve(VALUES | {"power": power})
    np.testing.assert_allclose(found["time"], full.times)
    assert (abs(found["hot"] - full.outputs["hot"]) <= found["hot_bound"]).all()
    result = femrom(
        f"solve m.h5 {WORDS} --inputs log.csv -o o.xlsx -o f.pvd --estimates --stride 7"
    )
    assert "power from 0 to 10" in result.out and (folder / "f.pvd").exists()
    assert pd.read_excel("o.xlsx", engine="openpyxl")["hot_estimate"].shape == (10,)


def test_a_late_start_keeps_the_clock_of_the_log(femrom, folder, model):
    model("inputs")
    (folder / "log.csv").write_text("t,power\n100,4\n101,4\n")
    result = femrom(f"solve m.h5 {WORDS} --inputs log.csv")
    found = pd.read_csv(io.StringIO(result.out))
    assert "starts at time 100" in result.err and found["time"].iloc[[0, -1]].tolist() == [100, 101]
    np.testing.assert_allclose(found["cold"], 302, atol=1e-3)


@pytest.mark.parametrize(
    ("own", "times", "expected"),
    [
        (fr.TimeGrid(1, 3), [0, 0.3333, 0.6667, 1], [0, 1 / 3, 2 / 3, 1]),
        (fr.TimeGrid(1, 2), [0, 1.2], [0, 0.4, 0.8, 1.2]),
        (fr.TimeGrid(1, 2), [0, 0.1, 1], [0, 0.1, 0.55, 1]),
        (fr.TimeGrid(1, 2, theta=0), [0, 0.1, 1.7], [0, 0.5, 1, 1.5]),
        (fr.TimeGrid.from_times([0, 0.01, 1.01]), [0, 2], [0, 0.01, 1, 1.01, 2]),
    ],
)
def test_steps_are_no_longer_than_the_models_or_the_logs(own, times, expected):
    assert grid_for(own, "log", np.array(times, float)).times == pytest.approx(expected)


def test_a_tied_model_warns_of_what_it_cannot_use(femrom, folder, model):
    model("timed")
    (folder / "log.csv").write_text("time,power\n0,0\n0.51,0\n0.52,9\n0.53,0\n5,0\n")
    result = femrom(f"solve m.h5 {WORDS} --inputs log.csv")
    assert "only its start is used" in result.err and "pulses that are too short" in result.err


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("inputs", "time,powr\n0,1\n1,1\n", "Did you mean 'power' for 'powr'"),
        ("inputs", "Zeit,power\n0,1\n1,1\n", "--time-column"),
        ("inputs", "T,power\n0,1\n1,1\n", "taken for a temperature"),
        ("inputs", "time,power\n0,1\n1,2 W\n2,1\n", "row 3, column B ('power') has '2 W'"),
        ("inputs", "time,power\n0,\n1,NaN\n", "'power' has no numbers"),
        ("inputs", "time,power\n0,1\n2,1\n1,2\n3,2\n", "go back by 1 from row 3 to row 4"),
        ("inputs", "time,power,power\n0,1,1\n1,1,2\n", "each titled 'power'"),
        ("inputs", "time,power\n0,1\n", "one row"),
        ("inputs", "time,power\n0,1\n1e9,1\n", "the model's unit"),
        ("timed", "time,power\n0,1\n1,1\n", "ends too soon"),
        ("timed", "time,power\n1,1\n3,1\n", "needs its inputs from 0"),
        ("steady", "time,power\n0,1\n1,1\n", "steady"),
        ("uneven", "time,power\n0,1\n1,1\n", "has no inputs"),
    ],
)
def test_a_bad_log_is_named(refused, folder, model, kind, text, words):
    model(kind)
    (folder / "log.csv").write_text(text)
    assert words in refused(f"solve m.h5 {WORDS} --inputs log.csv")


def test_sweeps_take_levels_or_a_log(femrom, refused, folder, model):
    _, rom = model("inputs")
    (folder / "cases.csv").write_text("kappa,h,power\n0.8,2,3\n1,4,8\n")
    found = pd.read_csv(io.StringIO(femrom("sweep m.h5 cases.csv --estimates").out))
    np.testing.assert_allclose(found["cold"], [301.5, 302], atol=1e-3)
    assert {"hot_estimate", "relative_estimate", "relative_bound"} < set(found)
    (folder / "log.csv").write_text("time,power\n0,0\n2,10\n")
    assert "in the table and in the log" in refused("sweep m.h5 cases.csv --inputs log.csv")
    (folder / "cases.csv").write_text("kappa,h\n0.8,2\n1,4\n")
    found = pd.read_csv(io.StringIO(femrom("sweep m.h5 cases.csv --inputs log.csv --series").out))
    np.testing.assert_allclose(
        found["hot"][:21], rom.solve(VALUES | {"power": 5 * fr.t}).outputs["hot"]
    )


def test_a_sweep_warns_once_of_rows_far_over_the_tolerance(femrom, folder, monkeypatch):
    rom = built("uneven")[1]
    bounds = rom.sweep(table := rom.sample(9)).relative_bound
    limit = np.sort(bounds)[5:7].mean()
    fr.save(replace(rom, _alarm=replace(rom._alarm, limit=limit)), "m.h5")
    pd.DataFrame(table).to_csv("cases.csv", index=False)
    monkeypatch.setattr("femrom.cli.sweep._CHUNK_ROWS", 2)
    (line,) = femrom("sweep m.h5 cases.csv").err.splitlines()
    first = float(table["h"][np.argmax(bounds > limit)])
    assert f"in 3 of 9 rows (the first has h={first!r}" in line and "over ten times" in line


def test_calibrate_reads_inputs_and_gaps_from_one_log(femrom, refused, folder, model):
    problem, _ = model("inputs")
    full = problem.on(fr.TimeGrid(3, 30)).solve(VALUES | {"power": 1 + 3 * fr.t})
    log = pd.DataFrame({"time": full.times, "power": full.values["power"], **full.outputs})
    log.loc[::3, "hot"] = np.nan
    log.assign(colt=1).to_csv("log.csv", index=False, sep=";", decimal=",")
    result = femrom(
        "calibrate m.h5 log.csv --noise hot=0.1 --noise cold=0.1 -o fit.csv --plot f.png"
    )
    found = {line.split()[0]: float(line.split()[1]) for line in result.out.splitlines()[2:4]}
    assert found == pytest.approx(VALUES, rel=1e-3) and "51 measurements" in result.out
    assert "'colt' is not read" in result.err and (folder / "f.png").stat().st_size
    np.testing.assert_allclose(pd.read_csv("fit.csv")["hot"], full.outputs["hot"], atol=1e-2)
    assert "overwrite the log" in refused("calibrate m.h5 log.csv -o log.csv")
    log[["time", "power"]].assign(warm=1).to_csv("log.csv", index=False)
    assert "no column for an output. It has 'warm'" in refused("calibrate m.h5 log.csv")


@pytest.mark.parametrize("kind", PROBLEMS)
def test_each_command_on_each_kind_of_problem(femrom, folder, model, monkeypatch, kind):
    problem, rom = model(kind)
    values = {name: VALUES[name] for name in rom.parameters.names}
    inputs, output = " ".join(f"{name}=5" for name in rom.input_names), rom.output_names[0]
    words = " ".join(f"{name}={value}" for name, value in values.items()) + f" {inputs}"
    full = problem.solve(values | dict.fromkeys(rom.input_names, 5))
    info = femrom("info m.h5").out
    assert ("power in [0, 10]" in info) == bool(inputs) and ("fuel" in info) == (
        kind == "components"
    )
    lines = femrom(f"solve m.h5 {words}").out.splitlines()
    assert float(lines[1].split()[1]) == pytest.approx(full.outputs[output][-1], abs=1e-3)
    assert all(line.endswith("(not certified)") for line in lines if "estimate" in line)

    pd.DataFrame({"time": full.times, **full.outputs}).to_csv("log.csv", index=False)
    fitted = femrom(f"calibrate m.h5 log.csv {inputs} --noise 0.01").out.splitlines()[2].split()
    assert float(fitted[1]) == pytest.approx(values[fitted[0]], rel=1e-3)
    femrom(f"gradient m.h5 {words} -o g.csv")
    slopes = rom.gradient(full.values)[output][fitted[0]]
    np.testing.assert_allclose(pd.read_csv("g.csv")[f"d {output}/d {fitted[0]}"], slopes)
    assert "Sobol" in femrom(f"sensitivity m.h5 {inputs} -n 32 -o s.csv").out
    assert len(pd.read_csv("s.csv")[f"{output}_total_{fitted[0]}"]) == len(full.times)
    (folder / "p.py").write_text(f"from kinds import built\nproblem = built({kind!r})[0]")
    assert "estimate" in femrom("check p.py m.h5 --samples 2").out


def test_run_with_the_new_options_on_a_steady_problem(femrom, folder):
    (folder / "p.py").write_text("from kinds import heated\nproblem = heated(None)")
    femrom("run p.py -o out --samples 2 --frame solves --spaces fixed --output-tol hot=1e-7")
    rom = fr.load("out/model.h5")
    assert (rom.frame, rom.spaces) == ("solves", "fixed")
    assert rom.sweep(rom.sample(9)).output_bounds["hot"].max() < 1e-7
    assert {"fields.pvd", "field.png", "outputs.png"} < {p.name for p in (folder / "out").iterdir()}


def test_check_fails_on_a_wave_with_no_bound(femrom, folder):
    (folder / "p.py").write_text(
        "import numpy as np, femrom as fr\n"
        "from scipy.sparse import block_array, eye_array\n"
        "grid, c = fr.fd.Grid(0, 1, 22), fr.Parameter('c', 1, 2)\n"
        "eye = eye_array(20)\n"
        "problem = fr.from_matrices(time=fr.TimeGrid(1, 10), initial=np.r_[grid.x**2, 0 * grid.x],"
        " operator=[fr.Term(-1, block_array([[None, eye], [0 * eye, None]])),"
        " fr.Term(-c, block_array([[None, 0 * eye], [grid.d2(), None]]))])\n"
    )
    femrom("build p.py -o m.h5 --training 4 --tol 1e-2")
    assert "no: INFINITE" in femrom("check p.py m.h5 --samples 2", status=1).out
    assert "(certified)" not in femrom("info m.h5").out


def test_calibrate_names_times_outside_the_span(femrom, refused, folder, model):
    model("inputs")
    (folder / "log.csv").write_text("time,cold\n1,302.5\n5,302.5\n")
    line = "calibrate m.h5 log.csv power=5 kappa=1 --noise 0.01"
    assert "the first is 5. " in (error := refused(line)) and "with --end" in error
    assert float(femrom(f"{line} --end 5").out.splitlines()[2].split()[1]) == pytest.approx(2, 1e-3)


def test_explore_opens_a_window_if_there_is_a_toolkit(femrom, monkeypatch):
    from matplotlib import pyplot
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    pyplot.switch_backend("agg")
    shown = []
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "tk")
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    femrom("explore linear.h5 kappa=0.25")
    assert shown[0].explorer.sliders["kappa"].val == 0.25


def test_explore_without_a_display_says_so(python):
    result = python("-m", "femrom", "explore", "linear.h5", MPLBACKEND="agg")
    assert result.returncode == 2 and result.stderr.count("\n") == 1
    assert "explore needs a display" in result.stderr


def test_a_sweep_warns_once_of_a_curve_that_its_rows_leave(femrom, folder, monkeypatch):
    problem = fr.from_forms(
        rod(1, 15),
        time=fr.TimeGrid(1, 8),
        operator=[fr.Term(fr.curve(fr.u, [0, 1], [1, 2]), laplace)],
        source=[fr.Term(fr.Parameter("power", 0.1, 0.5) * (1 + fr.x), unit_load)],
        outputs={"end": fr.Probe(1)},
    )
    fr.save(fr.reduce(problem, training=10), "m.h5")
    (folder / "cases.csv").write_text("power\n0.2\n1.5\n0.3\n2\n")
    monkeypatch.setattr("femrom.cli.sweep._CHUNK_ROWS", 2)
    assert femrom("sweep m.h5 cases.csv").err.count("leaves the range of a curve") == 1
