"""Clock stamps, dates, durations and epoch seconds."""

import datetime as dt

import numpy as np
import openpyxl
import pytest

import femrom as fr

SECONDS = np.arange(0, 121, 2.0)
# The log runs past midnight, and into another month.
STAMPS = [dt.datetime(2026, 3, 31, 23, 59, 0) + dt.timedelta(seconds=s) for s in SECONDS]


def lines(stamps, titles="time"):
    return [f"{titles};flux", *(f"{stamp};{i}" for i, stamp in enumerate(stamps))]


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize(
    ("titles", "form"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.%fZ"),
        ("Timestamp", "%Y/%m/%d %H:%M:%S+01:00"),
        ("", "%Y-%m-%d %H:%M:%S,250 -0500"),
        ("Date Time, GMT+01:00", "%m/%d/%y %I:%M:%S %p"),
        ("Time", "%m/%d/%Y %H:%M:%S:125"),
        ("Zeit", "%d.%m.%y %H:%M:%S"),
        ("time", "%d/%m/%Y %H:%M:%S"),
        ("time", "'%y-%m-%d %H:%M:%S"),
        ("time", "%d-%b-%Y %H:%M:%S UTC"),
        ("time", "%a %b %d %H:%M:%S CET %Y"),
        ("time", "%B %d, %Y %I:%M:%S\u202f%p"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%Y%m%d%H%M%S"),
        ("time", "%H:%M:%S"),
        ("time", "%I:%M:%S %p"),
        ("time", "%M:%S.0"),
        ("time", "%M:%S"),
        ("Date;Time", "%d/%m/%Y;%H:%M:%S"),
        ("Uhrzeit;Datum", "%H:%M:%S;%d.%m.%Y"),
        ("date;time", "%Y%m%d;%H:%M:%S"),
    ],
)
def test_stamps_are_seconds_from_the_earliest(read, titles, form, is_reversed):
    header, *rows = lines((stamp.strftime(form) for stamp in STAMPS), titles)
    log = read([header, *(rows[::-1] if is_reversed else rows)])
    assert (log.times.tolist(), log.start, log.others) == (SECONDS.tolist(), 0, [])
    assert log.inputs["flux"].tolist() == list(range(61))


@pytest.mark.parametrize(
    ("titles", "stamps", "expected"),
    [
        ("time", ["00:00", "00:02", "02:00"], [0, 2, 120]),
        ("time [mm:ss]", ["05:00", "07:00"], [0, 120]),
        ("Time (hh:mm)", ["23:59", "00:01"], [0, 120]),
        ("time", ["11:59 AM", "12:01 p.m."], [0, 120]),
        ("time", ["9:5:0.25", "9:5:1.5"], [0, 1.25]),
        ("time", ["23:59:00", "24:00:00", "48:00:10"], [0, 60, 86470]),
        ("time", ["0 days 23:59:59", "1 days 00:00:01"], [0, 2]),
        ("time", ["08:00:00", "20:00:00", "08:00:00"], [0, 43200, 86400]),
        ("time", ["23:59:59", "1.00:00:01"], [0, 2]),
        ("time", ["2026-03-29T01:59:58+01:00", "2026-03-29T03:00:00+02:00"], [0, 2]),
        ("time", ["2026-10-25 02:59:58 CEST", "2026-10-25 02:00:00 CET"], [0, 2]),
        ("time", ["03/04/2026 14:05", "03/04/2026 14:07"], [0, 120]),
        ("date", ["2026-03-04", "2026-03-05"], [0, 86400]),
        ("date;time", ["2026-03-04;14:05:00", ";14:05:02"], [0, 2]),
        ("time", ["1772633100.1", "1772633102.35"], [0, 2.25]),
        ("timestamp", ["1772633100100", "1772633102350"], [0, 2.25]),
        ("time [ns]", ["1772633100100000000", "1772633102350000000"], [0, 2.25]),
        ("T_s;Zeit", ["300;14:05:00", "301;14:05:02"], [0, 2]),
    ],
)
def test_further_times(read, titles, stamps, expected):
    assert read(lines(stamps, titles)).times.tolist() == expected


@pytest.mark.parametrize(
    ("titles", "stamps", "words", "options", "expected"),
    [
        ("time", ["14:05", "14:07"], "--scale time=60", {"scale": {"time": 60}}, 120),
        ("time", ["00:00", "00:02"], "--scale time=60", {"scale": {"time": 60}}, 120),
        ("t", ["46085.5", "46085.50125"], "--scale time=86400", {"scale": {"t": 86400}}, 108),
        ("time_ms", ["0", "4000"], "--scale time=0.001", {"scale": {"time_ms": 1e-3}}, 4),
        ("t [µs]", ["0", "4000"], "--scale time=1e-06", {"scale": {"time": 1e-6}}, 4e-3),
        (
            "time",
            ["03/04/2026 23:59:00", "04/04/2026 00:01:00"],
            "row 3, '04/04/2026', is ambiguous",
            {"date_order": "dmy"},
            120,
        ),
    ],
)
def test_doubtful_times_warn_until_they_are_confirmed(
    read, titles, stamps, words, options, expected
):
    with pytest.warns(fr.FemromWarning) as caught:
        read(lines(stamps, titles))
    assert words in str(caught[0].message)
    assert read(lines(stamps, titles), **options).times == pytest.approx([0, expected])


def test_a_large_count_of_microseconds_is_no_epoch(read):
    with pytest.warns(fr.FemromWarning) as caught:
        read(lines([1_200_000_000, 1_200_000_100], "time [us]"))
    assert "--scale time=1e-06" in str(caught[0].message)


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["01/01/2026", "01/02/2026"], "2026-01-02 with --date-order mdy, or 2026-02-01 with"),
        (["2026-02-28 10:00", "2026-02-30 10:00"], "row 3 has the time '2026-02-30 10:00'"),
        (["14:05:00", "14:65:00"], "row 3 has the time"),
        (["14:05:58", "14:06"], "row 3 has the time"),
        (["14:05:00", "7"], "row 3 has the time"),
        (["12:59:56", "12:59:58", "01:00:00", "01:00:02"], "go back by 43198 from row 3 to row 4"),
    ],
)
def test_times_that_could_be_misread_are_refused(read, stamps, message):
    with pytest.raises(fr.FileError, match=message):
        read(lines(stamps))


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%H:%M:%S"])
def test_stamps_that_lack_digits_warn(read, form):
    stamps = (STAMPS[0] + dt.timedelta(seconds=0.5 * i) for i in range(200))
    with pytest.warns(fr.FemromWarning, match="200 rows share only"):
        read(lines(stamp.strftime(form) for stamp in stamps))


@pytest.mark.parametrize(
    ("titles", "cells", "form"),
    [
        (["time"], lambda stamp: [stamp], None),
        (["time"], lambda stamp: [stamp.time()], None),
        (["date", "time"], lambda stamp: [stamp.date(), stamp.time()], None),
        (["time"], lambda stamp: [stamp - dt.datetime(2026, 3, 31)], None),
        (["time"], lambda s: [(s - dt.datetime(2026, 3, 31)) / dt.timedelta(1)], "h:mm:ss"),
        (["time"], lambda stamp: [(stamp - STAMPS[0]) / dt.timedelta(1)], "mm:ss"),
    ],
)
def test_dates_and_durations_of_a_workbook(rom, tmp_path, titles, cells, form):
    book = openpyxl.Workbook()
    book.active.append(["Peak of", "flux"])
    sheet = book.create_sheet("log")
    sheet.append([*titles, "flux"])
    for i, stamp in enumerate(STAMPS):
        sheet.append([*cells(stamp), i])
        if form:
            sheet.cell(i + 2, 1).number_format = form
    book.save(tmp_path / "log.xlsx")
    assert fr.read_log(tmp_path / "log.xlsx", rom).times.tolist() == SECONDS.tolist()
