"""The columns of a data set's prices and meters, and the form in which it keeps the meters."""

import numpy as np
import pandas as pd

from v2g_gym._data.resampling import resample_prices
from v2g_gym._errors import DataError
from v2g_gym._limits import MAX_METER_KW

PRICE_COLUMNS = ["day_ahead", "shortage", "surplus"]
METER_COLUMNS = ["building_kw", "solar_kw"]
METER_MINUTES = 15


def blank_prices(first_hour: pd.Timestamp, hours: int) -> pd.DataFrame:
    """Return prices of zero from the UTC time `first_hour` on, for a data set that has none."""
    times = pd.date_range(first_hour, periods=hours, freq="h", name="time")
    return pd.DataFrame(0.0, times, PRICE_COLUMNS)


def meters_by_quarter(name: str, meters: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Return both meters for each quarter-hour of the hourly `prices`. A missing one is zero."""
    both = meters.reindex(columns=METER_COLUMNS, fill_value=0.0).astype(np.float64)
    quarters = resample_prices(both, METER_MINUTES)
    covers_the_prices = len(quarters) * METER_MINUTES == len(prices) * 60
    if not covers_the_prices or quarters.index[0] != prices.index[0]:
        raise DataError(f"The meters of {name} do not cover the same hours as its calendar.")
    if not (quarters.abs() <= MAX_METER_KW).all(axis=None):
        raise DataError(
            f"The meters of {name} must be numbers within ±{MAX_METER_KW:,.0f} kW. Is a unit wrong?"
        )
    return quarters
