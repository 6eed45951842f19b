import datetime
import gc
import zipfile

import numpy as np
import openpyxl
import pytest

from femrom.base.errors import FemromWarning, FileError, OptionError
from femrom.io.tables.reader import open_table
from femrom.io.tables.writer import write_table


def workbook(folder, *replacements, **sheets):
    """Save sheets of rows, and then edit their XML into what other programs write."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(folder / "plain.xlsx")
    with zipfile.ZipFile(folder / "plain.xlsx") as a, zipfile.ZipFile(folder / "a.xlsx", "w") as b:
        b.compression = zipfile.ZIP_DEFLATED
        for name in a.namelist():
            text = a.read(name).decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
            for old, new in replacements:
                text = text.replace(old, new)
            b.writestr(name, text)
    return folder / "a.xlsx"


def values(path, **options):
    ((_, found),) = open_table(path, ["k", "h"], **options).chunks(100)
    return np.column_stack(list(found.values())).tolist()


def written(table, path, **results):
    with write_table(path, table, list(results)) as write:
        write(*next(table.chunks(100)), list(results.values()))
    return path


def test_numbers_are_exact_and_text_follows_the_rules_of_text(tmp_path):
    rows = [["Study"], [], [None, "h [W]", "K"], ["a", 1.234, "0,5"], [], ["b", 1e-30, 1234]]
    path = workbook(tmp_path, ('ref="A1:C6"', 'ref="A1:B4"'), cases=rows)
    assert values(path) == [[0.5, 1.234], [1234, 1e-30]]
    assert values(path.rename(tmp_path / "misnamed.csv")) == [[0.5, 1.234], [1234, 1e-30]]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (None, "is empty"),
        (True, "'TRUE'"),
        ("#DIV/0!", "not a finite number"),
        (datetime.date(2024, 5, 1), "'2024-05-01'"),
        ("1.234", "ambiguous"),
        ("=1+1", "a formula with no value"),
    ],
)
def test_a_cell_that_is_no_number_is_named(tmp_path, cell, message):
    with pytest.raises(FileError, match=rf"a.xlsx\]cases.*row 4, column B.*{message}"):
        values(workbook(tmp_path, cases=[["k", "h"], [1, 2], [], [3, cell]]))


def test_formulas_give_their_stored_values(tmp_path):
    rows = [["k", "h"], [1, 2], ["=A2+6", "=B2+5"]]
    assert values(workbook(tmp_path, ("<v/>", "<v>7</v>"), a=rows)) == [[1, 2], [7, 7]]
    blank = [(f'<c r="{cell}">', f'<c r="{cell}" t="str">') for cell in ("A3", "B3")]
    assert values(workbook(tmp_path, *blank, a=rows)) == [[1, 2]]
    with pytest.raises(FileError, match="row 3.*a formula with no value"):
        values(workbook(tmp_path, a=rows))
    with pytest.warns(FemromWarning, match="every formula has the value 0"):
        values(workbook(tmp_path, ("<v/>", "<v>0</v>"), a=rows))


def test_the_sheet_is_the_one_with_the_parameters(tmp_path):
    one, two = [["k", "h"], [1, 2]], [["k", "h"], [3, 4]]
    assert values(workbook(tmp_path, notes=[["read me"]], hidden=two, cases=one)) == [[1, 2]]
    path = workbook(tmp_path, one=one, two=two)
    assert values(path, sheet="Two") == [[3, 4]]
    with pytest.raises(FileError, match="'one' and 'two' each.*--sheet"):
        values(path)
    with pytest.raises(FileError, match="Did you mean 'two'"):
        values(path, sheet="twoo")
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(FileError, match="damaged"):
        values(path)
    path.write_text("k,h\n1,2\n")
    with pytest.raises(OptionError, match="not a workbook"):
        values(path, sheet="one")


def test_results_are_a_workbook_of_exact_numbers_and_plain_text(tmp_path):
    notes = ["=1+1", "#N/A", "007", "@x", "a\x07\rb _x0041_"]
    text = "k,h,=note\n" + "".join(f'0.1,{i},"{note}"\n' for i, note in enumerate(notes))
    (tmp_path / "a.csv").write_bytes(text.encode())
    bounds = [0.1 + 0.2, np.inf, -np.inf, np.nan, 0.0]
    table = open_table(tmp_path / "a.csv", ["k", "h"])
    path = written(table, tmp_path / "out.XLSX", bound=bounds, certified=[True] * 4 + [False])
    _, h, note, bound, certified = openpyxl.load_workbook(path).active.columns
    assert [cell.value for cell in note[:5]] == ["=note", *notes[:4]]
    assert {cell.data_type for cell in note} == {"s"}
    assert [cell.value for cell in h] == ["h", 0, 1, 2, 3, 4]
    assert [cell.value for cell in bound] == ["bound", 0.1 + 0.2, "inf", "-inf", "nan", 0]
    assert certified[1].value is True and certified[5].value is False
    assert [row[2] for row in next(open_table(path, ["k"]).chunks(9))[0]] == notes


def test_carried_numbers_of_a_workbook_stay_numbers(tmp_path):
    table = open_table(workbook(tmp_path, a=[["k", "T", "id"], [1, 7.5, "7.5"]]), ["k"])
    sheet = openpyxl.load_workbook(written(table, tmp_path / "out.xlsx", y=[2.0])).active
    assert list(sheet.values)[1] == (1, 7.5, "7.5", 2)


@pytest.mark.filterwarnings("error")
def test_what_a_sheet_cannot_hold_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("k,note\n1," + "x" * 40_000)
    table, path = open_table(tmp_path / "a.csv", ["k"]), tmp_path / "out.xlsx"
    with pytest.raises(FileError, match="row 2, column B.*32,767"):
        written(table, path, y=[1.0])
    with pytest.raises(FileError, match="1,048,577 rows"):
        write_table(path, table, ["y"], repeats=2**20).__enter__()
    with pytest.raises(FileError, match="16,386 columns"):
        write_table(path, table, [f"y{i}" for i in range(2**14)]).__enter__()
    gc.collect()
    assert [file.name for file in tmp_path.iterdir()] == ["a.csv"]


def test_other_suffixes_are_written_truly_or_refused(tmp_path):
    table = open_table(workbook(tmp_path, a=[["k"], [1]]), ["k"])
    assert written(table, tmp_path / "a.tsv", y=[2.5]).read_text() == "k\ty\n1.0\t2.5\n"
    for name in ("a.xls", "a.xlsm", "a.ods", "a.parquet", "a.csv.gz"):
        with pytest.raises(FileError, match="'.csv', '.tsv' or '.xlsx'"):
            written(table, tmp_path / name, y=[2.5])


def far_cells(rows, column):
    cells = (f'<row r="{row}"><c r="{column}{row}"><v>1</v></c></row>' for row in rows)
    return "</sheetData>", "".join(cells) + "</sheetData>"


@pytest.mark.parametrize(
    ("replacement", "sheets", "message"),
    [
        (far_cells([2_000_000_000], "A"), 1, "a row beyond the limit of 1,048,576"),
        (far_cells([1_000_000], "A"), 9, "far beyond the cells"),
        (far_cells(range(200, 2000), "XFD"), 1, "far beyond the cells"),
        (far_cells([200], "XFD"), 1, "far beyond the cells"),
        (("</sheetData>", "<row/>" * 10**6 + "</sheetData>"), 1, "over 100 times its size"),
    ],
    ids=["row", "sheets", "columns", "one column", "packing"],
)
def test_a_tiny_workbook_that_declares_a_huge_size_is_refused(
    tmp_path, replacement, sheets, message
):
    rows = [["k", "h"], *([i, 2] for i in range(100))]
    with pytest.raises(FileError, match=message):
        values(workbook(tmp_path, replacement, **{f"s{i}": rows for i in range(sheets)}))


def test_a_formatted_last_row_does_no_harm(tmp_path):
    last = "</sheetData>", '<row r="1048576"><c r="A1048576" s="0"/></row></sheetData>'
    assert values(workbook(tmp_path, last, a=[["k", "h"], [1, 2]])) == [[1, 2]]
