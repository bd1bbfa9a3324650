"""Local days on an hourly UTC timeline."""

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array

_MARGIN = 72  # Hours past the last price, so that every hour has a tomorrow.


class Calendar:
    """Hours are numbered from the first price, and days from the local day that holds it."""

    def __init__(self, first: pd.Timestamp, hours: int, timezone: str) -> None:
        padded = pd.date_range(first - pd.Timedelta(hours=1), periods=1 + hours + _MARGIN, freq="h")
        local = padded.tz_convert(timezone)
        dates = local.tz_localize(None).to_numpy().astype("datetime64[D]")
        dates = np.maximum.accumulate(dates)  # Some zones set the clock back across midnight.
        self.hours = hours
        self.local: pd.DatetimeIndex = local[1:]
        self.hour_of_day: Array = self.local.hour.to_numpy(np.int64)
        self.utc_hour: Array = padded[1:].hour.to_numpy(np.int64)
        self.weekday: Array = self.local.day_of_week.to_numpy(np.int64)
        self.dates, self.day_start, self.day = np.unique(
            dates[1:], return_index=True, return_inverse=True
        )
        self.whole_days = range(int(dates[0] == dates[1]), int(self.day[hours]))

    def date_of(self, hour: int) -> str:
        return str(self.dates[self.day[hour]])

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

    def hours_by_day(self) -> Array:
        """For each day, the hours that read 0 to 23 on the clock.

        The hour that spring skips is the next one, and the one that autumn repeats is the first.
        """
        clock = np.maximum.accumulate(self.day * 24 + self.hour_of_day)
        wanted = np.arange((self.day[self.hours - 1] + 1) * 24)
        return np.minimum(np.searchsorted(clock, wanted), self.hours - 1).reshape(-1, 24)
