"""The fitted parameters, and the terms in which they are stored.

Distributions are stored as their quantiles at the normal scores `SCORES`, so a standard normal
draw becomes a value by interpolation, and correlated draws become correlated values.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array

TIMEZONE = "Europe/Amsterdam"
SCORES = np.linspace(-3.2, 3.2, 33)
HOURS_IN_BAND = 2  # Stays and energies are fitted for each such band of arrival times.
MOOD_MEMORY = 0.8  # The mood is a running mean of the gap's class, with this weight on the past.


def clock(hours: pd.DatetimeIndex) -> tuple[Array, Array, Array]:
    """For each hour: the number of its local day, 1 at the weekend, and the hour of day."""
    local = hours.tz_convert(TIMEZONE)
    weekday = local.day_of_week.to_numpy()
    day = np.cumsum(np.diff(weekday, prepend=weekday[0]) != 0)
    return day, (weekday >= 5).astype(int), local.hour.to_numpy()


@cache
def parameters() -> dict[str, Any]:
    return dict(json.loads((files("v2g_gym._data.generator") / "synthetic.json").read_bytes()))
