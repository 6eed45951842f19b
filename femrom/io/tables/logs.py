"""Logs: tables with a time column, and a column for each of some signals."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Table
from ...base.errors import FileError
from ...storage.files import PathLike
from .reader import TableFile, open_any
from .titles import bare, split_unit


class Log(NamedTuple):
    """times: (T,).  columns: (T,) by name, with NaN in gaps.  others: the titles not read."""

    times: Array
    columns: Table
    others: list[str]
    units: dict[str, str]


def read_log(
    path: PathLike,
    names: Sequence[str],
    gaps: Sequence[str] = (),
    *,
    time_column: str | None = None,
    **reading: Any,
) -> Log:
    """Read the times, and those of `names` that have a column. Those in `gaps` may lack numbers."""
    titles = [time_column] if time_column else [t for t in ("time", "t") if t not in names]
    mend = "If the times have another title, give it as --time-column."
    if not titles or titles[0] in names:
        raise FileError(f"the model has a signal with the title of the times in {path!r}. {mend}")
    try:
        table = open_any(path, [[title] for title in titles], names, gaps, **reading)
    except FileError as error:
        if "no column is titled" not in str(error):
            raise
        raise FileError(f"{str(error).partition(' Title one column')[0]} {mend}") from None
    title = next(title for title in titles if title in table.columns)
    if not time_column and bare(split_unit(table.header[table.columns[title]])[0]) == "T":
        raise FileError(
            f"in {path!r}, no column is titled 'time' or 't'; 'T' is taken for a temperature. "
            f"{mend}"
        )
    columns = table.whole()
    return Log(columns.pop(title), columns, _others(table), table.units)


def read_untimed(path: PathLike, names: Sequence[str], gaps: Sequence[str], **reading: Any) -> Log:
    """Rows of a steady state, all at time 0. The table needs a column for one of `gaps`."""
    table = open_any(path, [[name] for name in gaps], names, gaps, **reading)
    return Log(np.zeros(table.rows), table.whole(), _others(table), table.units)


def _others(table: TableFile) -> list[str]:
    return [
        title.strip() for i, title in enumerate(table.header) if i not in table.columns.values()
    ]
