"""Local days on a UTC timeline of steps."""

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array

_HOUR = pd.Timedelta(hours=1)
_MARGIN_HOURS = 72  # The calendar runs on after the last price, so that every step has a tomorrow.


class Calendar:
    """The local day and time of each step of a data set.

    Steps are numbered from the first price, and days from the local day that holds it. Days are
    made of whole UTC hours, so they are the same for steps of any length. The arrays by step run
    on for three days after the last price.

    Attributes:
        per_hour: The number of steps in an hour.
        per_day: The number of steps in 24 hours.
        steps: The number of steps that have prices.
        local: The start of each step, on the local clock.
        step_of_day: For each step, its time of day on the local clock, in steps.
        utc_step: For each step, its time of day in UTC, in steps.
        weekday: For each step, the local day of the week. Monday is 0.
        day: For each step, the number of its day.
        dates: For each day, its date.
        day_start: For each day, its first step.
        whole_days: The numbers of the days that have prices from midnight to midnight.
    """

    def __init__(self, first: pd.Timestamp, hours: int, timezone: str, per_hour: int = 1) -> None:
        """Cover `hours` hours of prices, the first of which starts at the UTC time `first`."""
        self.per_hour = per_hour
        self.per_day = 24 * per_hour
        self.steps = hours * per_hour

        all_hours = hours + _MARGIN_HOURS
        utc_hours = pd.date_range(first, periods=all_hours, freq="h")
        local_hours = utc_hours.tz_convert(timezone)
        utc_steps = pd.date_range(first, periods=all_hours * per_hour, freq=_HOUR / per_hour)
        self.local = utc_steps.tz_convert(timezone)
        self.step_of_day = _time_of_day_in_steps(local_hours, per_hour)
        self.utc_step = _time_of_day_in_steps(utc_hours, per_hour)
        self.weekday: Array = local_hours.day_of_week.to_numpy(np.int64).repeat(per_hour)

        # The hour before the first price shows whether that price starts a day.
        from_hour_before = pd.date_range(first - _HOUR, periods=1 + all_hours, freq="h")
        local_dates = _local_dates(from_hour_before, timezone)
        date_before = local_dates[0]
        date_of_hour = local_dates[1:]
        self.dates, first_hour_of_day, day_of_hour = np.unique(
            date_of_hour, return_index=True, return_inverse=True
        )
        self.day_start = first_hour_of_day * per_hour
        self.day = day_of_hour.repeat(per_hour)
        first_whole_day = 1 if date_before == date_of_hour[0] else 0
        self.whole_days = range(first_whole_day, int(day_of_hour[hours]))

    def date_of(self, step: int) -> str:
        """Return the local date of a step, as "YYYY-MM-DD"."""
        return str(self.dates[self.day[step]])

    def day_of(self, date: object, name: str) -> int:
        """Return the number of the day `date`, which may lie outside the calendar.

        What is not a date raises a `ValueError`, which calls it by the argument's `name`.
        """
        problem = f"{name} must be a date such as '2019-03-04', not {date!r}."
        try:
            stamp = pd.to_datetime(str(date), format="ISO8601")
        except ValueError:
            raise ValueError(problem) from None
        if pd.isna(stamp) or stamp != stamp.normalize():
            raise ValueError(problem)
        return int((np.datetime64(stamp.date()) - self.dates[0]).astype(int))

    def steps_by_day(self) -> Array:
        """Return a table of steps, with a row for each day and a column for each time of day.

        Every row has 24 hours, even on a day when the clocks change. The hour that spring skips
        gets the next step that exists, and the hour that autumn repeats gets its first occurrence.
        """
        # This counts steps as if every day had 24 hours. It stands still in the repeated hour.
        clock_reading = np.maximum.accumulate(self.day * self.per_day + self.step_of_day)
        days = self.day[self.steps - 1] + 1
        steps = np.searchsorted(clock_reading, np.arange(days * self.per_day))
        return np.minimum(steps, self.steps - 1).reshape(-1, self.per_day)

    def months(self) -> tuple[Array, Array]:
        """Return, for each step, the step at which its local month starts and that of the next.

        These may be negative, or lie beyond the calendar's last step.
        """
        month_of_day = self.dates.astype("datetime64[M]")
        # The month after the last is included, since its start is the end of the last.
        first_days = np.arange(month_of_day[0], month_of_day[-1] + 2).astype("datetime64[D]")
        midnights = pd.DatetimeIndex(first_days).tz_localize(
            self.local.tz, ambiguous=np.ones(len(first_days), bool), nonexistent="shift_forward"
        )
        # The two negations round up, for zones whose midnight falls within a UTC hour.
        start_hours = -((self.local[0] - midnights) // _HOUR)
        start_steps = np.asarray(start_hours) * self.per_hour
        month_of_step = (month_of_day - month_of_day[0]).astype(int)[self.day]
        return start_steps[month_of_step], start_steps[month_of_step + 1]


def _time_of_day_in_steps(hours: pd.DatetimeIndex, per_hour: int) -> Array:
    """Divide each of `hours` into `per_hour` steps, and return each step's time of day in steps."""
    first_step_of_hour = hours.hour.to_numpy(np.int64) * per_hour
    return np.asarray(first_step_of_hour[:, None] + np.arange(per_hour)).ravel()


def _local_dates(times: pd.DatetimeIndex, timezone: str) -> Array:
    """Return the local date of each of the rising `times`.

    Some zones set the clock back across midnight. The new day then lasts, so dates never go back.
    """
    dates = times.tz_convert(timezone).tz_localize(None).to_numpy().astype("datetime64[D]")
    return np.asarray(np.maximum.accumulate(dates))
