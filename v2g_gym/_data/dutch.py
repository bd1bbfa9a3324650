"""The Dutch data sets, from files whose every byte is known."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym._data import fetch
from v2g_gym._data.dataset import Dataset, assemble
from v2g_gym._data.generator.model import TIMEZONE, hours_between, parameters
from v2g_gym._data.generator.sessions import draw_sessions
from v2g_gym._reading import shift_by_weeks

_WEEKS_FROM_2019_TO_2024 = 261
_METERED = ["arrival", "departure", "energy_kwh"]


def nl_2019(folder: Path) -> Dataset:
    prices = prices_2018_2019(folder)
    sessions = pd.concat([_generated_past("synthetic", 2019), real_sessions(folder)])
    return _assemble("nl-2019", 2019, sessions, prices, TIMEZONE)


def nl_2024(folder: Path) -> Dataset:
    test = shift_by_weeks(real_sessions(folder), _WEEKS_FROM_2019_TO_2024, TIMEZONE)
    quarters, hours = prices_2023_2024(folder)
    sessions = pd.concat([_generated_past("synthetic", 2024), test])
    return _assemble("nl-2024", 2024, sessions, quarters, TIMEZONE, hourly=hours)


def public_2024(folder: Path) -> Dataset:
    test = shift_by_weeks(powered_sessions(folder), _WEEKS_FROM_2019_TO_2024, TIMEZONE)
    sessions = pd.concat([_generated_past("synthetic-public", 2024), test])
    quarters, _ = prices_2023_2024(folder)
    return _assemble("public-2024", 2024, sessions, quarters, TIMEZONE, val_from="2023-12-04")


def paper_2019(folder: Path) -> Dataset:
    """The data as the paper's authors prepared it. docs/paper.md lists the steps."""
    rows = _elaadnl(folder)
    power_kw, capacity_kwh, target = 11 * 0.98, 80, 0.97
    arrival = rows["arrival"].dt.floor("h")
    hours = np.minimum(np.ceil(rows["ConnectedTime"]), 23 - arrival.dt.hour)
    charging = np.minimum(rows["ChargeTime"], rows["ConnectedTime"])
    soc = 1 - np.minimum(power_kw * charging, target * capacity_kwh) / capacity_kwh
    need_kwh = (target - soc) * capacity_kwh
    sessions = pd.DataFrame(
        {
            "arrival": arrival,
            "departure": arrival + pd.to_timedelta(hours, unit="h"),
            "energy_kwh": np.maximum(0, need_kwh) / 0.98,
            "soc_arrival": soc,
            "soc_target": target,
        }
    )
    feasible = need_kwh <= hours * power_kw
    prices = _wall_clock_prices(folder).tz_localize("UTC").clip(lower=0)
    notes = [
        f"{(~feasible).sum()} sessions with negative laxity are dropped, and negative prices are "
        "set to zero, as in the paper."
    ]
    return _assemble("paper-2019", 2019, sessions[feasible], prices, "UTC", notes=notes)


def real_sessions(folder: Path) -> pd.DataFrame:
    return _elaadnl(folder)[_METERED]


def powered_sessions(folder: Path) -> pd.DataFrame:
    rows = _elaadnl(folder)
    return rows[_METERED].assign(max_charge_kw=rows["MaxPower"], max_discharge_kw=rows["MaxPower"])


def prices_2018_2019(folder: Path) -> pd.DataFrame:
    """Look up each real hour by the clock: spring's made-up row goes, autumn's serves twice."""
    hours = pd.date_range("2018-01-01", "2020-01-01", freq="h", tz=TIMEZONE, inclusive="left")
    by_clock = _wall_clock_prices(folder).loc[hours.tz_localize(None)]
    return by_clock.set_axis(hours.tz_convert("UTC").rename("time"))


def prices_2023_2024(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By quarter-hour, and by hour."""
    day_ahead = _hourly(_timed(folder, fetch.DAY_AHEAD_2023_2024))["DA_price"]
    rows = _timed(folder, fetch.IMBALANCE_2023_2024)  # Its own DA_price column is wrong.
    quarters, hours = (
        _price_table(day_ahead.reindex(by.index, method="ffill"), by["Short"], by["Long"]) / 1000
        for by in (rows, _hourly(rows))
    )
    return quarters, hours


def _elaadnl(folder: Path) -> pd.DataFrame:
    rows = pd.read_csv(folder / fetch.SESSIONS.name).rename(columns={"TotalEnergy": "energy_kwh"})
    for ours, theirs in (("arrival", "UTCTransactionStart"), ("departure", "UTCTransactionStop")):
        rows[ours] = pd.to_datetime(rows[theirs], format="%m/%d/%Y %H:%M", utc=True)
    return rows


def _wall_clock_prices(folder: Path) -> pd.DataFrame:
    rows = pd.read_csv(folder / fetch.PRICES_2018_2019.name)
    time = pd.to_datetime(rows["Date"]) + pd.to_timedelta(rows["Hour"], unit="h")
    rows = rows.set_index(time.rename("time"))
    return _price_table(rows["price_da"], rows["price_imbalance"], rows["price_imbalance"])


def _timed(folder: Path, files: Sequence[fetch.Remote]) -> pd.DataFrame:
    rows = pd.concat(pd.read_csv(folder / file.name, index_col=0) for file in files)
    return rows.set_axis(pd.to_datetime(rows.index, format="ISO8601", utc=True).rename("time"))


def _hourly(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(pd.DatetimeIndex(rows.index).floor("h")).mean()


def _price_table(*series: "pd.Series[float]") -> pd.DataFrame:
    return pd.concat(series, axis=1, keys=["day_ahead", "shortage", "surplus"])


def _generated_past(like: str, year: int) -> pd.DataFrame:
    """Sessions for the year before, which has real prices only."""
    hours = hours_between(str(year - 1), str(year))
    return draw_sessions(parameters(like)["sessions"], hours, np.random.default_rng(year))


def _assemble(
    name: str, year: int, sessions: pd.DataFrame, prices: pd.DataFrame, zone: str, **more: Any
) -> Dataset:
    checksums = fetch.checksums(name)
    return assemble(
        name, sessions, prices, zone, test_from=f"{year}-01-01", checksums=checksums, **more
    )
