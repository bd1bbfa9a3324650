"""The data sets at Belgian prices: Norwegian apartment garages, and JPL's workplace garage."""

from pathlib import Path

import pandas as pd

from v2g_gym._data import fetch, jpl
from v2g_gym._data.dataset import Dataset, assemble
from v2g_gym._reading import shift_by_weeks

TIMEZONE = "Europe/Brussels"
# The sessions are years older than the prices, and are moved onto them by whole weeks.
_HOME_SHIFT_WEEKS = 313
_WORK_SHIFT_WEEKS = 278
_KWH_PER_MWH = 1000


def home_2025(folder: Path) -> Dataset:
    """Read "home-2025" from `folder`: Norwegian apartment garages, at Belgian prices."""
    rows = pd.read_csv(folder / fetch.HOME_SESSIONS.name, sep=";", decimal=",")
    sessions = pd.DataFrame(
        {
            "arrival": _on_belgian_clock(rows["plugin_time"]),
            "departure": _on_belgian_clock(rows["plugout_time"]),
            "energy_kwh": rows["energy_session"],
        }
    ).dropna()
    return _at_belgian_prices(
        "home-2025",
        folder,
        shift_by_weeks(sessions, _HOME_SHIFT_WEEKS, TIMEZONE),
        power_kw=7.4,
        first_day="2024-05-22",
        end_day="2025-10-20",
        notes=[f"{len(rows) - len(sessions)} sessions with no departure are set aside."],
    )


def work_2025(folder: Path) -> Dataset:
    """Read "work-2025" from `folder`: the workplace garage of JPL, at Belgian prices."""
    sessions = jpl.read_garage(folder, _on_belgian_clock)
    return _at_belgian_prices(
        "work-2025",
        folder,
        shift_by_weeks(sessions, _WORK_SHIFT_WEEKS, TIMEZONE),
        power_kw=jpl.POWER_KW,
        first_day="2024-08-28",
        end_day="2025-04-30",
        notes=[],
    )


def _on_belgian_clock(texts: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
    """Read another country's local times as if they were Belgian ones, and return them in UTC.

    Any offset in the text is ignored, so a driver who came at 18:00 still comes at 18:00.
    """
    without_offset = texts.str[: len("2019-05-01 18:00:00")]
    clock_times = pd.to_datetime(without_offset, format="%Y-%m-%d %H:%M:%S")
    local = clock_times.dt.tz_localize(TIMEZONE, ambiguous=True, nonexistent=pd.Timedelta(hours=1))
    return local.dt.tz_convert("UTC")


def _read_prices(folder: Path, quarters: pd.DatetimeIndex) -> tuple[pd.DataFrame, str]:
    """Return the Belgian prices of `quarters` in EUR/kWh, and a note on those that were filled in.

    Belgium has one imbalance price, which serves as both the shortage and the surplus price.
    """

    def read_eur_mwh(file: fetch.Remote) -> "pd.Series[float]":
        """Return a file's price for each of the quarter-hours, or NaN where it has none."""
        table = pd.read_csv(folder / file.name, index_col=0, parse_dates=True)
        return table["price_eur_mwh"].tz_localize("UTC").reindex(quarters)

    day_ahead = read_eur_mwh(fetch.BELGIAN_DAY_AHEAD)
    imbalance = read_eur_mwh(fetch.BELGIAN_IMBALANCE)
    note = (
        f"{day_ahead.isna().sum()} quarter-hours have no day-ahead price, and take that of their "
        "hour or else the one before."
    )
    first_price_of_hour = day_ahead.groupby(quarters.floor("h")).transform("first")
    day_ahead = day_ahead.fillna(first_price_of_hour).ffill()
    columns = {"day_ahead": day_ahead, "shortage": imbalance, "surplus": imbalance}
    return pd.DataFrame(columns) / _KWH_PER_MWH, note


def _at_belgian_prices(
    name: str,
    folder: Path,
    sessions: pd.DataFrame,
    *,
    power_kw: float,
    first_day: str,
    end_day: str,
    notes: list[str],
) -> Dataset:
    """Build the data set `name` from the sessions and prices of `first_day` up to `end_day`.

    Every car charges and discharges at `power_kw`. The test split is the days in 2025, and the
    four weeks before it are for validation.
    """
    start = pd.Timestamp(first_day, tz=TIMEZONE).tz_convert("UTC")
    end = pd.Timestamp(end_day, tz=TIMEZONE).tz_convert("UTC")
    quarters = pd.date_range(start, end, freq="15min", inclusive="left", name="time")
    prices, price_note = _read_prices(folder, quarters)

    has_prices = sessions["arrival"].between(start, end, inclusive="left")
    set_aside = (~has_prices).sum()
    if set_aside:
        notes = [*notes, f"{set_aside:,} sessions on days that have no prices are set aside."]
    return assemble(
        name,
        sessions[has_prices].assign(max_charge_kw=power_kw, max_discharge_kw=power_kw),
        prices,
        TIMEZONE,
        val_from="2024-12-04",
        test_from="2025-01-01",
        notes=[*notes, f"The files have no powers, so every car has {power_kw} kW.", price_note],
        checksums=fetch.checksums(name),
    )
