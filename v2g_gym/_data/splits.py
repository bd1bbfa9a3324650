"""Which days of a data set are for training, for validation and for testing.

A day is given by its number in the data set's `Calendar`, and a split is a range of such numbers.
The three splits follow one another without a gap.
"""

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._data.calendar import Calendar
from v2g_gym._errors import DataError

EMPTY_TEST_NOTE = "No session arrives in the test split"

_MOST_VALIDATION_DAYS = 56


def first_splits(
    name: str, calendar: Calendar, arrival_hours: Array, test_from: str | None, val_from: str | None
) -> dict[str, range]:
    """Return the splits of the new data set `name`. Without `test_from`, its days are halved."""
    days = days_with_sessions(calendar, arrival_hours) if test_from is None else calendar.whole_days
    if not days:
        raise DataError(f"{name} has no whole local day with both sessions and prices.")
    if test_from is None:
        first_test_day = days.start + len(days) // 2
    else:
        first_test_day = calendar.day_of(test_from, "test_from")
    if first_test_day not in days:
        raise DataError(
            f"test_from (--test-from) is {test_from}, but the prices cover the days from "
            f"{calendar.dates[days[0]]} to {calendar.dates[days[-1]]}."
        )
    first_val_day = None if val_from is None else calendar.day_of(val_from, "val_from")
    return split_days(days, first_test_day, first_val_day)


def split_days(days: range, first_test_day: int, first_val_day: int | None) -> dict[str, range]:
    """Divide `days` into the three splits, and return the days of each by its name.

    Without `first_val_day`, validation takes the last fifth of the days before the test split,
    and at most eight weeks.
    """
    if first_val_day is None:
        days_before_test = first_test_day - days.start
        first_val_day = first_test_day - min(_MOST_VALIDATION_DAYS, days_before_test // 5)
    return {
        "train": range(days.start, first_val_day),
        "val": range(first_val_day, first_test_day),
        "test": range(first_test_day, days.stop),
    }


def days_with_sessions(calendar: Calendar, arrival_hours: Array) -> range:
    """Return the whole days with prices that lie between the first arrival and the last.

    `arrival_hours` are sorted, and count from the first price. With no arrivals, all the whole
    days with prices are returned.
    """
    priced_days = calendar.whole_days
    if len(arrival_hours) == 0:
        return priced_days
    first_and_last_hour = arrival_hours[[0, -1]].clip(0, calendar.steps)
    first_day, last_day = calendar.day[first_and_last_hour].tolist()
    return range(max(priced_days.start, first_day), min(priced_days.stop, last_day + 1))


def count_arrivals(calendar: Calendar, arrival_hours: Array, days: range) -> int:
    """Count the sessions that arrive on `days`. The sorted hours count from the first price."""
    bounding_hours = calendar.day_start[[days.start, days.stop]]
    first_session, end_session = np.searchsorted(arrival_hours, bounding_hours)
    return int(end_session - first_session)


def coverage_notes(calendar: Calendar, arrival_hours: Array, splits: dict[str, range]) -> list[str]:
    """Return a note each for sessions that are in no split, and for a test split without any."""
    notes = []
    days = range(splits["train"].start, splits["test"].stop)
    sessions_outside = len(arrival_hours) - count_arrivals(calendar, arrival_hours, days)
    if sessions_outside:
        notes.append(
            f"{sessions_outside:,} session(s) arrive outside the whole local days that have prices."
        )
    return notes + empty_test_notes(calendar, arrival_hours, splits["test"])


def empty_test_notes(calendar: Calendar, arrival_hours: Array, test_days: range) -> list[str]:
    """Return a note if no session arrives in the test split, and an empty list otherwise."""
    if count_arrivals(calendar, arrival_hours, test_days) > 0:
        return []
    return [f"{EMPTY_TEST_NOTE}, from {calendar.dates[test_days.start]} on."]


def day_among(calendar: Calendar, date: object, argument: str, allowed: range, why: str) -> int:
    """Return the number of the day `date`, which the user gave as `argument`.

    A day that is not `allowed` raises a `DataError`, which gives `why` as the reason.
    """
    day = calendar.day_of(date, argument)
    if day not in allowed:
        raise DataError(
            f"{argument} is {date}, but it must be a day from {calendar.dates[allowed[0]]} to "
            f"{calendar.dates[allowed[-1]]}: {why}."
        )
    return day
