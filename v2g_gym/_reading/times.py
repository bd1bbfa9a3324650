"""Reading columns of times as wall-clock times, which have no zone yet."""

from collections.abc import Sequence

import pandas as pd

from v2g_gym._limits import MAX_YEARS
from v2g_gym._reading.cells import TEXT, clean_text, mostly_match, replace_pattern
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.date_order import day_comes_first, repair_swapped_dates
from v2g_gym._reading.messages import show_period
from v2g_gym._reading.quantities import require_some_understood
from v2g_gym._reading.stamps import FIRST_YEAR, LAST_YEAR, TIME_OF_DAY, read_stamps
from v2g_gym._reading.table import Table

HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)
_LONGEST_SPAN = 366 * MAX_YEARS * DAY
_SPREADSHEET_DATE = r"\d{5}(\.0+)?"  # A spreadsheet stores a date as a count of days.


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
    stamps = [read_stamps(column.cells) for column in columns]
    for column, found in zip(columns, stamps, strict=True):
        understood = found["day_first"].notna() | found["month_first"].notna()
        if column.key != "stated_departure":
            expected = f"a time from {FIRST_YEAR} to {LAST_YEAR}"
            require_some_understood(table, column, understood, expected)
        if (found["short_year"] & understood).any():
            table.findings.assumed.append("that dates end in the year, and that 24 means 2024")

    day_first = day_comes_first(table, columns, stamps, finder.options)
    times = [found["day_first" if day_first else "month_first"] for found in stamps]
    times = repair_swapped_dates(table, [column.key for column in columns], times)
    return [
        pd.DataFrame({"wall_clock": wall_clock, "zone": found["zone"]})
        for wall_clock, found in zip(times, stamps, strict=True)
    ]


def check_span(table: Table, times: pd.Series) -> None:
    """Refuse UTC times, indexed by row number, that span more years than can be simulated."""
    if times.max() - times.min() > _LONGEST_SPAN:
        raise table.error(
            f"the times run from {show_period(times.min(), times.max())} (rows {times.idxmin()} "
            f"and {times.idxmax()}), over the limit of {MAX_YEARS} years."
        )
