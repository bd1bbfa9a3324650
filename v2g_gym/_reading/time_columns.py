"""Finding the columns that say when each row of a time series is."""

import dataclasses
import re
from typing import NamedTuple

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import (
    TEXT,
    clean_text,
    extract_groups,
    full_match,
    mostly_match,
    replace_pattern,
    to_float,
)
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.contents import are_back_to_back, holds_dates_with_times, holds_times_of_day
from v2g_gym._reading.interval_labels import says_end
from v2g_gym._reading.layout import TITLE_DATE
from v2g_gym._reading.messages import column_hint, quote
from v2g_gym._reading.names import names_money
from v2g_gym._reading.stamps import DATE, read_stamps
from v2g_gym._reading.times import is_time_of_day, join_date
from v2g_gym._reading.vocabulary import TIME_SERIES_ROLES, Role

# This matches the number of a period in its day, as in "7", "Hour 7", "3b" and "07 - 08".
PERIOD_NUMBER = r"^[a-z _]{0,12}(\d\d?|100)(?:\.0|[abx*]|( ?[-–] ?\d\d?))?$"
# The first group is the end of the start time, and the rest is the dash and the end time.
_INTERVAL_END = r"(:\d\d(?: ?\(?[a-z]+\)?|[+-]\d\d:?\d\d)?)(?: +(?:-|–|to) +| ?[–/] ?)\d.*$"
_INTERVAL_WITHOUT_SPACES = (
    r"(?:^|[ t])(?P<hour>\d\d?):(?P<minute>\d\d)-(?P<end_hour>\d\d?):(?P<end_minute>\d\d)$"
)
_SAYS_EDITED = "(?i)creat|updat|modif|revis|download|publi"
# With more rows than this for one date, a file must have hours somewhere.
_MOST_ROWS_PER_BARE_DATE = 20

_DATE_PARTS = (
    Role("date", "year|jahr|jaar|annee|ann?o"),
    Role("date", "month|monat|maand|mois|mese?"),
    Role("date", "day|tag|dag|jour|dia|giorno"),
)


class TimeColumns(NamedTuple):
    """The columns that say when each row is.

    Attributes:
        times: Dates with times of day, or only dates if there are `periods`.
        periods: The number of each row's hour, half hour or quarter in its day, or None.
        were_intervals: Whether `times` was cut from labels such as "10:00 - 11:00", so that it
            surely holds starts.
    """

    times: Column
    periods: Column | None
    were_intervals: bool


def find_time_columns(finder: ColumnFinder) -> TimeColumns:
    """Find a time series' times: in one column, as a date and a time, or as a date and a period."""
    times, periods = _times_and_periods(finder)
    starts = _starts_of_intervals(times)
    return TimeColumns(starts or times, periods, were_intervals=starts is not None)


def period_numbers(cells: pd.Series) -> "pd.Series[float]":
    """Return the number in each cell such as "Hour 7", or NaN for a cell of another form."""
    text = clean_text(cells)
    text = text.where(full_match(text, PERIOD_NUMBER), "")
    return to_float(replace_pattern(text, PERIOD_NUMBER, r"\1"))


def _times_and_periods(finder: ColumnFinder) -> tuple[Column, Column | None]:
    """Return the times and None, or else the dates and the numbers of their periods."""
    _find_times_by_cells(finder)
    time = finder.get("time")
    if time is None and not finder.has("date"):
        time = finder.get("period") or finder.get("time_end") or finder.get("interval")
    main = time or _date_from_parts(finder) or finder.get("date")
    if main is None:
        raise _no_hours_error(finder, "time", "time", len(finder.table.cells))

    within_day = None
    if time and (is_time_of_day(time) or mostly_match(time.cells, PERIOD_NUMBER)):
        within_day = time
        main = _date_from_parts(finder) or finder.dates_for(time, "date")
    elif _has_only_dates(main):
        within_day = finder.get("period")
        if within_day is None and time is None:
            within_day = finder.get("time_end") or finder.get("interval")
        rows_per_date = main.cells.value_counts().max()
        if within_day is None and rows_per_date > _MOST_ROWS_PER_BARE_DATE:
            description = f"the hour that goes with {quote(main.name)}"
            raise _no_hours_error(finder, "period", description, rows_per_date)

    if within_day is None or mostly_match(within_day.cells, PERIOD_NUMBER):
        return main, within_day
    if is_time_of_day(within_day):
        return join_date(main, within_day), None
    return within_day, None  # Despite its name, that column has whole dates and times.


def _find_times_by_cells(finder: ColumnFinder) -> None:
    """Where no name tells, make `finder` take the only column of times, and likewise of dates."""
    if not finder.table.has_header:
        return  # The finder has looked at the cells already.
    columns = [
        column
        for column in finder.unmapped_columns("time")
        if column.name != TITLE_DATE
        and not re.search(_SAYS_EDITED, column.name)
        and not any(role.has_any_name(column.name) for role in TIME_SERIES_ROLES)
    ]

    def take_only(key: str, candidates: list[Column]) -> None:
        candidates = [each for each in candidates if each.cells.nunique() > 1] or candidates
        candidates = [each for each in candidates if not says_end(each.name)] or candidates
        if len(candidates) == 1:
            finder.prefer(dataclasses.replace(candidates[0], key=key))
            finder.table.findings.assumed.append(f"that {quote(candidates[0].name)} is the {key}")

    if not any(finder.has(key) for key in ("time", "time_end", "period", "interval")):
        dates = finder.trial().get("date")
        if dates is None or _has_only_dates(dates):
            times = [column for column in columns if holds_times_of_day(column.cells)]
            day_count = dates.cells.nunique() if dates else 0
            times += [
                column
                for column in columns
                if holds_dates_with_times(column.cells) and column.cells.nunique() > day_count
            ]
            take_only("time", _without_ends(times))
    time = finder.trial().get("time")
    needs_dates = time is None or not holds_dates_with_times(time.cells)
    if needs_dates and not finder.has("date"):
        take_only("date", [column for column in columns if mostly_match(column.cells, DATE)])


def _without_ends(times: list[Column]) -> list[Column]:
    """Of two columns of times, drop the second if it holds the ends of the first's intervals."""
    if len(times) == 2 and are_back_to_back(times[0].cells, times[1].cells):
        return times[:1]
    return times


def _date_from_parts(finder: ColumnFinder) -> Column | None:
    """Return the dates of a file that has the year, the month and the day in a column each."""
    parts = [
        column
        for role in _DATE_PARTS
        for column in finder.unmapped_columns("date")
        if role.has_name(column.name) and mostly_match(column.cells, r"\d{1,4}(\.0)?")
    ]
    if len(parts) != len(_DATE_PARTS) or "date" in finder.mapped:
        return None
    year, month, day = (replace_pattern(clean_text(part.cells), r"\.0$", "") for part in parts)
    name = " + ".join(part.name for part in parts)
    finder.table.findings.columns["date"] = name
    return Column("date", name, year + "-" + month + "-" + day)


def _no_hours_error(
    finder: ColumnFinder, key: str, description: str, rows_per_date: int
) -> DataError:
    """Return the error for missing times. It offers a column of times of day or hours, if any."""
    unused = {name: cells for name, cells in finder.unused().items() if not names_money(name)}
    offers = [name for name, cells in unused.items() if holds_times_of_day(cells)]
    offers += [
        name
        for name, cells in unused.items()
        # A count of the rows runs on from one day to the next, as hours do not.
        if _counts_through_a_day(cells) and cells.nunique() <= rows_per_date + 1
    ]
    hint = column_hint(key, offers[0]) if offers else column_hint(key)
    return finder.missing_error(key, description, f"Name it with {hint}")


def _counts_through_a_day(cells: pd.Series) -> bool:
    """Return whether a column holds period numbers that include all of 1 to 23."""
    return mostly_match(cells, PERIOD_NUMBER) and set(range(1, 24)) <= set(period_numbers(cells))


def _has_only_dates(column: Column) -> bool:
    """Return whether the first distinct values of a column are all dates at midnight."""
    sample = column.cells.drop_duplicates().iloc[:50]
    # A time such as "01:00" near the top settles it without parsing.
    if any(re.search(r"[Tt ]0?[1-9]:\d\d", str(cell)) for cell in sample[:5]):
        return False
    stamps = read_stamps(sample)
    times = stamps["day_first"].fillna(stamps["month_first"]).dropna()
    return len(times) > 0 and bool((times == times.dt.normalize()).all())


def _starts_of_intervals(column: Column) -> Column | None:
    """Cut labels such as "10:00 - 11:00" down to their start. Return None if there are none."""
    if column.cells.dtype != TEXT:
        return None
    labels = clean_text(column.cells)
    starts = replace_pattern(labels, _INTERVAL_END, r"\1")
    # In "10:00-11:00" the end looks like an offset from UTC. But an offset would stay the same from
    # row to row, while an end keeps at most an hour ahead of its start.
    parts = extract_groups(starts, _INTERVAL_WITHOUT_SPACES)
    start_minutes = 60 * to_float(parts["hour"]) + to_float(parts["minute"])
    end_minutes = 60 * to_float(parts["end_hour"]) + to_float(parts["end_minute"])
    minutes_ahead = (end_minutes - start_minutes) % (24 * 60)
    if minutes_ahead.between(1, 60).mean() > 0.5:
        starts = replace_pattern(starts, r"-\d\d?:\d\d$", "")
    if starts.equals(labels):
        return None
    return dataclasses.replace(column, cells=starts)
