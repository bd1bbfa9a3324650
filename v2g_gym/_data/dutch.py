"""The Dutch data sets: ElaadNL's public charging sessions of 2019, at Dutch prices.

The files are checked against their checksums before they get here, so their layout is known.
Each data set is tested on one year, and the year before it is for training and validation.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from v2g_gym._data import fetch
from v2g_gym._data.dataset import Dataset, assemble
from v2g_gym._data.generator.model import TIMEZONE, hours_between, parameters
from v2g_gym._data.generator.sessions import draw_sessions
from v2g_gym._reading import shift_by_weeks

_WEEKS_FROM_2019_TO_2024 = 261
_REQUIRED_COLUMNS = ["arrival", "departure", "energy_kwh"]
_KWH_PER_MWH = 1000

# The paper gives every car these.
_PAPER_POWER_KW = 11
_PAPER_EFFICIENCY = 0.98
_PAPER_CAPACITY_KWH = 80
_PAPER_SOC_TARGET = 0.97


def nl_2019(folder: Path) -> Dataset:
    """Read "nl-2019" from `folder`: the real sessions of 2019, after a generated 2018."""
    return assemble(
        "nl-2019",
        pd.concat([_generated_year_before("synthetic", 2019), real_sessions(folder)]),
        prices_2018_2019(folder),
        TIMEZONE,
        test_from="2019-01-01",
        checksums=fetch.checksums("nl-2019"),
    )


def nl_2024(folder: Path) -> Dataset:
    """Read "nl-2024" from `folder`: the sessions of 2019 moved to 2024, after a generated 2023."""
    test_sessions = shift_by_weeks(real_sessions(folder), _WEEKS_FROM_2019_TO_2024, TIMEZONE)
    quarter_hourly_prices, hourly_prices = prices_2023_2024(folder)
    return assemble(
        "nl-2024",
        pd.concat([_generated_year_before("synthetic", 2024), test_sessions]),
        quarter_hourly_prices,
        TIMEZONE,
        test_from="2024-01-01",
        checksums=fetch.checksums("nl-2024"),
        hourly=hourly_prices,
    )


def public_2024(folder: Path) -> Dataset:
    """Read "public-2024" from `folder`: as "nl-2024", but each car has its measured power."""
    test_sessions = shift_by_weeks(powered_sessions(folder), _WEEKS_FROM_2019_TO_2024, TIMEZONE)
    quarter_hourly_prices, _ = prices_2023_2024(folder)
    return assemble(
        "public-2024",
        pd.concat([_generated_year_before("synthetic-public", 2024), test_sessions]),
        quarter_hourly_prices,
        TIMEZONE,
        val_from="2023-12-04",
        test_from="2024-01-01",
        checksums=fetch.checksums("public-2024"),
    )


def paper_2019(folder: Path) -> Dataset:
    """Read "paper-2019" from `folder`: the data of 2019 as the paper's authors prepared it.

    Stays are whole hours, and end by 23:00 on the day of arrival. A car's need comes from how long
    it charged, and not from the metered energy. The Dutch clock times of the prices are taken as
    UTC. docs/paper.md lists these steps.
    """
    rows = _read_elaadnl(folder)
    arrival = rows["arrival"].dt.floor("h")
    stay_hours = np.minimum(np.ceil(rows["ConnectedTime"]), 23 - arrival.dt.hour)

    battery_kw = _PAPER_POWER_KW * _PAPER_EFFICIENCY
    charging_hours = np.minimum(rows["ChargeTime"], rows["ConnectedTime"])
    charged_kwh = np.minimum(battery_kw * charging_hours, _PAPER_SOC_TARGET * _PAPER_CAPACITY_KWH)
    soc_arrival = 1 - charged_kwh / _PAPER_CAPACITY_KWH
    need_kwh = (_PAPER_SOC_TARGET - soc_arrival) * _PAPER_CAPACITY_KWH
    sessions = pd.DataFrame(
        {
            "arrival": arrival,
            "departure": arrival + pd.to_timedelta(stay_hours, unit="h"),
            "energy_kwh": np.maximum(0, need_kwh) / _PAPER_EFFICIENCY,
            "soc_arrival": soc_arrival,
            "soc_target": _PAPER_SOC_TARGET,
        }
    )
    can_charge_in_time = need_kwh <= stay_hours * battery_kw
    note = (
        f"{(~can_charge_in_time).sum()} sessions with negative laxity are dropped, and negative "
        "prices are set to zero, as in the paper."
    )
    return assemble(
        "paper-2019",
        sessions[can_charge_in_time],
        _prices_by_clock_time(folder).tz_localize("UTC").clip(lower=0),
        "UTC",
        test_from="2019-01-01",
        notes=[note],
        checksums=fetch.checksums("paper-2019"),
    )


def real_sessions(folder: Path) -> pd.DataFrame:
    """Return the arrival, departure and metered energy of ElaadNL's sessions of 2019."""
    return _read_elaadnl(folder)[_REQUIRED_COLUMNS]


def powered_sessions(folder: Path) -> pd.DataFrame:
    """Return ElaadNL's sessions, with each one's highest measured power as its limit both ways."""
    rows = _read_elaadnl(folder)
    power_kw = rows["MaxPower"]
    return rows[_REQUIRED_COLUMNS].assign(max_charge_kw=power_kw, max_discharge_kw=power_kw)


def prices_2018_2019(folder: Path) -> pd.DataFrame:
    """Return the Dutch prices of 2018 and 2019 in EUR/kWh, by UTC hour.

    The file has 24 rows for every local day, so each real hour is looked up by its clock time. The
    row of the hour that spring skips is not used, and that of autumn's repeated hour is used twice.
    """
    hours = pd.date_range("2018-01-01", "2020-01-01", freq="h", tz=TIMEZONE, inclusive="left")
    prices = _prices_by_clock_time(folder).loc[hours.tz_localize(None)]
    return prices.set_axis(hours.tz_convert("UTC").rename("time"))


def prices_2023_2024(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the Dutch prices of 2023 and 2024 in EUR/kWh: by quarter-hour, and by hour."""
    day_ahead = _hourly_means(_read_by_time(folder, fetch.DAY_AHEAD_2023_2024))["DA_price"]
    # These files have a column DA_price too, but it is wrong.
    imbalance_by_quarter = _read_by_time(folder, fetch.IMBALANCE_2023_2024)

    def with_day_ahead(imbalance: pd.DataFrame) -> pd.DataFrame:
        """Return all three prices in EUR/kWh, for each period that `imbalance` has."""
        eur_mwh = _price_table(
            day_ahead=day_ahead.reindex(imbalance.index, method="ffill"),
            shortage=imbalance["Short"],
            surplus=imbalance["Long"],
        )
        return eur_mwh / _KWH_PER_MWH

    return with_day_ahead(imbalance_by_quarter), with_day_ahead(_hourly_means(imbalance_by_quarter))


def _read_elaadnl(folder: Path) -> pd.DataFrame:
    """Read ElaadNL's file, with `arrival`, `departure` and `energy_kwh` among its other columns."""
    rows = pd.read_csv(folder / fetch.SESSIONS.name).rename(columns={"TotalEnergy": "energy_kwh"})
    time_format = "%m/%d/%Y %H:%M"
    rows["arrival"] = pd.to_datetime(rows["UTCTransactionStart"], format=time_format, utc=True)
    rows["departure"] = pd.to_datetime(rows["UTCTransactionStop"], format=time_format, utc=True)
    return rows


def _prices_by_clock_time(folder: Path) -> pd.DataFrame:
    """Read the prices of 2018 and 2019 in EUR/kWh, indexed by Dutch clock times with no zone."""
    rows = pd.read_csv(folder / fetch.PRICES_2018_2019.name)
    time = pd.to_datetime(rows["Date"]) + pd.to_timedelta(rows["Hour"], unit="h")
    rows = rows.set_index(time.rename("time"))
    imbalance = rows["price_imbalance"]
    return _price_table(day_ahead=rows["price_da"], shortage=imbalance, surplus=imbalance)


def _read_by_time(folder: Path, files: Sequence[fetch.Remote]) -> pd.DataFrame:
    """Read CSV files whose first column is a time, as one table that is indexed by it in UTC."""
    rows = pd.concat(pd.read_csv(folder / file.name, index_col=0) for file in files)
    return rows.set_axis(pd.to_datetime(rows.index, format="ISO8601", utc=True).rename("time"))


def _hourly_means(rows: pd.DataFrame) -> pd.DataFrame:
    """Average a table that is indexed by time over each hour."""
    return rows.groupby(pd.DatetimeIndex(rows.index).floor("h")).mean()


def _price_table(
    day_ahead: "pd.Series[float]", shortage: "pd.Series[float]", surplus: "pd.Series[float]"
) -> pd.DataFrame:
    """Put three series of prices side by side, under the names that a data set gives them."""
    return pd.concat({"day_ahead": day_ahead, "shortage": shortage, "surplus": surplus}, axis=1)


def _generated_year_before(like: str, test_year: int) -> pd.DataFrame:
    """Generate sessions for the year before `test_year`, which has real prices but no sessions.

    They are drawn from the model of the generated data set that `like` names.
    """
    hours = hours_between(str(test_year - 1), str(test_year))
    return draw_sessions(parameters(like)["sessions"], hours, np.random.default_rng(test_year))
