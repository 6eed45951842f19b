"""pandas Series as inputs."""

import numpy as np
import pandas as pd
import pytest

import femrom as fr
from femrom.expressions.parameters import Box
from femrom.expressions.ranges import Range

GRID = np.linspace(0, 8, 5)
BOX = Box(inputs=[Range("power", 0, 100)], times=GRID)
STAMPS, LOGGED = np.array([0, 1, 3, 7, 8]), np.array([5.0, 10, 30, 50, 60])
DURATIONS = pd.to_timedelta(STAMPS, unit="s")
DATES = pd.Timestamp("2024-03-31 01:59:56", tz="Europe/Berlin") + DURATIONS  # The clocks change.
INDICES = {
    "floats": STAMPS.astype(float),
    "nullable floats": pd.Index(STAMPS, dtype="Float64"),
    "whole numbers over the span": STAMPS,
    "durations": DURATIONS,
    "dates": DATES,
    "dates as objects": pd.Index(DATES.to_pydatetime(), dtype=object),
    "periods": (pd.Timestamp("2024-01-01") + DURATIONS).to_period("s"),
}


@pytest.mark.parametrize("kind", INDICES)
def test_an_index_of_times_is_used(kind):
    series, exact = pd.Series(LOGGED, INDICES[kind]), np.interp(GRID, STAMPS, LOGGED)
    assert BOX.point({"power": series}) == pytest.approx(exact)
    assert BOX.point({"power": series.iloc[::-1]}) == pytest.approx(exact)
    assert BOX.points({"power": series})[0] == pytest.approx(exact)
    assert BOX.points({"power": [1, series]})[1] == pytest.approx(exact)


def test_a_log_may_have_any_length():
    series = pd.Series(2.0 * np.arange(12)).rename_axis("Time (s)")
    assert BOX.point({"power": series}) == pytest.approx(2 * GRID)
    with pytest.raises(fr.FemromError, match="there are 5 times"):
        BOX.point({"power": series.rename_axis(None)})


def test_the_default_index_and_a_steady_table_go_by_position():
    assert BOX.point({"power": pd.Series(LOGGED)}).tolist() == LOGGED.tolist()
    rows = Box(inputs=BOX.inputs).points({"power": pd.Series(LOGGED, DATES)})
    assert rows[:, 0].tolist() == LOGGED.tolist()


@pytest.mark.parametrize(
    ("index", "message", "times"),
    [
        (range(100, 105), "from 100 to 104, and is not taken as times", GRID),
        (DATES.strftime("%X"), "is not taken as times", GRID),
        ([0, 1, 5, 9], "is taken as times, but it may number rows", [0, 1, 5, 9]),
        (1000.0 * STAMPS, "spans 8000, but the model's times end at 8", 1000 * STAMPS),
        (STAMPS / 2, "covers times 0 to 4, not 0 to 8", STAMPS / 2),
    ],
)
def test_a_doubtful_index_warns(index, message, times):
    logged = LOGGED[: len(index)]
    with pytest.warns(fr.FemromWarning, match=message):
        found = BOX.point({"power": pd.Series(logged, index)})
    assert found == pytest.approx(np.interp(GRID, times, logged))


def test_series_that_start_apart_warn():
    box = Box(inputs=[Range("air", 0, 100), *BOX.inputs], times=GRID)
    later = DATES + pd.Timedelta(hours=1)
    with pytest.warns(fr.FemromWarning, match="'air' and 'power' start at different dates"):
        box.point({"air": pd.Series(LOGGED, DATES), "power": pd.Series(LOGGED, later)})


def test_a_gap_is_named():
    with pytest.raises(fr.FemromError, match="'power' is a Series.*time 3.0, value nan"):
        BOX.point({"power": pd.Series(LOGGED, DURATIONS).where(STAMPS != 3)})
