"""Reading day-ahead bids from a file with the columns `time`, `no_v2g_kwh` and `v2g_kwh`."""

import pandas as pd

from v2g_gym._reading.cells import clean_text, to_float
from v2g_gym._reading.messages import quote
from v2g_gym._reading.options import PathOrFrame, ReadOptions
from v2g_gym._reading.sources import open_table
from v2g_gym._reading.stamps import read_stamps
from v2g_gym._reading.table import Table

_BID_COLUMNS = ("no_v2g_kwh", "v2g_kwh")
_COLUMNS = ("time", *_BID_COLUMNS)
_UTC_LABELS = ["", "z", "+00:00"]


def read_bids(path: PathOrFrame) -> pd.DataFrame:
    """Read the day-ahead bids that the reproduction of the paper's study uses.

    Args:
        path: A file or a DataFrame with the columns `time`, `no_v2g_kwh` and `v2g_kwh`. Each time
            is a whole hour in UTC, written as in 2019-01-31 13:00, and comes only once.

    Returns:
        The bids for a fleet without V2G (`no_v2g_kwh`) and with it (`v2g_kwh`), by UTC hour and in
        order of time. A bid is in kWh, and is positive to sell.

    Raises:
        DataError: A column is missing, or a time or a number is not of that form.
    """
    table = open_table(path, ReadOptions(), roles=[])
    header = [name.lower() for name in table.header]
    if any(header.count(name) != 1 for name in _COLUMNS):
        found = ", ".join(quote(name) for name in table.header[:12])
        raise table.error(f"bids need the columns {', '.join(_COLUMNS)} once each, not {found}.")
    text = {name: clean_text(table.cells[header.index(name)]) for name in _COLUMNS}
    hours = _read_hours(table, text["time"])
    bids = {}
    for name in _BID_COLUMNS:
        kwh = to_float(text[name].str.replace(table.usual_decimal, "."))
        _refuse_first(table, text[name], kwh.isna(), f"in {name} is not a plain number")
        bids[name] = kwh.set_axis(hours)
    return pd.DataFrame(bids).sort_index()


def holds_bids(table: Table) -> bool:
    """Return whether a table has the columns of a file of bids."""
    return set(_COLUMNS) <= {name.lower() for name in table.header}


def _read_hours(table: Table, text: "pd.Series[str]") -> pd.DatetimeIndex:
    """Return the times of the bids in UTC, and refuse any that is unclear, repeated or mid-hour."""
    stamps = read_stamps(text)
    times = stamps["day_first"]
    is_clear = (times == stamps["month_first"]) & stamps["zone"].isin(_UTC_LABELS)
    _refuse_first(table, text, ~is_clear, "is not a time of the form 2019-01-31 13:00")
    _refuse_first(table, text, times.duplicated(), "comes twice")
    _refuse_first(table, text, times.dt.minute > 0, "is not a whole hour")
    return pd.DatetimeIndex(times).tz_localize("UTC")


def _refuse_first(
    table: Table, text: "pd.Series[str]", faulty: "pd.Series[bool]", fault: str
) -> None:
    """Raise an error that quotes the first faulty cell of `text`, if any, with its `fault`."""
    if faulty.any():
        raise table.error(f"{quote(text[faulty].iloc[0])} {fault}.", row=faulty.idxmax())
