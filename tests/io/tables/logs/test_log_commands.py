"""The logs in `files`, through the command line."""

import io
import re
import shlex
import shutil

import pandas as pd
import pytest

import femrom as fr
from femrom.cli import main


@pytest.fixture
def femrom(rom, files, tmp_path, monkeypatch, capsys):
    """Run a command on the plate, and return its output and its warnings or errors."""
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    fr.save(rom, "plate.h5")

    def run(command, words, status=0):
        found = main([command, "plate.h5", *shlex.split(words)])
        out, err = capsys.readouterr()
        assert found == status, err
        return out, [line for line in err.splitlines() if line.startswith("femrom:")]

    return run


def front(femrom, words):
    out, warnings = femrom("solve", f"k=30 h=800 --inputs {words}")
    return pd.read_csv(io.StringIO(out), index_col="time")["front"], warnings


def assert_right_fit(femrom, words):
    out, warnings = femrom("calibrate", words)
    fitted = [float(line.split()[1]) for line in out.splitlines()[2:4]]
    assert (fitted, warnings) == (pytest.approx([800, 30], rel=0.01), [])


@pytest.mark.parametrize(
    "name",
    [
        "good", "iso", "clock", "repeated_row", "jump", "newest_first", "footer",
        "three_header_rows", "multirate", "marker_text",
    ],
)  # fmt: skip
def test_ordinary_logs_give_the_right_results_in_silence(femrom, name):
    assert_right_fit(femrom, f"{name}.csv")
    found, warnings = front(femrom, f"{name}.csv")
    assert ([found.max(), found[120]], warnings) == (pytest.approx([371.8, 334.9], abs=0.05), [])


@pytest.mark.parametrize(
    ("name", "words", "flags"),
    [
        ("marker_number", "'back' has -9999 in row 32", "--missing -9999"),
        ("marker_one_sensor", "'back' has 1372 in row 32", "--missing 1372"),
        ("ms", "'time' is in ms", "--scale time=0.001"),
        ("minutes", "'time' is in min", "--scale time=60"),
        ("kw", "'flux' is in kW/m2", "--scale flux=1000"),
        ("celsius", "°C", "--offset front=273.15 --offset back=273.15 --offset air=273.15"),
    ],
)
def test_a_warning_names_the_flags_that_give_the_right_fit(femrom, name, words, flags):
    # Unconverted, the log in ms lasts 60,000 steps, which is too long for a quick fit.
    warning = (front(femrom, "ms.csv") if name == "ms" else femrom("calibrate", f"{name}.csv"))[1][
        0
    ]
    assert words in warning and re.search(f"give {flags}\\.( |$)", warning)
    assert_right_fit(femrom, f"{name}.csv {flags}")


def test_a_dropout_is_named(femrom):
    (warning,) = front(femrom, "dropout.csv")[1]
    assert "'air' and 'flux' has a gap of 42, from time 54 to 96" in warning


def test_hold(femrom):
    found, warnings = front(femrom, "on_change.csv air=300 --hold")
    assert (found.max(), found.idxmax(), warnings) == (pytest.approx(326.9, abs=0.05), 70, [])
    assert found[60] == pytest.approx(300)


def test_a_cut_number_is_not_used(femrom):
    found, (warning,) = front(femrom, "cut.csv")
    assert "row, 4, seems to be cut off at '80'" in warning
    assert found.idxmax() == 120


def test_a_huge_row_number_is_refused(femrom):
    assert "beyond the limit" in femrom("calibrate", "huge_row_number.xlsx", 2)[1][0]


def test_markers_may_look_like_flags(femrom, tmp_path, good):
    good[9], good[10] = "16,80000,300,-9.9E+37,304.79", "18,80000,300,-OVER,306.45"
    (tmp_path / "log.csv").write_text("\n".join(good))
    assert_right_fit(femrom, "log.csv --missing -9.9e37 --missing -OVER")


@pytest.mark.parametrize("measured", ["iso", "clock"])
def test_two_logs_with_stamps_are_lined_up(femrom, tmp_path, measured):
    pd.read_csv(f"{measured}.csv")[["time", "front", "back"]][7:].to_csv("late.csv", index=False)
    assert_right_fit(femrom, "late.csv --inputs iso.csv")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("flux=0 air=300 --hold", "--hold is for a log"),
        ("--inputs kw.csv --scale flx=1000", "Did you mean 'flux'"),
        ("--inputs kw.csv --scale time=0", "cannot be 0"),
        ("--inputs kw.csv --offset air=nan", "finite number"),
    ],
)
def test_mistaken_flags_are_refused(femrom, words, message):
    assert message in femrom("solve", f"k=30 h=800 {words}", 2)[1][0]
