"""Local days on a UTC timeline of steps."""

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array

_MARGIN = 72  # Hours past the last price, so that every step has a tomorrow.


class Calendar:
    """Steps are numbered from the first price, and days from the local day that holds it.

    Days are made of whole UTC hours, so they are the same for steps of any length.
    """

    def __init__(self, first: pd.Timestamp, hours: int, timezone: str, per_hour: int = 1) -> None:
        padded = pd.date_range(first - pd.Timedelta(hours=1), periods=1 + hours + _MARGIN, freq="h")
        local = padded.tz_convert(timezone)
        dates = local.tz_localize(None).to_numpy().astype("datetime64[D]")
        dates = np.maximum.accumulate(dates)  # Some zones set the clock back across midnight.
        self.per_hour, self.per_day, self.steps = per_hour, 24 * per_hour, hours * per_hour
        length, step = (hours + _MARGIN) * per_hour, pd.Timedelta(hours=1) / per_hour
        self.local = pd.date_range(first, periods=length, freq=step).tz_convert(timezone)
        self.step_of_day, self.utc_step = (
            (times.hour.to_numpy(np.int64)[1:, None] * per_hour + np.arange(per_hour)).ravel()
            for times in (local, padded)
        )
        self.weekday: Array = local.day_of_week.to_numpy(np.int64)[1:].repeat(per_hour)
        self.dates, first_hours, day = np.unique(dates[1:], return_index=True, return_inverse=True)
        self.day_start, self.day = first_hours * per_hour, day.repeat(per_hour)
        self.whole_days = range(int(dates[0] == dates[1]), int(day[hours]))

    def date_of(self, step: int) -> str:
        return str(self.dates[self.day[step]])

    def day_of(self, date: object, name: str) -> int:
        """The number of the day `date`, which may lie outside the timeline."""
        problem = f"{name} must be a date such as '2019-03-04', not {date!r}."
        try:
            stamp = pd.to_datetime(str(date), format="ISO8601")
        except ValueError:
            raise ValueError(problem) from None
        if pd.isna(stamp) or stamp != stamp.normalize():
            raise ValueError(problem)
        return int((np.datetime64(stamp.date()) - self.dates[0]).astype(int))

    def steps_by_day(self) -> Array:
        """For each day, the steps that the clock shows from 0:00 up to 24:00.

        The hour that spring skips is the next step, and the one that autumn repeats is the first.
        """
        clock = np.maximum.accumulate(self.day * self.per_day + self.step_of_day)
        wanted = np.arange((self.day[self.steps - 1] + 1) * self.per_day)
        return np.minimum(np.searchsorted(clock, wanted), self.steps - 1).reshape(-1, self.per_day)

    def months(self) -> tuple[Array, Array]:
        """For each step, the first of its local month and of the next, on the timeline or not."""
        month = self.dates.astype("datetime64[M]")
        first_days = np.arange(month[0], month[-1] + 2).astype("datetime64[D]")
        midnights = pd.DatetimeIndex(first_days).tz_localize(
            self.local.tz, np.ones(len(first_days), bool), "shift_forward"
        )
        hours = -((self.local[0] - midnights) // pd.Timedelta(hours=1))
        edges, place = np.asarray(hours) * self.per_hour, (month - month[0]).astype(int)[self.day]
        return edges[place], edges[place + 1]
