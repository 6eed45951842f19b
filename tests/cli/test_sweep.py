import csv
import io

import numpy as np
import openpyxl
import pytest

import femrom as fr
from femrom.cli import sweep

VALUES = {"kappa": [0.5, 0.25, 1.0], "biot": [1.0, 1.5, 0.75]}


@pytest.fixture(autouse=True)
def table(folder, monkeypatch):
    monkeypatch.setattr(sweep, "_CHUNK_ROWS", 2)
    text = "Study\n\nFall;Kappa;biot\nKühler;0,5;1\n=1+1;0,25;1,5\nc;1;0,75\n"
    (folder / "t.csv").write_text(text, encoding="utf-16")


def columns(text):
    return {title: cells for title, *cells in zip(*csv.reader(io.StringIO(text)), strict=True)}


def close(cells, values):
    return np.allclose(np.array(cells, dtype=float), np.ravel(values), rtol=1e-8, atol=0)


def test_results_follow_the_columns_of_the_table(femrom, folder):
    assert femrom("sweep linear.h5 t.csv -o r.csv").out == ""
    text = (folder / "r.csv").read_text(encoding="utf-8")
    found, wanted = columns(text), fr.load("linear.h5").sweep(VALUES)
    results = ["heat", "heat_bound", "Δ corner", "Δ corner_bound", "relative_bound", "certified"]
    assert list(found) == ["Fall", "Kappa", "biot", *results]
    assert found["Fall"] == ["Kühler", "'=1+1", "c"] and found["certified"] == ["true"] * 3
    for name in wanted.outputs:
        assert close(found[name], wanted.outputs[name][:, -1])
        assert close(found[f"{name}_bound"], wanted.output_bounds[name][:, -1])
    assert close(found["relative_bound"], wanted.relative_bound)
    assert femrom("sweep linear.h5 t.csv").out == text


@pytest.mark.parametrize(("option", "steps"), [("", range(13)), ("--stride 5", [0, 5, 10, 12])])
def test_a_series_has_a_row_for_each_time(femrom, option, steps):
    found = columns(femrom(f"sweep linear.h5 t.csv --series {option}").out)
    wanted = fr.load("linear.h5").sweep(VALUES)
    assert close(found["time"], [np.array(steps) / 12] * 3)
    assert close(found["Kappa"], np.repeat(VALUES["kappa"], len(steps)))
    assert close(found["heat"], wanted.outputs["heat"][:, steps])
    assert close(found["bound"], wanted.bound[:, steps])


def test_options_reach_the_reader(femrom, folder):
    (folder / "t.csv").write_text("имя:xi\nда:0,075\n", encoding="cp1251")
    result = femrom("sweep nonlinear.h5 t.csv --separator : --decimal comma --encoding cp1251")
    found = columns(result.out)
    assert (found["имя"], found["xi"], found["certified"]) == (["да"], ["0.075"], ["false"])
    assert "not certified" in result.err and "warning" not in result.err


def test_warnings_count_the_whole_file(femrom, folder):
    (folder / "t.csv").write_text("speed\n1\n1\n1.6\n1e200\n1\n1e300\n0.5\n")
    result = femrom("sweep explicit.h5 t.csv --progress")
    outside, blown = (line for line in result.err.splitlines() if "warning" in line)
    assert "in 3 of 7 rows (the first has speed=1.6), 'speed' is outside" in outside
    assert "in 2 of 7 rows (the first has speed=1e+200), the solution blew up" in blown
    assert "7/7" in result.err
    assert columns(result.out)["relative_bound"].count("inf") == 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("t.csv -o t.csv", "overwrite the table"),
        ("t.csv -o link.csv", "overwrite the table"),
        ("t.csv -o linear.h5", "overwrite the model"),
        ("t.csv --stride 2", "--series"),
        ("absent.csv -o r.csv", "cannot read 'absent.csv'"),
        ("bad.csv -o r.csv", "row 4, column B"),
    ],
)
def test_a_mistake_leaves_every_file_as_it_was(refused, folder, line, words):
    (folder / "link.csv").symlink_to("t.csv")
    (folder / "bad.csv").write_text("kappa,biot\n1,1\n1,1\n1,x\n")
    (folder / "r.csv").write_text("earlier")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert words in refused(f"sweep linear.h5 {line}")
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_workbooks_in_and_out(femrom, refused, folder):
    book = openpyxl.Workbook()
    for row in [["case", "kappa [W/mK]", "biot"], *zip("abc", *VALUES.values(), strict=True)]:
        book.active.append(row)
    book.save(folder / "t.xlsx")
    assert "kappa [W/mK]" in femrom("sweep linear.h5 t.xlsx --sheet sheet -o r.xlsx").err
    sheet = openpyxl.load_workbook(folder / "r.xlsx").active
    found = {title: cells for title, *cells in zip(*sheet.values, strict=True)}
    assert found["kappa [W/mK]"] == VALUES["kappa"] and found["certified"] == [True] * 3
    assert close(found["relative_bound"], fr.load("linear.h5").sweep(VALUES).relative_bound)
    assert "'.xlsx'" in refused("sweep linear.h5 t.xlsx -o r.ods")
