"""Reading columns of times as wall-clock times, which have no zone yet."""

import dataclasses
from collections.abc import Sequence

import pandas as pd

from v2g_gym._limits import MAX_YEARS
from v2g_gym._reading.cells import TEXT, clean_text, mostly_match, replace_pattern
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.date_order import (
    day_comes_first,
    repair_swapped_dates,
    weekdays_agree,
    written_weekdays,
)
from v2g_gym._reading.messages import show_period
from v2g_gym._reading.quantities import require_some_understood
from v2g_gym._reading.stamps import FIRST_YEAR, LAST_YEAR, TIME_OF_DAY, read_stamps
from v2g_gym._reading.table import Table

HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)
_LONGEST_SPAN = 366 * MAX_YEARS * DAY
_SPREADSHEET_DATE = r"\d{5}(\.0+)?"  # A spreadsheet stores a date as a count of days.
_YEAR_IN_FIRST_CENTURY = r"^((?:\d\d?[-/.]\d\d?[-/.])?)00(\d\d\b)"
_YEAR_NOTE = "that years such as 0024 mean 2024"


def hours_between(starts: pd.Series, ends: pd.Series) -> "pd.Series[float]":
    """Return the hours from each of the `starts` to the time in the same row of `ends`."""
    elapsed: pd.Series[pd.Timedelta] = ends - starts
    return elapsed / HOUR


def is_time_of_day(column: Column) -> bool:
    """Return whether a column holds times of day with no date."""
    return column.cells.dtype == TEXT and mostly_match(column.cells, TIME_OF_DAY)


def join_date(dates: Column, times_of_day: Column) -> Column:
    """Join dates and times of day into one column, which is blank where either is blank."""
    # A date may carry a time of its own, as in "2018-02-15T00:00:00", which is dropped.
    days = replace_pattern(clean_text(dates.cells), r"[t ]+\d{1,2}:\d\d.*$", "")
    if mostly_match(days, _SPREADSHEET_DATE):
        days = clean_text(read_stamps(days)["day_first"].dt.strftime("%Y-%m-%d"))
    times = clean_text(times_of_day.cells)
    joined = (days + " " + times).where((days != "") & (times != ""), "")
    name = f"{dates.name} + {times_of_day.name}"
    return Column(times_of_day.key, name, joined, dated_by=dates.key)


def read_wall_clocks(finder: ColumnFinder, columns: Sequence[Column]) -> list[pd.DataFrame]:
    """Read columns of times together, so that they share one order of day and month.

    Returns:
        A frame for each column. "wall_clock" is the time as written, or NaT where it cannot be
        read. "zone" is what the cell says of its zone, in lower case, or "".
    """
    table = finder.table
    columns = [_with_century(table, column) for column in columns]
    stamps = [read_stamps(column.cells) for column in columns]
    for column, found in zip(columns, stamps, strict=True):
        understood = found["day_first"].notna() | found["month_first"].notna()
        if column.key != "stated_departure":
            expected = f"a time from {FIRST_YEAR} to {LAST_YEAR}"
            require_some_understood(table, column, understood, expected)
        if (found["short_year"] & understood).any():
            table.findings.assumed.append("that dates end in the year, and that 24 means 2024")

    weekdays = written_weekdays(table)
    day_first = day_comes_first(finder, columns, stamps, weekdays)
    times = [found["day_first" if day_first else "month_first"] for found in stamps]
    times = repair_swapped_dates(table, [column.key for column in columns], times)
    if _YEAR_NOTE in table.findings.assumed and weekdays is not None:
        _check_weekdays(table, times, weekdays)
    return [
        pd.DataFrame({"wall_clock": wall_clock, "zone": found["zone"]})
        for wall_clock, found in zip(times, stamps, strict=True)
    ]


def _with_century(table: Table, column: Column) -> Column:
    """Turn years such as 0024 into 2024, with a note, if most of a column is written that way.

    A few such years among ordinary ones are mistakes, and stay as they are to be set aside.
    """
    if column.cells.dtype != TEXT or not mostly_match(column.cells, f"{_YEAR_IN_FIRST_CENTURY}.*"):
        return column
    table.findings.assumed.append(_YEAR_NOTE)
    cells = replace_pattern(clean_text(column.cells), _YEAR_IN_FIRST_CENTURY, r"\120\2")
    return dataclasses.replace(column, cells=cells)


def _check_weekdays(table: Table, times: list[pd.Series], weekdays: pd.Series) -> None:
    """Refuse years that were given a century if the file's `weekdays` fit none of its times."""
    if not any(weekdays_agree(column, weekdays) for column in times):
        raise table.error(
            "its years are written like 0024, and its weekdays do not fit the years from 2000 on. "
            "Write the years in full."
        )


def check_span(table: Table, times: pd.Series) -> None:
    """Refuse UTC times, indexed by row number, that span more years than can be simulated."""
    if times.max() - times.min() > _LONGEST_SPAN:
        raise table.error(
            f"the times run from {show_period(times.min(), times.max())} (rows {times.idxmin()} "
            f"and {times.idxmax()}), over the limit of {MAX_YEARS} years."
        )
