import csv
import io
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femrom.base.errors import OptionError
from femrom.io.tables.reader import open_table
from femrom.io.tables.writer import write_columns, write_table


def table_of(folder, rows):
    with open(folder / "in.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=";", quoting=csv.QUOTE_ALL).writerows(rows)
    return open_table(folder / "in.csv", ["a"])


def written(folder, rows, results):
    table = table_of(folder, rows)
    with write_table(folder / "out.csv", table, list(results)) as write:
        write(*next(table.chunks(len(rows))), list(results.values()))
    with open(folder / "out.csv", newline="", encoding="utf-8") as file:
        return list(csv.reader(file, strict=True))


def test_result_is_plain_csv(tmp_path):
    rows = [["note", "A "], ["é, x", "1.000,5"], ["", "2"]]
    written(tmp_path, rows, {"y": [2 / 3, -np.inf], "z": [np.nan, 0], "ok": [True, False]})
    assert (tmp_path / "out.csv").read_bytes().decode() == (
        'note,A,y,z,ok\n"é, x",1000.5,0.6666666666666666,nan,true\n,2.0,-inf,0.0,false\n'
    )


def test_text_stays_text(tmp_path):
    risky = ["=1+1", "+49 30", "-1+1", "@x", "\tx", "\rx", " =x", "-inf", "-1\n=x"]
    safe = ["-1", "-1.5e-3", "-2,5", "x=1", "'=x"]
    rows = [["a", "=t"], *([1, text] for text in risky + safe)]
    header, *body = written(tmp_path, rows, {"-y": np.zeros(len(rows) - 1)})
    assert header == ["a", "'=t", "'-y"]
    assert [row[1] for row in body] == ["'" + text for text in risky] + safe


def test_colliding_titles_are_told_apart(tmp_path):
    rows = [["a", "y", "Y", "y_input"], [1, 2, 3, 4]]
    assert written(tmp_path, rows, {"y": [5], "A": [6]}) == [
        ["a", "y_input2", "Y_input3", "y_input", "y", "A"],
        ["1.0", "2", "3", "4", "5", "6"],
    ]
    assert written(tmp_path, [["a"], [1]], {"a": [2]})[0] == ["a_input", "a"]
    table = table_of(tmp_path, rows)
    with pytest.raises(OptionError, match="'y'"), write_table(None, table, ["y", "y"]):
        pass


def test_long_chunk_keeps_its_order(tmp_path):
    rows = [["a", "n"], *([i, i] for i in range(20_000))]
    body = written(tmp_path, rows, {"y": -np.arange(20_000)})[1:]
    assert body == [[f"{i}.0", str(i), str(-i)] for i in range(20_000)]


def test_failure_leaves_the_earlier_file(tmp_path):
    before = written(tmp_path, [["a"], [1]], {"y": [2.0]})
    with pytest.raises(ValueError, match="shape"):
        written(tmp_path, [["a"], [3]], {"y": [1.0, 2.0]})
    assert (tmp_path / "out.csv").read_text().split() == [",".join(row) for row in before]


def test_standard_output_is_utf8_on_any_console(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), "ascii"))
    table = table_of(tmp_path, [["a", "語"], [1, "é"], [2, "x"]])
    with write_table(None, table, ["y"]) as write:
        for cells, values in table.chunks(1):
            write(cells, values, [2 * values["a"]])
    assert raw.getvalue().decode() == "a,語,y\n1.0,é,2.0\n2.0,x,4.0\n"


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.floats(),
    st.text(st.sampled_from('x1 ,;"\r\n\t=-é')),
)
def test_numbers_and_text_round_trip(tmp_path_factory, a, y, note):
    rows = [["a", "note"], [f"{a:.17e}", note]]
    _, row = written(tmp_path_factory.mktemp("round"), rows, {"y": [y]})
    np.testing.assert_equal([float(row[0]), float(row[2])], [a, y])
    assert row[1] in (note, "'" + note) and not row[1].startswith(("=", "\t", "\r"))


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_titles_that_look_like_formulas_are_read_back(tmp_path, suffix):
    titles = ["=a", "-b", "+c", "@d", "'e"]
    first, second = tmp_path / f"first{suffix}", tmp_path / "second.csv"
    write_columns(first, titles, list(np.arange(5.0)[:, None]))
    table = open_table(first, titles)
    assert table.whole() == dict(zip(titles, range(5), strict=True))
    with write_table(second, table, []) as write:
        write(*next(table.chunks(1)), [])
    assert second.read_text().startswith("'=a,'-b,'+c,'@d,'e\n")
