import pandas as pd
import pytest
from kinds import built

import femrom as fr
from femrom.analysis.calibration.data import measurements


@pytest.mark.parametrize("dtype", ["Float64", "Int64", "object"])
def test_nullable_columns_have_gaps(dtype):
    log = pd.DataFrame({"time": [0, 1, 2], "hot": [301, pd.NA, 303], "noise": [1, 2, 3]})
    log = log.astype(dtype).set_index("time")
    found = measurements(built("inputs")[1], log[["hot"]], log.index, log["noise"])
    assert found.values.tolist() == [301, 303]
    assert (found.times.tolist(), found.noise.tolist()) == ([0, 2], [1, 3])


def test_a_column_of_dates_is_not_taken_for_numbers():
    dates = pd.Series(pd.to_datetime(["2026-03-04", None]))
    with pytest.raises(fr.FemromError, match="dates, durations"):
        measurements(built("inputs")[1], {"hot": [301, 303]}, dates, None)
