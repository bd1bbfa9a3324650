"""Prices by step, and what is known of them at each step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._data.calendar import Calendar
from v2g_gym._data.dataset import Dataset

BID_HOUR = 12  # Tomorrow's bids are placed at this local hour.
PUBLISH_HOUR = 13  # Tomorrow's day-ahead prices are known from this local hour.
_SPREAD_DAYS = 28  # The forecast of the spread is a mean over so many past days.


@dataclass(frozen=True)
class Prices:
    """A data set's prices, as read-only arrays in EUR/kWh with one entry for each step.

    The methods take `now`, a slice of steps, and answer for each step in it. An "outlook" is
    what may be known at a step about the 24 hours that start there, so it has the shape
    (steps in `now`, steps in a day).
    """

    dataset: Dataset
    calendar: Calendar
    day_ahead: Floats
    shortage: Floats
    """The price of energy that is used without having been bought day-ahead."""
    surplus: Floats
    """The price of energy that is left over."""
    imbalance: Floats
    """The mid price, halfway between the shortage and the surplus price."""

    @classmethod
    def of(cls, dataset: Dataset, per_hour: int) -> "Prices":
        """Return the prices of `dataset` with `per_hour` steps in each hour."""
        table = dataset.prices_at(60 // per_hour)
        day_ahead = read_only(np.array(table["day_ahead"], np.float64))
        shortage = read_only(np.array(table["shortage"], np.float64))
        surplus = read_only(np.array(table["surplus"], np.float64))
        mid = read_only((shortage + surplus) / 2)
        return cls(dataset, dataset._calendar_at(per_hour), day_ahead, shortage, surplus, mid)

    def steps_bid_for(self, now: slice) -> Array:
        """Count, at each step of `now`, the steps from there on for which bids are placed."""
        end_step = self._end_of_known_days(now, BID_HOUR)
        return np.asarray(end_step - np.arange(now.start, now.stop))

    def steps_published(self, now: slice) -> Array:
        """Count, at each step of `now`, the steps from there on whose day-ahead price is known."""
        end_step = np.minimum(self._end_of_known_days(now, PUBLISH_HOUR), self.calendar.steps)
        return np.asarray(end_step - np.arange(now.start, now.stop))

    def day_ahead_outlook(self, now: slice) -> Floats:
        """Return the next 24 hours' day-ahead prices, as they are known at each step of `now`.

        Where a price is not published yet, the price of 24 hours earlier stands in for it.
        """
        is_published = np.arange(self.calendar.per_day) < self.steps_published(now)[:, None]
        a_day_earlier = self.past_day(self.day_ahead, now, before=self.day_ahead[0])
        return np.where(is_published, self.next_day(self.day_ahead, now), a_day_earlier)

    def spread_outlook(self, now: slice) -> Floats:
        """Forecast, at each step of `now`, the next 24 hours' shortage less surplus price."""
        return self.next_day(self._usual_spread, now)

    def next_day(self, series: Array, now: slice) -> Array:
        """Return, for each step of `now`, a row with the 24 hours of `series` that start there.

        Past the end of `series`, its last value is repeated. The rows are read-only.
        """
        steps_per_day = self.calendar.per_day
        steps = np.arange(now.start, now.stop + steps_per_day - 1)
        return sliding_window_view(series.take(steps, mode="clip"), steps_per_day)

    def past_day(self, series: Array, now: slice, before: float = 0.0) -> Array:
        """Return, for each step of `now`, a row with the 24 hours of `series` before that step.

        The oldest value comes first, and `before` stands for any step before the series starts.
        The rows are read-only.
        """
        steps_per_day = self.calendar.per_day
        first_step = now.start - steps_per_day
        padding = np.full(max(0, -first_step), before)
        values = series[max(0, first_step) : now.stop - 1]
        return sliding_window_view(np.concatenate([padding, values]), steps_per_day)

    @cached_property
    def _usual_spread(self) -> Floats:
        """For each step, the mean shortage less surplus price at that time of the 28 days before.

        Early in the data the mean is over the days that there are. It is never negative, and it
        runs on for a day after the last price.
        """
        steps_per_day = self.calendar.per_day
        length = self.calendar.steps + steps_per_day
        # After this padding, the entry at index `step` is the spread of 28 days before that step.
        padded = np.pad(self.shortage - self.surplus, (steps_per_day * _SPREAD_DAYS, steps_per_day))
        total = np.zeros(length)
        for days_later in range(_SPREAD_DAYS):
            offset = steps_per_day * days_later
            total += padded[offset : offset + length]
        days_in_total = np.clip(np.arange(length) // steps_per_day, 1, _SPREAD_DAYS)
        return np.asarray(np.maximum(0, total / days_in_total))

    def _end_of_known_days(self, now: slice, deadline_hour: int) -> Array:
        """Return, for each step of `now`, the step at which its local day ends.

        From `deadline_hour` on, tomorrow is known too, so the end of tomorrow is returned.
        """
        calendar = self.calendar
        knows_tomorrow = calendar.step_of_day[now] >= deadline_hour * calendar.per_hour
        first_unknown_day = calendar.day[now] + 1 + knows_tomorrow
        return np.asarray(calendar.day_start[first_unknown_day])
