"""Deciding whether the day or the month comes first, and repairing dates that mix the two."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from v2g_gym._reading.cells import TEXT, clean_text, full_match
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.messages import counted, quote
from v2g_gym._reading.table import Table

_ORDER_HINT = "Pass day_first=True or False (--day-first or --month-first)."
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY_NAME = rf"({'|'.join(_WEEKDAYS)})([a-z]*day)?"
_DECIMAL_COMMA = r"-?(0,\d+|\d+,(\d\d?|\d{4,}))"
_NEARLY_A_MONTH = pd.Timedelta(days=20)
# One order is settled if it has this many times as many dates in its favour as the other.
_CLEAR_MAJORITY = 20
# A repair is proven if it removes this many times as many faults as it leaves or causes.
_CLEAR_GAIN = 4


def day_comes_first(
    finder: ColumnFinder,
    columns: Sequence[Column],
    stamps: list[pd.DataFrame],
    weekdays: pd.Series | None,
) -> bool:
    """Return whether a date such as 01/02/2024 is in February, or raise an error that asks.

    `stamps` has the result of `read_stamps` for each of `columns`. Dates that allow only one order
    decide first. In a time series, an order that would skip a month loses next. After that come the
    option `day_first` and the publisher's habit, and then the `weekdays` that the file names. Last,
    a meter's file with decimal commas has the day first, as all countries that use them do.
    """
    table = finder.table
    options = finder.options
    valid_day_first = np.array([each["day_first"].notna() for each in stamps])
    valid_month_first = np.array([each["month_first"].notna() for each in stamps])
    only_day_first = valid_day_first & ~valid_month_first
    only_month_first = valid_month_first & ~valid_day_first
    day_votes = only_day_first.sum()
    month_votes = only_month_first.sum()

    answer = table.publisher.day_first if options.day_first is None else options.day_first
    if max(day_votes, month_votes) > _CLEAR_MAJORITY * min(day_votes, month_votes):
        answer = bool(day_votes > month_votes)  # The few that disagree will be set aside.

    if day_votes and month_votes:
        row, text = _first_marked_cell(columns, only_day_first)
        other_row, other_text = _first_marked_cell(columns, only_month_first)
        fault = f"{text} has the day first, but {other_text} in row {other_row} has the month first"
        if answer is None:
            raise table.error(f"{fault}, so some look swapped. {_ORDER_HINT}", row)
        table.findings.doubts.append(f"day and month look swapped in part: in row {row} {fault}")

    is_time_series = columns[0].key != "arrival"
    if is_time_series and not day_votes and not month_votes:
        day_first_skips = _count_leaps(stamps[0]["day_first"].sort_values()) > 0
        month_first_skips = _count_leaps(stamps[0]["month_first"].sort_values()) > 0
        if day_first_skips != month_first_skips:
            answer = month_first_skips
    if answer is not None:
        return answer

    if weekdays is not None:
        day_first_fits = weekdays_agree(stamps[0]["day_first"], weekdays)
        if day_first_fits != weekdays_agree(stamps[0]["month_first"], weekdays):
            table.findings.assumed.append("the order of day and month that fits the weekdays")
            return day_first_fits

    orders_differ = np.array([each["day_first"] != each["month_first"] for each in stamps])
    ambiguous = valid_day_first & orders_differ
    if ambiguous.any() and finder.kind == "meter" and _has_decimal_commas(table):
        table.findings.assumed.append(
            "that the day comes before the month, since the numbers have decimal commas; "
            "if not, pass day_first=False (--month-first)"
        )
    elif ambiguous.any():
        row, text = _first_marked_cell(columns, ambiguous)
        raise table.error(f"{text} could have the day or the month first. {_ORDER_HINT}", row)
    return True


def _has_decimal_commas(table: Table) -> bool:
    """Return whether some cell is a number whose comma cannot be a thousands mark."""
    return any(
        full_match(clean_text(cells), _DECIMAL_COMMA).any() for _, cells in table.cells.items()
    )


def written_weekdays(table: Table) -> pd.Series | None:
    """Return the weekday of each row, with Monday as 0, if a column names them in English."""
    for _, cells in table.cells.items():
        if cells.dtype == TEXT and re.fullmatch(_WEEKDAY_NAME, str(cells.iloc[0]).strip().lower()):
            numbers = {name: number for number, name in enumerate(_WEEKDAYS)}
            return clean_text(cells).str[:3].map(numbers)
    return None


def weekdays_agree(times: pd.Series, weekdays: pd.Series) -> bool:
    """Return whether nearly all readable `times` fall on the `weekdays` of their rows."""
    return bool((times.dt.day_of_week == weekdays)[times.notna()].mean() > 0.8)


def _first_marked_cell(columns: Sequence[Column], marked: NDArray[np.bool_]) -> tuple[int, str]:
    """Return the row number and quoted text of the first true cell in `marked[column, row]`."""
    column, position = np.unravel_index(marked.argmax(), marked.shape)
    cells = columns[int(column)].cells
    return cells.index[int(position)], quote(cells.iloc[int(position)])


def repair_swapped_dates(table: Table, keys: list[str], times: list[pd.Series]) -> list[pd.Series]:
    """Swap day and month back where a spreadsheet has swapped them, and return the times.

    A spreadsheet that expects the other order misreads every date up to the 12th, and leaves the
    later ones alone. Two signs give that away. The rows leap by a month and back, and a stay that
    crosses midnight lasts a month. The dates are swapped back only if that clearly removes these
    faults. If it merely seems to, they stay as written. Either way a doubt is recorded.

    `times` has a column of wall-clock times for each of `keys`, with the arrivals or starts first.
    """
    starts = times[0]
    if not any(column.max() - starts.min() > _NEARLY_A_MONTH for column in times):
        return times
    swapped = [_swap_day_and_month(column) for column in times]
    stays_healed = 0
    stays_broken = 0
    if "departure" in keys:
        long_as_written = (times[1] - starts).abs() > _NEARLY_A_MONTH
        long_if_swapped = (swapped[1] - swapped[0]).abs() > _NEARLY_A_MONTH
        stays_healed = int((long_as_written & ~long_if_swapped).sum())
        stays_broken = int((long_if_swapped & ~long_as_written).sum())
    leaps = _count_leaps(starts)
    leaps_if_swapped = _count_leaps(swapped[0])

    is_sessions = keys[0] == "arrival"
    fewest_leaps = 3 if is_sessions else 2  # A sparse file of sessions may leap by itself.
    # Dates after the 12th cannot have been swapped, so they show where the others belong.
    has_fixed_dates = (starts.dt.day > 12).any()
    rows_suggest = has_fixed_dates and leaps >= fewest_leaps
    rows_suggest = rows_suggest and leaps > _CLEAR_GAIN * leaps_if_swapped
    stays_suggest = stays_healed >= 2 and stays_healed > stays_broken / 10
    if not rows_suggest and not stays_suggest:
        return times

    stays_agree = stays_healed > _CLEAR_GAIN * stays_broken
    rows_allow = has_fixed_dates and leaps_if_swapped <= 1.2 * leaps
    proven_by_rows = rows_suggest and (stays_agree or not is_sessions)
    proven_by_stays = stays_suggest and stays_agree and rows_allow
    is_proven = proven_by_rows or proven_by_stays
    table.findings.doubts.append(_swap_remark(starts, stays_healed, swapped_back=is_proven))
    return swapped if is_proven else times


def _swap_remark(starts: pd.Series, stays_healed: int, *, swapped_back: bool) -> str:
    """Say which rows look swapped, how many stays that distorts, and what was done about it."""
    rows = starts.index[starts.dt.day <= 12]
    remark = (
        f"day and month look swapped where both are 12 or less (rows {rows.min()} to {rows.max()})"
    )
    if stays_healed:
        remark += f", which puts the end of {counted(stays_healed, 'stay')} a month or more out"
    if swapped_back:
        return f"{remark}; they were swapped back"
    return f"{remark}; they were read as written, so check them"


def _count_leaps(times: pd.Series) -> int:
    """Count the steps of about a month or more from one row to the next."""
    return int((times.dropna().diff().abs() > _NEARLY_A_MONTH).sum())


def _swap_day_and_month(times: pd.Series) -> pd.Series:
    """Swap day and month in the dates up to the 12th, and leave the later ones as they are."""
    early = times[times.dt.day <= 12]
    dates = pd.DataFrame({"year": early.dt.year, "month": early.dt.day, "day": early.dt.month})
    time_of_day = early - early.dt.normalize()
    swapped: pd.Series = pd.to_datetime(dates).dt.as_unit("us") + time_of_day
    return swapped.reindex(times.index).fillna(times)
