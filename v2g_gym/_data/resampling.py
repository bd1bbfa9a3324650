"""Prices and times on steps of 15, 30 or 60 minutes."""

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array

_HOUR = pd.Timedelta(hours=1)


def price_period(prices: pd.DataFrame) -> pd.Timedelta:
    """Return how long each row of evenly spaced prices lasts. A single row lasts an hour."""
    if len(prices) <= 1:
        return _HOUR
    period: pd.Timedelta = prices.index[1] - prices.index[0]
    return period


def resample_prices(prices: pd.DataFrame, step_minutes: int) -> pd.DataFrame:
    """Return a new table with one row for each step.

    Prices that are finer than a step are averaged over it, and coarser ones are repeated.
    """
    period = price_period(prices)
    step = pd.Timedelta(minutes=step_minutes)
    if step == period:
        return prices.copy()
    rows = np.arange(len(prices))
    if step > period:
        rows_per_step = step // period
        table = prices.groupby(rows // rows_per_step).mean()
    else:
        steps_per_row = period // step
        table = prices.iloc[rows.repeat(steps_per_row)]
    step_starts = pd.date_range(prices.index[0], periods=len(table), freq=step, name="time")
    return table.set_axis(step_starts)


def nearest_step(times: "pd.Series[pd.Timestamp]", origin: pd.Timestamp, per_hour: int) -> Array:
    """Return each time as the nearest whole number of steps since `origin`.

    An hour has `per_hour` steps. A time halfway between two steps goes to the later one.
    """
    step = _HOUR / per_hour
    return np.asarray((times - origin + step / 2) // step, np.int64)
