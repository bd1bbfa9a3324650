"""Prices by hour, and what is known of them at each hour."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._data.calendar import Calendar
from v2g_gym._data.dataset import Dataset
from v2g_gym._limits import HORIZON

BID_HOUR = 12  # Tomorrow's bids are placed at this local hour...
PUBLISH_HOUR = 13  # ...and its prices show from this one.
_SPREAD_DAYS = 28


@dataclass(frozen=True)
class Prices:
    """Read-only series in EUR/kWh over the whole data set. `imbalance` is the mid price."""

    calendar: Calendar
    day_ahead: Floats
    shortage: Floats
    surplus: Floats
    imbalance: Floats

    @classmethod
    def of(cls, dataset: Dataset) -> "Prices":
        day_ahead, shortage, surplus = (
            read_only(np.array(dataset._prices[name], np.float64))
            for name in ("day_ahead", "shortage", "surplus")
        )
        return cls(
            dataset._calendar, day_ahead, shortage, surplus, read_only((shortage + surplus) / 2)
        )

    def bids_placed_until(self, now: Array) -> Array:
        """The first hour for which no bid has been placed by each hour of `now`."""
        return self._end_of_known_day(now, BID_HOUR)

    def prices_published_until(self, now: Array) -> Array:
        """The first hour whose day-ahead price is not yet out at each hour of `now`."""
        return np.asarray(
            np.minimum(self._end_of_known_day(now, PUBLISH_HOUR), self.calendar.hours)
        )

    def day_ahead_outlook(self, now: Array) -> Floats:
        """The next 24 day-ahead prices. One that is not yet published is the day before's."""
        hours = ahead(now)
        published = hours < self.prices_published_until(now)[:, None]
        return self.day_ahead[np.where(published, hours, np.maximum(hours - 24, 0))]

    def spread_outlook(self, now: Array) -> Floats:
        """Shortage less surplus price for the next 24 hours: its mean at that time of past days."""
        spread = np.pad(self.shortage - self.surplus, (24 * _SPREAD_DAYS, HORIZON))
        length = self.calendar.hours + HORIZON
        total = sum(spread[24 * day : 24 * day + length] for day in range(_SPREAD_DAYS))
        mean = total / np.clip(np.arange(length) // 24, 1, _SPREAD_DAYS)
        return np.asarray(np.maximum(0, mean)[ahead(now)], np.float64)

    def _end_of_known_day(self, now: Array, deadline: int) -> Array:
        calendar = self.calendar
        tomorrow = calendar.day[now] + 1
        return np.asarray(calendar.day_start[tomorrow + (calendar.hour_of_day[now] >= deadline)])


def ahead(now: Array) -> Array:
    """For each hour of `now`, that hour and the rest of the observation's horizon."""
    return now[:, None] + np.arange(HORIZON)


def past_day(series: Floats, now: Array) -> Floats:
    """The 24 values before each hour of `now`, oldest first. Zero before the data begins."""
    return sliding_window_view(np.pad(series, (HORIZON, 0)), HORIZON)[now]
