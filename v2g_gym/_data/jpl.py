"""The sessions of JPL's workplace garage in California, which two data sets share."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from v2g_gym._data import fetch

POWER_KW = 6.6
"""The power that every car is assumed to have. The files give none."""


def read_garage(
    folder: Path, read_times: Callable[["pd.Series[str]"], "pd.Series[pd.Timestamp]"]
) -> pd.DataFrame:
    """Read the garage's sessions from `folder`, with the departures that drivers stated.

    `read_times` turns a column of texts such as "2019-05-01 05:04:06-07:00" into times in UTC.
    """
    rows = pd.concat(
        [pd.read_csv(folder / file.name) for file in fetch.WORK_SESSIONS], ignore_index=True
    )
    return pd.DataFrame(
        {
            "arrival": read_times(rows["arrival"]),
            "departure": read_times(rows["departure"]),
            # Versions of pandas differ in the last digit that they read.
            "energy_kwh": rows["delivered_energy (kWh)"].round(6),
            # Where the driver stated nothing, the file repeats the real departure.
            "stated_departure": read_times(rows["estimated_departure"]).where(rows["claimed"]),
        }
    )
