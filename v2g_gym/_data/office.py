"""The office in California: JPL's garage, with a building and solar panels of UC San Diego."""

from pathlib import Path

import pandas as pd

from v2g_gym._data import fetch, jpl
from v2g_gym._data.dataset import Dataset, assemble
from v2g_gym._data.tables import blank_prices

TIMEZONE = "America/Los_Angeles"
_METER_FILES = {"building_kw": fetch.OFFICE_BUILDING, "solar_kw": fetch.OFFICE_SOLAR}


def office_2019(folder: Path) -> Dataset:
    """Read "office-2019" from `folder`. It has no prices, so an environment needs a tariff."""
    sessions = jpl.read_garage(folder, lambda texts: pd.to_datetime(texts, utc=True))
    meters = read_meters(folder, "2019-05-01", "2020-01-01")
    return assemble(
        "office-2019",
        sessions.assign(max_charge_kw=jpl.POWER_KW, max_discharge_kw=jpl.POWER_KW),
        blank_prices(meters.index[0], hours=len(meters) // 4),
        TIMEZONE,
        val_from="2019-08-04",
        test_from="2019-09-01",
        notes=[
            f"The files have no powers, so every car has {jpl.POWER_KW} kW.",
            "The building and the solar panels are at UC San Diego, and the garage is at JPL.",
            "The meters' files have the hour from 01:00 on 2019-11-03 twice, because the clocks "
            "went back. The rows' order tells which is the first. No quarter-hour is missing.",
        ],
        checksums=fetch.checksums("office-2019"),
        has_prices=False,
        meters=meters,
    )


def read_meters(folder: Path, first_day: str, end_day: str) -> pd.DataFrame:
    """Return the mean `building_kw` and `solar_kw` from the local `first_day` up to `end_day`.

    The table has a row for each quarter-hour, by its start in UTC, with NaN where a file has none.
    """
    quarters = pd.date_range(first_day, end_day, freq="15min", tz=TIMEZONE, inclusive="left")
    columns = {
        column: _read_power_kw(folder / file.name).reindex(quarters)
        for column, file in _METER_FILES.items()
    }
    return pd.DataFrame(columns).tz_convert("UTC").rename_axis("time")


def _read_power_kw(path: Path) -> "pd.Series[float]":
    """Read one of UC San Diego's files, whose times are on the wall clock and newest first."""
    rows = pd.read_csv(path, encoding="utf-8-sig").iloc[::-1]
    clock_times = pd.DatetimeIndex(pd.to_datetime(rows["DateTime"], format="%m/%d/%Y %H:%M"))
    # When the clocks go back, a time comes twice, and the first of the two is in summer time.
    is_first = ~clock_times.duplicated()
    times = clock_times.tz_localize(TIMEZONE, ambiguous=is_first, nonexistent="NaT")
    # Versions of pandas differ in the last digit that they read.
    power_kw = pd.Series(rows["RealPower"].round(6).to_numpy(), times)
    return power_kw[times.notna() & ~times.duplicated()]
