import csv
import io
import os
import threading
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femrom.base.errors import FemromWarning, FileError, OptionError
from femrom.io.tables.reader import open_table

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def values(path, names="ab", **options):
    """Return the rows of values, with the parameters in the order of `names`."""
    table = open_table(path, list(names), **options)
    rows = [r for _, v in table.chunks(3) for r in np.column_stack(list(v.values())).tolist()]
    assert len(rows) == table.rows
    return rows


def cells(table):
    return [row for chunk, _ in table.chunks(2) for row in chunk]


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,-2000",
        " B ;\u00a0A\u200b\r\n-2000 ; 1,5 \r\n\x1a",
        "a\tb\r1,5\t\u22122\u202f000\r",
        "a|b\n+15D-1|-2E+03\n",
        "sep=;\na;b\n1,5;-2.000,00\n",
        '\ufeff"sep=:"\na:b\n1.5:-2\'000\n',
        'Study of a, b; 5" pipe\n\n,,\na,b,,\n,,\n1.5,"-2,000.0",,,,\n \n',
        '"a", "b", "note"\n"1,5" , "-2000", "x, y"\n',
        "# a,b\n1.5,-2000\n",
        "a,b,note\n1.5,-2000\n\ufeffA,b,note\n",
        "note, long;a;b\nx, y;1.5;-2000\n",
    ],
)
def test_forms_of_one_table(save, text):
    assert values(save(text)) == [[1.5, -2000]]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a,x\n1.234,y\n", {}, [1.234]),
        ("a\n1.234\n", {}, [1.234]),
        ("a\n1,234\n\n0,5\n", {}, [1.234, 0.5]),
        ("a;x\n0.234;y\n1.234;y\n", {}, [0.234, 1.234]),
        ("a;x\n1,234E+03;y\n", {}, [1234]),
        ("a;x\n1.234.567;y\n", {}, [1234567]),
        ('a,x\n"12,34,567.5",y\n', {}, [1234567.5]),
        ("a;x\n1.234;y\n", {"decimal": "comma"}, [1234]),
        ("a;x\n1.234;y\n", {"decimal": "."}, [1.234]),
        ("x   a\n  7   1.5\n", {"separator": "space"}, [1.5]),
        ("a;x\n" + "1,234;y\n" * 11_000 + "0,5;y\n", {}, [1.234] * 11_000 + [0.5]),
    ],
    ids=range(11),
)
def test_decimal_mark_follows_the_evidence(save, text, options, expected):
    assert values(save(text), "a", **options) == [[value] for value in expected]


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("a;b\n1.234;0,5\n", "row 2, column A.*read as 1234 because", [1234, 0.5]),
        ("a;b;x\n1,234;2;0,5\n", "read as 1.234 because row 2, column C", [1.234, 2]),
        ("x,a,b\nTotal,1,5\n", "row 2, column A.*If it holds totals", [1, 5]),
        ("a,b,\n1,5,2\n", "column C has '2' but no title", [1, 5]),
    ],
)
def test_doubtful_numbers_warn(save, text, message, expected):
    with pytest.warns(FemromWarning, match=message):
        assert values(save(text)) == [expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1;1.234\n", r"row 2, column B \('b'\) has '1.234'.*ambiguous.*--decimal"),
        ('a,b\n"1,234",1\n', "row 2, column A.*ambiguous"),
        ("a;b\n1,5;1\n2;2.5\n", "row 3, column B.*point.*row 2, column A.*comma"),
        ("a,b\n1,5,2,5\n", "row 2, column C.*beyond the last title"),
        ('Title\n\na,b,x\n1,2,"two\nlines"\n\n3\n', "row 6, column B.*is empty"),
        ("sep=;\na;b\n1;x\n", "row 2, column B"),
        ('a,b,x\n1,2,"open\n3,4,y\n', "row 2 has a quote"),
        ('a,b,x\n1,2,"open\n3,4,"y"\n', "row 2 has a quote"),
        ('a,b,x\n1,2,"cut', "row 2 has a quote"),
        ("a,b,a\n1,2,3\n", "columns A and C"),
        ("Title\na;c\n1;2\n", "no column is titled 'b'; row 2 has 'a' and 'c'"),
        ("Title\na in m;b in s\n1;2\n", "row 2 has 'a in m' and 'b in s'.*in brackets"),
        ("1,2\n3,4\n", "no column is titled 'a' and 'b'"),
        ("a,b\n\n", "no rows"),
        pytest.param(
            "a,b" + "," * 30_000 + "\n1,2" * 3000, "only 2 cells for the 30,002", id="wide"
        ),
        ("\n,,\n", "is empty"),
        (b"PK\3\4\0\0", "xlsx.*as CSV"),
        (b"\x89HDF\r\n", "model first"),
        (b"\xef\xbb\xbfa,b,x\n1,2,y\n1,2,\xe9\n", "row 3 is not utf-8.*--encoding"),
        ("a,b,x\n1,2,éü\n1,2,".encode() + b"\xe9", "row 3 is not utf-8.*stray byte"),
        (b"a,b\n1,2\n\0\0\0", "row 3 is not utf-8"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "row 2 is not utf-16"),
    ],
)
def test_refusals_name_the_place(save, content, message):
    with pytest.raises(FileError, match=message):
        open_table(save(content), ["a", "b"])


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "1e999", "1_000", "1 2", "5%", "#N/A", "1.2.3", "01.02.2024", "2²", "-"]
)
def test_bad_cell_in_the_last_row_is_refused_at_once(save, cell):
    with pytest.raises(FileError, match="row 12002, column B.*not a finite number"):
        open_table(save("a;b\n" + "0.5;2\n" * 12_000 + f"1;{cell}\n"), ["a", "b"])


def test_options_are_checked_and_binding(save):
    for options in [{"separator": "ab"}, {"decimal": ";"}, {"encoding": "x"}, {"encoding": "hex"}]:
        with pytest.raises(OptionError, match=f"--{next(iter(options))}"):
            open_table(save("a\n1\n"), ["a"], **options)
    with pytest.raises(FileError, match="not a finite number with a decimal comma"):
        open_table(save("a\n1.5\n"), ["a"], decimal=",")


def test_titles_match_exactly_first(save):
    assert values(save("K,k\n1,2\n"), "kK") == [[2, 1]]
    assert values(save("K,k\n1,2\n"), "k") == [[2]]
    assert values(save("\u00b5,e\u0301\n1,2\n"), "\u03bc\u00e9") == [[1, 2]]
    with pytest.raises(FileError, match="no column is titled 'K'"):
        values(save("k,x\n1,2\n"), "kK")
    with pytest.raises(FileError, match="could be any of 'ab' and 'AB'"):
        values(save("Ab,x\n1,2\n"), ["ab", "AB"])
    with pytest.raises(FileError, match="Did you mean 'biot' for 'boit'"):
        values(save("kappa,boit\n1,2\n"), ["kappa", "biot"])


def test_extra_columns_are_kept_unless_blank(save):
    table = open_table(save(",,A,x,x,\n7,,1,p,q,\n8,,2\n"), ["a"])
    assert (table.header, table.columns) == (["", "A", "x", "x"], {"a": 1})
    assert cells(table) == [["7", "1", "p", "q"], ["8", "2", "", ""]]


def test_code_page_is_never_guessed_silently_where_it_shows(save):
    assert values(save("Étude\na;b\n1\u00a0000;2\n".encode("cp1252"))) == [[1000, 2]]
    with pytest.warns(FemromWarning, match="row 2, column B.*café.*--encoding"):
        assert cells(open_table(save("a,x\n1,café\n".encode("cp1252")), ["a"])) == [["1", "café"]]
    table = open_table(save("a,x\n1,медь\n".encode("cp1251")), ["a"], encoding="cp1251")
    assert cells(table) == [["1", "медь"]]
    assert values(save("a,b\n1,2\n".encode("utf-16-be")), encoding="UTF16") == [[1, 2]]


def test_missing_or_changed_file_is_refused(save):
    table = open_table(path := save("a\n1\n"), ["a"])
    save("a\nx\ny\n")
    with pytest.raises(FileError, match="changed"):
        cells(table)
    with pytest.raises(FileError, match="No such file"):
        open_table(path.with_name("missing.csv"), ["a"])


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["a,b\n1,2\n"], daemon=True).start()
    assert values(pipe) == [[1, 2]]


def test_memory_does_not_grow_with_the_rows(save):
    def peak(rows):
        path = save("a,b,c,d,e,f,g,h\n" + "0.5,2.5,10,10,10,10,10,10\n" * rows)
        tracemalloc.start()
        assert sum(len(c) for c, _ in open_table(path, ["a", "b"]).chunks(500)) == rows
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak(15_000) < 1.3 * peak(6_000)


finite = st.floats(allow_nan=False, allow_infinity=False)
notes = st.text(st.sampled_from('ab1 ,;\t"\n\r.é語\u2028=')).map(lambda text: text.lstrip(" "))


@seeded
@given(
    rows=st.lists(st.fixed_dictionaries({"A": finite, "b ": finite, "note": notes}), max_size=6),
    titles=st.permutations(["A", "b ", "note"]),
    separator=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", *WIDE]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    above=st.sampled_from(["", "Run 7, cold; 語\r\n\r\n"]),
)
def test_any_saved_table_comes_back(save, rows, titles, separator, mark, encoding, quoting, above):
    rows = [*rows, {"A": 0.5, "b ": 2.0, "note": ""}]
    typed = [[r[t] if t == "note" else repr(r[t]).replace(".", mark) for t in titles] for r in rows]
    csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting).writerows(
        [titles, [], *typed]
    )
    path = save((above + text.getvalue()).encode(encoding))
    assert values(path) == [[row["A"], row["b "]] for row in rows]
    table = open_table(path, ["a", "b"])
    assert (table.header, cells(table)) == (titles, typed)


@seeded
@given(
    st.lists(st.integers(-(10**7), 10**7), min_size=1, max_size=3),
    st.integers(0, 3),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")]),
)
def test_formatted_numbers_are_right_or_called_ambiguous(save, integers, places, style):
    expected = [n / 10**places for n in integers]
    marks = str.maketrans({".": style[0], ",": style[1]})
    path = save("a\tx\n" + "".join(f"{x:,.{places}f}\n".translate(marks) for x in expected))
    assert values(path, "a", decimal=style[0]) == [[x] for x in expected]
    with warnings.catch_warnings(action="ignore", category=FemromWarning):
        try:
            assert values(path, "a") == [[x] for x in expected]
        except FileError as error:
            assert "ambiguous" in str(error) and places in (0, 3)


@seeded
@given(
    st.sampled_from([b"", b"a,b\n", b"a;b\n1;2\n", b"\xff\xfe", b"sep="]),
    st.binary() | st.text('ab12,;.\n\r"e-\0 ').map(str.encode),
)
def test_any_bytes_give_finite_values_or_a_refusal(save, start, rest):
    with warnings.catch_warnings(action="ignore", category=FemromWarning):
        try:
            assert np.isfinite(values(save(start + rest))).all()
        except FileError as error:
            assert "table.csv" in str(error)
