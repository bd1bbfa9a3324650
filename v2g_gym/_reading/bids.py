"""Day-ahead bids from a file with the columns `time`, `no_v2g_kwh` and `v2g_kwh`."""

import pandas as pd

from v2g_gym._reading.cells import clean, to_float
from v2g_gym._reading.options import Data, ReadOptions
from v2g_gym._reading.report import quote
from v2g_gym._reading.sources import open_table
from v2g_gym._reading.stamps import read_stamps
from v2g_gym._reading.table import Table

_COLUMNS = ("time", "no_v2g_kwh", "v2g_kwh")


def read_bids(path: Data) -> pd.DataFrame:
    """Read bids for the paper's study: `no_v2g_kwh` and `v2g_kwh` by UTC hour, positive to sell."""
    table = open_table(path, ReadOptions(), [])
    header = [name.lower() for name in table.header]
    if any(header.count(name) != 1 for name in _COLUMNS):
        found = ", ".join(map(quote, table.header[:12]))
        raise table.error(f"bids need the columns {', '.join(_COLUMNS)} once each, not {found}.")
    text = {name: clean(table.cells[header.index(name)]) for name in _COLUMNS}
    stamps = read_stamps(text["time"])
    plain = (stamps["day_first"] == stamps["month_first"]) & stamps["zone"].isin(
        ["", "z", "+00:00"]
    )
    _refuse(table, text["time"], ~plain, "is not a time of the form 2019-01-31 13:00")
    _refuse(table, text["time"], stamps["day_first"].duplicated(), "comes twice")
    time = pd.DatetimeIndex(stamps["day_first"]).tz_localize("UTC")
    _refuse(table, text["time"], stamps["day_first"].dt.minute > 0, "is not a whole hour")

    def bids(name: str) -> "pd.Series[float]":
        values = to_float(text[name].str.replace(table.usual_decimal, "."))
        _refuse(table, text[name], values.isna(), f"in {name} is not a plain number")
        return values.set_axis(time)

    return pd.DataFrame({name: bids(name) for name in _COLUMNS[1:]}).sort_index()


def _refuse(table: Table, text: "pd.Series[str]", faulty: "pd.Series[bool]", fault: str) -> None:
    if faulty.any():
        raise table.error(f"{quote(text[faulty].iloc[0])} {fault}.", row=faulty.idxmax())
