"""The layout of a log, its markers, units, gaps and jumps."""

import numpy as np
import pytest

import femrom as fr
from femrom.io.tables.logs.units import si_factor

TRUTH = {"k": 30, "h": 800}


def numbers(log):
    return {"time": log.times, **log.inputs, **log.outputs}


def with_cell(lines, row, column, text):
    cells = lines[row - 1].split(",")
    cells[column] = text
    return [*lines[: row - 1], ",".join(cells), *lines[row:]]


def test_a_log_goes_into_a_solve_and_a_fit(rom, plate, files):
    log = fr.read_log(files / "iso.csv", rom)
    assert log.calibrate({"k": 30}, noise=0.1).values == pytest.approx({"h": 800}, rel=0.01)
    full = fr.read_log(files / "iso.csv", plate()).solve(TRUTH).outputs["front"]
    assert full.max() == pytest.approx(371.8, abs=0.05)
    np.testing.assert_allclose(log.solve(TRUTH).outputs["front"], full, atol=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda g: ["Date,2026-03-04", "Time,14:05:00", "101,flux,DC", "Scans,61", *g],
        lambda g: ["Channel,flux,air", "Range,100,10", "", *g],
        lambda g: [g[0], ",CH1,CH2,CH3,CH4", "TS,W/m²,K,K,K", ",Smp,Min,Max,Avg", *g[1:]],
        lambda g: [*g, "Mean,4e4,300,340,325", "61 records", "Stopped at 14:07:00,,,,,,by hand"],
        lambda g: [*g[:30], "Logger paused", "# a remark", g[0], *g[30:]],
        lambda g: [*g[:40], *g[30:]],
        lambda g: [line.replace(",", "  ") for line in [*g, "End of log"]],
        lambda g: "\r\n".join(g),
    ],
)
def test_what_surrounds_the_samples_changes_nothing(read, good, change):
    np.testing.assert_equal(numbers(read(change(good))), numbers(read(good)))


@pytest.mark.parametrize("name", ["iso", "multirate", "three_header_rows", "marker_text", "jump"])
@pytest.mark.parametrize(
    ("separator", "mark", "encoding"),
    [(";", ",", "cp1252"), ("\t", ",", "utf-16"), ("|", ".", "utf-8-sig")],
)
def test_other_dialects_read_the_same(read, files, name, separator, mark, encoding):
    text = (files / f"{name}.csv").read_text()
    other = "Prüfstand 3\n\n" + text.translate(str.maketrans({",": separator, ".": mark}))
    other = other.replace("flux", "Flux [W/m²]")
    np.testing.assert_equal(numbers(read(other, saved_as=encoding)), numbers(read(text)))


def test_rows_that_are_left_out_or_joined_wrongly_are_named(read, good):
    with pytest.warns(fr.FemromWarning, match="row 20 has numbers, but was left out"):
        assert len(read(with_cell(good, 20, 0, "")).times) == 60
    with pytest.raises(fr.FileError, match="row 31 has titles that differ"):
        read([*good[:30], "time,air,flux,front,back", *good[30:]])


@pytest.mark.parametrize("row", [2, 32, 62])
@pytest.mark.parametrize("column", [2, 3])
@pytest.mark.parametrize("marker", ["-9999", "9.9e+37", "-999.9", "32767", "0", "1768", "+OVER"])
def test_a_marker_is_named_and_can_be_left_out(read, good, marker, column, row):
    lines = with_cell(good, row, column, marker)
    with pytest.warns(fr.FemromWarning) as caught:
        read(lines)
    if marker == "0":  # which must not take away the zeros of the flux
        marker = f"{good[0].split(',')[column]}=0"
    (message,) = (str(warning.message) for warning in caught)
    assert f"row {row}" in message and f"--missing {marker}" in message
    expected = numbers(read(with_cell(good, row, column, "")))
    np.testing.assert_equal(numbers(read(lines, missing=marker)), expected)


def test_a_lost_sensor_is_named(read, good):
    for marker, words in [("-9999", "in row 2 and in 60 more"), ("OPEN", "nothing but gaps")]:
        with pytest.warns(fr.FemromWarning, match=words):
            read([good[0], *(f"{line.rpartition(',')[0]},{marker}" for line in good[1:])])
    with pytest.warns(fr.FemromWarning, match="Did you mean 'back' for 'bakc'"):
        read([good[0].replace("back", "bakc"), *good[1:]])


@pytest.mark.parametrize(
    "signal",
    [
        lambda t: 350 - 50 * np.exp(-t),
        lambda t: 300 + 50 * (t > 0),
        lambda t: 300 + 50 * (abs(t - 60) < 10),
        lambda t: 300 + 50 * (t >= 60) * np.exp(-abs(t - 60) / 2),
    ],
)
def test_steps_and_peaks_are_no_markers(read, signal):
    times = np.arange(0, 121, 2)
    front = (signal(times) + np.random.default_rng(0).normal(0, 0.1, 61)).round(2)
    rows = (f"{t},{9999 * (t == 60)},{y}" for t, y in zip(times, front, strict=True))
    assert read(["time,flux,front", *rows]).outputs["front"].tolist() == front.tolist()


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("W/cm²", 1e4), ("kW m-2", 1e3), ("kW/(m^2 K)", 1e3), ("W/mK", 1), ("L/min", 1e-3 / 60),
        ("µs", 1e-6), ("msec", 1e-3), ("Hours", 3600), ("mbar", 100), ("furlong", None),
    ],
)  # fmt: skip
def test_sizes_of_units(unit, factor):
    assert si_factor(unit) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("ambient", "header", "cell", "flags"),
    [
        (300, "air [°F]", 80, "--scale air=0.5555555556 --offset air=255.3722222"),
        (300, "front\ns,degC", 27, "--offset front=273.15"),
        (300, "front [Grad]", 27, "--offset front=273.15"),
        (300, "flux\nMin,W/sqm", 27, "--scale time=60"),
        (300, "front", 27, "--offset front=273.15"),
        (300, "flux\n[s],[W/cm2]", 8, "--scale flux=10000"),
        (300, "flux (x1000)", 80, "--scale flux=FACTOR"),
        (25, "air [K]", 300, "--offset air=-273.15"),
        (25, "air (deg F)", 80, "--scale air=0.5555555556 --offset air=-17.77777778"),
    ],
)
def test_units_warn_with_their_flags(read, rom, plate, ambient, header, cell, flags):
    text, model = f"time,{header}\n0,{cell}\n9,{cell}\n", rom if ambient == 300 else plate(ambient)
    with pytest.warns(fr.FemromWarning, match=f"give {flags}\\. "):
        read(text, model)
    assert not read(text, model, scale={header.split()[0]: 1, "time": 1}).units


def test_a_model_in_the_units_of_its_log_gives_no_warning(plate, files):
    log = fr.read_log(files / "celsius.csv", fr.reduce(plate(26.85), tol=1e-3))
    assert log.solve(TRUTH).outputs["front"].max() == pytest.approx(371.8 - 273.15, abs=0.1)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda g: g[:30] + g[50:], {"hold": True}, "gap of 42, from time 56 to 98"),
        (lambda g: g[:10] + g[15:30] + g[50:], {}, "the longest of 2"),
        (lambda g: g[:50] + [f"{t},,300,340,330" for t in range(98, 121, 2)], {}, "96 to 120"),
    ],
)
def test_gaps_in_an_input_warn(read, good, change, options, words):
    with pytest.warns(fr.FemromWarning, match=words):
        read(change(good), **options)


@pytest.mark.parametrize(
    "times",
    [
        [0, 1, 2, 3, 120],
        [start + t for start in range(0, 120, 20) for t in (0, 1, 2)],
        [*range(60), 70, 80, 90, 100],
        [0, *np.logspace(-3, 2, 30)],
        np.delete(np.arange(60), [7, 8, 30]),
    ],
)
def test_uneven_rows_are_no_dropouts(read, times):
    assert read(["time,air", *(f"{t},300" for t in times)]).times.tolist() == list(times)


@pytest.mark.parametrize(
    ("last", "is_cut"),
    [
        ("120,0,300,334.82,32", True),
        ("120,0,300,334.82,327.", True),
        ("120,0,300,33", True),
        ("120,0,300,33\n", True),
        ("12", True),
        ("120,0,300,334.82,327.38", False),
        ("120,0,300,334.82,327\n", False),
    ],
)
def test_a_last_row_that_is_cut(read, good, recwarn, last, is_cut):
    log = read("\n".join([*good[:-1], last]))
    assert ["cut off" in str(warning.message) for warning in recwarn] == [True] * is_cut
    assert np.isfinite(log.outputs["back"]).sum() == 61 - is_cut
    assert np.nanmin(log.outputs["front"]) > 300


@pytest.mark.parametrize("last", ["0", "500", "80000"])
def test_a_typed_profile_needs_no_last_line_end(read, last):
    assert read(f"time,flux\n0,0\n60,80000\n120,{last}").inputs["flux"][-1] == float(last)


@pytest.mark.parametrize("theta", [1, 0.5])
@pytest.mark.parametrize("start", [60, 60.7])
def test_a_pulse_delivers_its_energy(read, plate, theta, start):
    problem, end = plate(theta=theta), start + 9
    held = read(f"t,flux\n0,0\n{start},8e4\n{end},0\n120,0\n", problem, hold=True)
    corners = f"t,flux\n0,0\n{start},0\n{start},8e4\n{end},8e4\n{end},0\n120,0\n"
    np.testing.assert_equal(read(corners, problem).inputs, held.inputs)
    grid, flux = held.model.time, held.inputs["flux"]
    assert np.isin([start, end], grid.times).all()
    assert np.diff(grid.times) @ np.interp(grid.source_times, grid.times, flux) == pytest.approx(
        72e4
    )
