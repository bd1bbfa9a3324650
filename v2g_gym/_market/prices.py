"""Prices by step, and what is known of them at each step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._data.calendar import Calendar
from v2g_gym._data.dataset import Dataset

BID_HOUR = 12  # Tomorrow's bids are placed at this local hour...
PUBLISH_HOUR = 13  # ...and its prices show from this one.
_SPREAD_DAYS = 28


@dataclass(frozen=True)
class Prices:
    """Read-only series in EUR/kWh over the whole data set. `imbalance` is the mid price.

    The methods take a run of steps, `now`, and give a row for each. Outlooks span a day.
    """

    dataset: Dataset
    calendar: Calendar
    day_ahead: Floats
    shortage: Floats
    surplus: Floats
    imbalance: Floats

    @classmethod
    def of(cls, dataset: Dataset, per_hour: int) -> "Prices":
        table = dataset.prices_at(60 // per_hour)
        day_ahead, shortage, surplus = (
            read_only(np.array(table[name], np.float64))
            for name in ("day_ahead", "shortage", "surplus")
        )
        mid = read_only((shortage + surplus) / 2)
        return cls(dataset, dataset._calendar_at(per_hour), day_ahead, shortage, surplus, mid)

    def steps_bid_for(self, now: slice) -> Array:
        """For how many steps from now on the bids have been placed."""
        return np.asarray(self._end_of_known_day(now, BID_HOUR) - np.r_[now])

    def steps_published(self, now: slice) -> Array:
        """For how many steps from now on the day-ahead price is out."""
        end = np.minimum(self._end_of_known_day(now, PUBLISH_HOUR), self.calendar.steps)
        return np.asarray(end - np.r_[now])

    def day_ahead_outlook(self, now: slice) -> Floats:
        """A day-ahead price that is not yet published is the day before's."""
        published = np.arange(self.calendar.per_day) < self.steps_published(now)[:, None]
        day_before = self.past_day(self.day_ahead, now, self.day_ahead[0])
        return np.where(published, self.next_day(self.day_ahead, now), day_before)

    def spread_outlook(self, now: slice) -> Floats:
        """Shortage less surplus price: its mean at that time of the past days."""
        return self.next_day(self._usual_spread, now)

    def next_day(self, series: Array, now: slice) -> Array:
        """A view of the values from each step on. The last one holds past the series' end."""
        day = self.calendar.per_day
        return sliding_window_view(
            series.take(np.arange(now.start, now.stop + day - 1), mode="clip"), day
        )

    def past_day(self, series: Array, now: slice, before: float = 0.0) -> Array:
        """A view of the day's values up to each step, oldest first, or else `before`."""
        day = self.calendar.per_day
        part = series[max(0, now.start - day) : now.stop - 1]
        return sliding_window_view(np.r_[np.full(max(0, day - now.start), before), part], day)

    @cached_property
    def _usual_spread(self) -> Floats:
        day = self.calendar.per_day
        spread = np.pad(self.shortage - self.surplus, (day * _SPREAD_DAYS, day))
        length = self.calendar.steps + day
        total = sum(spread[day * back : day * back + length] for back in range(_SPREAD_DAYS))
        return np.asarray(np.maximum(0, total / np.clip(np.arange(length) // day, 1, _SPREAD_DAYS)))

    def _end_of_known_day(self, now: slice, deadline: int) -> Array:
        calendar = self.calendar
        is_late = calendar.step_of_day[now] >= deadline * calendar.per_hour
        return np.asarray(calendar.day_start[calendar.day[now] + 1 + is_late])
