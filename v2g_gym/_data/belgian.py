"""The data sets at Belgian prices: Norwegian apartment garages, and JPL's workplace garage."""

from pathlib import Path

import pandas as pd

from v2g_gym._data import fetch
from v2g_gym._data.dataset import Dataset, assemble
from v2g_gym._reading import shift_by_weeks

TIMEZONE = "Europe/Brussels"


def home_2025(folder: Path) -> Dataset:
    rows = pd.read_csv(folder / fetch.HOME_SESSIONS.name, sep=";", decimal=",")
    sessions = pd.DataFrame(
        {
            "arrival": _same_clock(rows["plugin_time"]),
            "departure": _same_clock(rows["plugout_time"]),
            "energy_kwh": rows["energy_session"],
        }
    ).dropna()
    notes = [f"{len(rows) - len(sessions)} sessions with no departure are set aside."]
    sessions = shift_by_weeks(sessions, 313, TIMEZONE)
    return _assemble("home-2025", folder, sessions, 7.4, "2024-05-22", "2025-10-20", notes)


def work_2025(folder: Path) -> Dataset:
    rows = pd.concat(
        [pd.read_csv(folder / file.name) for file in fetch.WORK_SESSIONS], ignore_index=True
    )
    sessions = pd.DataFrame(
        {
            "arrival": _same_clock(rows["arrival"]),
            "departure": _same_clock(rows["departure"]),
            # Versions of pandas differ in the last digit that they read.
            "energy_kwh": rows["delivered_energy (kWh)"].round(6),
            # Where the driver stated nothing, the file repeats the real departure.
            "stated_departure": _same_clock(rows["estimated_departure"]).where(rows["claimed"]),
        }
    )
    sessions = shift_by_weeks(sessions, 278, TIMEZONE)
    return _assemble("work-2025", folder, sessions, 6.6, "2024-08-28", "2025-04-30", [])


def _same_clock(texts: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
    """When the market's clock reads as the site's did, whatever offset the text names."""
    wall = pd.to_datetime(texts.str[:19], format="%Y-%m-%d %H:%M:%S")
    local = wall.dt.tz_localize(TIMEZONE, ambiguous=True, nonexistent=pd.Timedelta(hours=1))
    return local.dt.tz_convert("UTC")


def _prices(folder: Path, quarters: pd.DatetimeIndex) -> tuple[pd.DataFrame, str]:
    day_ahead, imbalance = (
        pd.read_csv(folder / file.name, index_col=0, parse_dates=True)["price_eur_mwh"]
        .tz_localize("UTC")
        .reindex(quarters)
        for file in fetch.BELGIAN_PRICES
    )
    note = (
        f"{day_ahead.isna().sum()} quarter-hours have no day-ahead price, and take that of their "
        "hour or else the one before."
    )
    of_the_hour = day_ahead.groupby(quarters.floor("h")).transform("first")
    day_ahead = day_ahead.fillna(of_the_hour).ffill()
    columns = {"day_ahead": day_ahead, "shortage": imbalance, "surplus": imbalance}
    return pd.DataFrame(columns) / 1000, note


def _assemble(
    name: str,
    folder: Path,
    sessions: pd.DataFrame,
    power_kw: float,
    first_day: str,
    end_day: str,
    notes: list[str],
) -> Dataset:
    start, end = (pd.Timestamp(day, tz=TIMEZONE).tz_convert("UTC") for day in (first_day, end_day))
    quarters = pd.date_range(start, end, freq="15min", inclusive="left", name="time")
    prices, filled = _prices(folder, quarters)
    inside = sessions["arrival"].between(start, end, inclusive="left")
    if outside := (~inside).sum():
        notes = [*notes, f"{outside:,} sessions on days that have no prices are set aside."]
    return assemble(
        name,
        sessions[inside].assign(max_charge_kw=power_kw, max_discharge_kw=power_kw),
        prices,
        TIMEZONE,
        val_from="2024-12-04",
        test_from="2025-01-01",
        notes=[*notes, f"The files have no powers, so every car has {power_kw} kW.", filled],
        checksums=fetch.checksums(name),
    )
