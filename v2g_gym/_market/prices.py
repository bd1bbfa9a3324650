"""Prices by hour, and what is known of them at each hour."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.records import HORIZON
from v2g_gym._market.calendar import Calendar, ahead

_SPREAD_DAYS = 28


@dataclass(frozen=True)
class Prices:
    """Read-only series in EUR/kWh over the whole data set. `imbalance` is the mid price."""

    calendar: Calendar
    day_ahead: Floats
    shortage: Floats
    surplus: Floats
    imbalance: Floats

    def day_ahead_outlook(self, now: Array) -> Floats:
        """The next 24 day-ahead prices. One that is not yet published is the day before's."""
        hours = ahead(now)
        published = hours < self.calendar.prices_published_until(now)[:, None]
        return self.day_ahead[np.where(published, hours, np.maximum(hours - 24, 0))]

    def spread_outlook(self, now: Array) -> Floats:
        """Shortage less surplus price for the next 24 hours: its mean at that time of past days."""
        spread = np.pad(self.shortage - self.surplus, (24 * _SPREAD_DAYS, HORIZON))
        length = self.calendar.hours + HORIZON
        total = sum(spread[24 * day : 24 * day + length] for day in range(_SPREAD_DAYS))
        mean = total / np.clip(np.arange(length) // 24, 1, _SPREAD_DAYS)
        return np.asarray(np.maximum(0, mean)[ahead(now)], np.float64)


def past_day(series: Floats, now: Array) -> Floats:
    """The 24 values before each hour of `now`, oldest first. Zero before the data begins."""
    return sliding_window_view(np.pad(series, (HORIZON, 0)), HORIZON)[now]
