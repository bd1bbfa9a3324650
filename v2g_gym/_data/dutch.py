"""The Dutch data sets, from files whose every byte is known."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from v2g_gym._data import fetch
from v2g_gym._data.dataset import Dataset, assemble
from v2g_gym._data.generator import TIMEZONE, draw_sessions
from v2g_gym._reading import shift_by_weeks

_WEEKS_FROM_2019_TO_2024 = 261


def nl_2019(folder: Path) -> Dataset:
    return _with_generated_past("nl-2019", 2019, real_sessions(folder), prices_2018_2019(folder))


def nl_2024(folder: Path) -> Dataset:
    sessions = shift_by_weeks(real_sessions(folder), _WEEKS_FROM_2019_TO_2024, TIMEZONE)
    day_ahead = _hourly(folder, fetch.DAY_AHEAD_2023_2024)
    imbalance = _hourly(folder, fetch.IMBALANCE_2023_2024)  # Its own DA_price column is wrong.
    prices = _price_table(day_ahead["DA_price"], imbalance["Short"], imbalance["Long"]) / 1000
    return _with_generated_past("nl-2024", 2024, sessions, prices)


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
    return _assemble("paper-2019", 2019, sessions[feasible], prices, "UTC", notes)


def real_sessions(folder: Path) -> pd.DataFrame:
    return _elaadnl(folder)[["arrival", "departure", "energy_kwh"]]


def prices_2018_2019(folder: Path) -> pd.DataFrame:
    """Look up each real hour by the clock: spring's made-up row goes, autumn's serves twice."""
    hours = pd.date_range("2018-01-01", "2020-01-01", freq="h", tz=TIMEZONE, inclusive="left")
    by_clock = _wall_clock_prices(folder).loc[hours.tz_localize(None)]
    return by_clock.set_axis(hours.tz_convert("UTC").rename("time"))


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


def _hourly(folder: Path, files: Sequence[fetch.Remote]) -> pd.DataFrame:
    rows = pd.concat(pd.read_csv(folder / file.name, index_col=0) for file in files)
    time = pd.to_datetime(rows.index, format="ISO8601", utc=True)
    return rows.groupby(time.floor("h").rename("time")).mean()


def _price_table(*series: "pd.Series[float]") -> pd.DataFrame:
    return pd.concat(series, axis=1, keys=["day_ahead", "shortage", "surplus"])


def _with_generated_past(name: str, year: int, test: pd.DataFrame, prices: pd.DataFrame) -> Dataset:
    """The year before has real prices and generated sessions."""
    past = pd.DatetimeIndex(prices.index[prices.index < pd.Timestamp(str(year), tz=TIMEZONE)])
    generated = draw_sessions(past, np.random.default_rng(year))
    return _assemble(name, year, pd.concat([generated, test]), prices, TIMEZONE, [])


def _assemble(
    name: str, year: int, sessions: pd.DataFrame, prices: pd.DataFrame, zone: str, notes: list[str]
) -> Dataset:
    checksums = {file.name: file.sha256 for file in fetch.FILES[name]}
    return assemble(
        name, sessions, prices, zone, test_from=f"{year}-01-01", notes=notes, checksums=checksums
    )
