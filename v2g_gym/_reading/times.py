"""Reading time columns: joining dates to times of day, the order of day and month, and the zone."""

import datetime as dt
import zoneinfo
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from v2g_gym._limits import MAX_YEARS
from v2g_gym._reading.cells import TEXT, clean, mostly, replace
from v2g_gym._reading.columns import Column
from v2g_gym._reading.date_order import jumps, mend_swapped
from v2g_gym._reading.options import ReadOptions
from v2g_gym._reading.quantities import require_some
from v2g_gym._reading.report import quote, show_period
from v2g_gym._reading.stamps import CLOCK, FIRST_YEAR, LAST_YEAR, read_stamps
from v2g_gym._reading.table import Table
from v2g_gym._reading.zones import localize, zone_of_header, zone_of_label

LONGEST_SPAN = pd.Timedelta(days=366 * MAX_YEARS)
_ORDER_HINT = "Pass day_first=True or False (--day-first or --month-first)."
_ORDERS = ("day_first", "month_first")
_MOST_ZONE_LABELS = 200


def is_clock(column: Column) -> bool:
    """Whether a column holds times of day with no date."""
    return column.cells.dtype == TEXT and mostly(column.cells, CLOCK)


def join_date(date: Column, clock: Column) -> Column:
    """Put a column of dates in front of one of times of day."""
    days = replace(clean(date.cells), r"[t ]+\d{1,2}:\d\d.*$", "")
    if mostly(days, r"\d{5}(\.0+)?"):  # A spreadsheet's count of days
        days = clean(read_stamps(days)["day_first"].dt.strftime("%Y-%m-%d"))
    times = clean(clock.cells)
    joined = (days + " " + times).where((days != "") & (times != ""), "")
    return Column(clock.key, f"{date.name} + {clock.name}", joined, dated_by=date.key)


def read_walls(table: Table, columns: Sequence[Column], options: ReadOptions) -> list[pd.DataFrame]:
    """Return each column's `wall` times, NaT where unreadable, and the `zone` in each cell."""
    stamps = [read_stamps(column.cells) for column in columns]
    for column, found in zip(columns, stamps, strict=True):
        understood = found["day_first"].notna() | found["month_first"].notna()
        if column.key != "stated_departure":
            require_some(table, column, understood, f"a time from {FIRST_YEAR} to {LAST_YEAR}")
        if (found["short_year"] & understood).any():
            table.findings.assumed.append("that dates end in the year, and that 24 means 2024")
    order = "day_first" if _day_comes_first(table, columns, stamps, options) else "month_first"
    walls = mend_swapped(table, [column.key for column in columns], [s[order] for s in stamps])
    return [found[["zone"]].assign(wall=wall) for found, wall in zip(stamps, walls, strict=True)]


def _day_comes_first(
    table: Table, columns: Sequence[Column], stamps: list[pd.DataFrame], options: ReadOptions
) -> bool:
    """Go by the dates that allow only one order, then by the option, then by the publisher."""
    valid_by_day, valid_by_month = (
        np.array([found[order].notna() for found in stamps]) for order in _ORDERS
    )
    only_day, only_month = valid_by_day & ~valid_by_month, valid_by_month & ~valid_by_day
    fewer, more = sorted((only_day.sum(), only_month.sum()))
    answer = table.publisher.day_first if options.day_first is None else options.day_first
    if more > 20 * fewer:  # The few that disagree are mistakes, and get set aside.
        answer = bool(only_day.sum() == more)
    if fewer:
        (row, text), (other_row, other) = _first(columns, only_day), _first(columns, only_month)
        fault = f"{text} has the day first, but {other} in row {other_row} has the month first"
        if answer is None:
            raise table.error(f"{fault}, so some look swapped. {_ORDER_HINT}", row)
        table.findings.doubts.append(f"day and month look swapped in part: in row {row} {fault}")
    if not more and columns[0].key != "arrival":  # Prices cannot skip a month.
        by_day, by_month = (jumps(stamps[0][order].sort_values()) > 0 for order in _ORDERS)
        answer = answer if by_day == by_month else by_month
    if answer is not None:
        return answer
    doubtful = valid_by_day & [found["day_first"] != found["month_first"] for found in stamps]
    if doubtful.any():
        row, text = _first(columns, doubtful)
        raise table.error(f"{text} could have the day or the month first. {_ORDER_HINT}", row)
    return True


def _first(columns: Sequence[Column], marked: NDArray[np.bool_]) -> tuple[int, str]:
    """The row and the text of the first marked cell."""
    column, place = np.unravel_index(marked.argmax(), marked.shape)
    cells = columns[int(column)].cells
    return cells.index[int(place)], quote(cells.iloc[int(place)])


def default_zone(
    table: Table, columns: Sequence[Column], options: ReadOptions
) -> tuple[dt.tzinfo, str] | None:
    """The zone of times that carry none, from the first column to name one, and how it is known."""
    for column in columns:
        if "local" in column.name.lower():
            break
        if zone := zone_of_header(column.name):
            return zone, "from the header"
    if table.publisher.timezone and not (options.own and options.own.timezone):
        return zoneinfo.ZoneInfo(table.publisher.timezone), "the publisher's"
    return (zoneinfo.ZoneInfo(options.timezone), "as given") if options.timezone else None


def to_utc(
    table: Table,
    column: Column,
    walls: pd.DataFrame,
    zone_column: Column | None,
    default: tuple[dt.tzinfo, str] | None,
) -> pd.DataFrame:
    """Place wall-clock times in their zones. The result has the columns of `localize`."""
    labels = walls["zone"]
    if zone_column:
        labels = labels.where(labels != "", clean(zone_column.cells))
    wall = walls["wall"].dropna()
    labels = labels[wall.index]
    if labels.nunique() > _MOST_ZONE_LABELS:
        raise table.error(f"the times in {quote(column.name)} name too many different zones.")
    pieces = [localize(wall.iloc[:0], dt.UTC)]
    for label, group in wall.groupby(labels, sort=False):
        if zone := zone_of_label(str(label)):
            table.zones.append("stated with each time")
        elif default:
            zone = default[0]
            table.zones.append(f"{zone} ({default[1]})")
            if label:
                table.findings.assumed.append(f"that the zone {quote(label)} is {zone}")
        else:
            raise table.error(
                f"{quote(column.cells[group.index[0]])} in the column {quote(column.name)} has no "
                "time zone. Pass the site's, as in timezone='Europe/Amsterdam' "
                "(--timezone Europe/Amsterdam), or 'UTC'.",
                group.index[0],
            )
        pieces.append(localize(group, zone))
    times = pd.concat(pieces).reindex(walls.index)
    return times.assign(skipped=times["skipped"].eq(True))


def check_span(table: Table, times: pd.Series) -> None:
    """Refuse times that lie further apart than the longest timeline."""
    if times.max() - times.min() > LONGEST_SPAN:
        raise table.error(
            f"the times run from {show_period(times.min(), times.max())} (rows {times.idxmin()} "
            f"and {times.idxmax()}), over the limit of {MAX_YEARS} years."
        )
