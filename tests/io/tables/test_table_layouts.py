"""Comments, units and blanks around a table's values."""

import numpy as np
import pytest

from femrom.base.errors import FemromWarning, FileError
from femrom.io.tables.reader import open_table


@pytest.fixture
def read(tmp_path):
    def read(text, names="kh", **options):
        (tmp_path / "a.txt").write_text(text, encoding="utf-8")
        read.table = open_table(tmp_path / "a.txt", list(names), **options)
        ((_, values),) = read.table.chunks(100)
        return np.column_stack(list(values.values())).tolist()

    return read


@pytest.mark.parametrize("separator", [None, "space"])
@pytest.mark.parametrize(
    "text",
    [
        "# k h T_measured\n0.5 1.0 7.5\n",
        "#k h T\n0.5 1.0 7.5\n",
        "% T k h \n  7.5   0.5 \t1.0  \n",
        "## k h T\n0.5 1 7.5\n# the end of 2 runs\n",
        "# A sweep of k and h\n# k h T\n# h over k is not 3\n0.5 1 7.5\n",
        "# h and k\nk h T\n0.5 1 7.5\n",
        "# T (deg C) k [W/(m K)] h [W/m2K]\n7.5 0.5 1\n",
        "T k h\n[K] [W/(m K)] [-]\n7.5 0.5 1\n",
        '"case name" k h\n"run 1" 0.5 1\n# b 3 4\n',
    ],
)
def test_cells_between_blanks(read, text, separator):
    assert read(text, separator=separator) == [[0.5, 1]]


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
def test_what_numpy_saves(tmp_path, read, delimiter):
    header = "Values of k, h\n" + delimiter.join(["k", "h", "T"])
    np.savetxt(tmp_path / "b", [[0.5, 1, 7.5]], delimiter=delimiter, header=header, footer="end")
    assert read((tmp_path / "b").read_text()) == [[0.5, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "case,k [W/mK],h (W/m2K)\na,0.5,2\n",
        "K[W/mK];h ( W/m2K )\n0,5;2\n",
        "case,k,h\n,[W/mK],(W/m2K)\na,0.5,2\ncase,k,h\n,[W/mK],(W/m2K)\n",
    ],
)
def test_units_are_read_and_kept_in_the_titles(read, text):
    assert read(text) == [[0.5, 2]]
    assert read.table.units == {"k": "W/mK", "h": "W/m2K"}
    assert "W/m2K" in read.table.header[-1]


@pytest.mark.parametrize(
    "text",
    [
        "#,k,h\n1,0.5,2\n",
        "case,k,h\n#1,0.5,2\n",
        "```csv\nk,h\n0.5,2\n```\n",
        "# h,k\nk,h\n# in SI, as agreed\n0.5,2\n#####\n",
        "k (std),k,h\n9,0.5,2\n",
        "k (first),h (second)\nk,h\n0.5,2\n",
    ],
)
def test_comments_and_brackets_that_change_nothing(read, text):
    assert read(text) == [[0.5, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k,h\nW/mK,1/s\n0.5,2\n", "row 2 has 'W/mK', '1/s', and was taken for units"),
        ("k [%],h\n0.5,2\n", "'k' has the unit '%'"),
        ("k,h (x1000)\n0.5,2\n", "'h' has the unit 'x1000'"),
        ("k,h\n[10^-3 m],[s]\n0.5,2\n", "taken as they stand"),
        ("k,h\n#9,9\n0.5,2\n", "row 2 .* left out"),
        ("case,k,h\n# a,0.5,2\n", "row 2 .* was read"),
    ],
)
def test_doubtful_rows_and_units_warn(read, text, message):
    with pytest.warns(FemromWarning, match=message):
        assert read(text) == [[0.5, 2]]


@pytest.mark.parametrize(
    ("text", "separator", "message"),
    [
        ("case name k h T\na 0.5 1 7.5\n", "space", "4 cells for 5 titles"),
        ("T k h x\n0.5 1 7.5\n", "space", "3 cells for 4 titles"),
        ("# k h\n1 0.5 2\n", "space", "beyond the last title"),
        ("#\tk\th\tT\n0.5\t1\t7.5\n", None, "marks a comment"),
        ("# k h T\n# h over k\n0.5 1 7.5\n", "space", "could each be the header"),
        ("# h,k\n# k,h\n0.5,1\n", None, "could each be the header"),
        ("k [m],k [mm],h\n1,2,3\n", None, "columns A and B"),
        ("k [m],h\n1,2\nk [mm],h\n1,2\n", None, "row 3"),
        ("k,h\n1,2\n[m],[s]\n1,2\n", None, "row 3"),
        ("k,h\nh,k\n1,2\n", None, "row 2"),
        ("k,h\nn/a,n/a\n1,2\n", None, "row 2"),
        ("k,h\nabout 5,(about 0.5)\n1,2\n", None, "row 2"),
        ("k,h\n[TBD],[TBD]\n1,2\n", None, "row 2"),
        ("k,h\n(5),(6)\n1,2\n", None, "row 2"),
        ("k,h\n5 m,6 s\n1,2\n", None, "row 2"),
        ("k,h\n#N/A,#N/A\n1,2\n", None, "row 2"),
        ("k,h\n1,2\n#DIV/0!,2\n", None, "row 3"),
        ("k,h\n1,2\n####,2\n", None, "row 3"),
        ("k,h\n1,2\n####,####\n", None, "row 3"),
        ("case,k,h\n#3,,\n#4,1,2\n", None, "row 2"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, separator, message):
    with pytest.raises(FileError, match=message):
        read(text, separator=separator)
