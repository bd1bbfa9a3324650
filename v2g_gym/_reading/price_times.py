"""When each row of a price file starts."""

import dataclasses

import numpy as np
import pandas as pd

from v2g_gym._reading.cells import TEXT, clean, extract, matches, replace, to_float
from v2g_gym._reading.columns import Column, Columns
from v2g_gym._reading.report import quote, show_rows
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import default_zone, is_clock, join_date, read_walls, to_utc

_INTERVAL_END = r"(:\d\d(?: ?\(?[a-z]+\)?|[+-]\d\d:?\d\d)?)(?: +(?:-|–|to) +| ?[–/] ?)\d.*$"
_TIGHT_INTERVAL = r"(?:^|[ t])(?P<h>\d\d?):(?P<m>\d\d)-(?P<end_h>\d\d?):(?P<end_m>\d\d)$"
_HOUR_INTERVAL = r"^(\d\d?) ?[-–] ?\d\d?$"
_DAY = pd.Timedelta(days=1)


def read_starts(columns: Columns) -> tuple[Column, pd.DataFrame]:
    """Return the time column, and its times with the columns of `localize`."""
    table = columns.table
    column = _time_column(columns)
    walls = read_walls(table, [column], columns.options)[0]
    zone_column = columns.get("time_zone") if (walls["zone"] == "").any() else None
    zone = default_zone(table, [column], columns.options)

    def place(wall: pd.Series) -> pd.DataFrame:
        return to_utc(table, column, walls.assign(wall=wall), zone_column, zone)

    wall = walls["wall"]
    dates_only = (wall.dropna() == wall.dropna().dt.normalize()).all()
    period = columns.get("period") if dates_only else None
    if period is None:
        return column, place(wall).assign(wall=wall)
    midnight = place(wall)["earlier"]
    length = place(wall + _DAY)["earlier"] - midnight
    numbers, step = _period_numbers(table, period, 23 if length.max() < _DAY else 24)
    on_the_clock = wall + step * numbers
    times = place(on_the_clock).assign(wall=on_the_clock)
    # A day of 23 or 25 hours whose numbers run to its true length counts time since midnight.
    counted = step * (numbers.groupby(wall).transform("max") + 1) == length
    elapsed = midnight + step * numbers
    for name in ("earlier", "later"):
        times[name] = times[name].where(step * numbers < _DAY).mask(counted, elapsed)
    return column, times.assign(skipped=times["skipped"] & ~counted)


def settle_repeated_hour(columns: Columns, times: pd.DataFrame) -> pd.Series:
    """Tell the two passes of autumn's repeated hour apart, by period number or by row order."""
    repeated = times[times["earlier"] < times["later"]]
    if not repeated["wall"].duplicated().any():
        return times["earlier"]
    period = columns.get("period")
    order = to_float(clean(period.cells[repeated.index])) if period else None
    if order is None or order.groupby(repeated["wall"]).nunique().max() < 2:
        order = _row_order(columns.table, times, repeated.index)
    turn = repeated.loc[order.sort_values(kind="stable").index].groupby("wall").cumcount()
    second = (turn % 2 == 1).reindex(times.index, fill_value=False)
    return times["earlier"].mask(second, times["later"])


def _row_order(table: Table, times: pd.DataFrame, rows: "pd.Index[int]") -> pd.Series:
    steps = times["wall"].drop(rows).diff().dropna()
    forward, backward = (steps > pd.Timedelta(0)).sum(), (steps < pd.Timedelta(0)).sum()
    if min(forward, backward) > len(steps) / 10:
        raise table.error(
            f"the clock repeats an hour ({show_rows(rows)}), and the rows are out of order, "
            "so its two passes cannot be told apart. Sort the rows, or give the times an offset."
        )
    return rows.to_series() * (-1 if backward > forward else 1)


def _time_column(columns: Columns) -> Column:
    time = columns.get("time")
    if time is None and columns.has("date"):
        period = columns.get("period")
        if period is None or not is_clock(period):
            return _interval_starts(columns.require("date"))
        time = period
    if time is None:
        raise columns.missing("time")
    time = _interval_starts(time)
    if not is_clock(time):
        return time
    date = columns.get("date")
    if date is None:
        raise columns.missing("date", f"the date that goes with {quote(time.name)}")
    return join_date(date, time)


def _interval_starts(column: Column) -> Column:
    """Cut labels such as `10:00 - 11:00` down to their start."""
    if column.cells.dtype != TEXT:
        return column
    text = replace(clean(column.cells), _INTERVAL_END, r"\1")
    # Without spaces the end looks like an offset from UTC, but it keeps just ahead of the start.
    ends = {name: to_float(part) for name, part in extract(text, _TIGHT_INTERVAL).items()}
    minutes = ((ends["end_h"] - ends["h"]) * 60 + ends["end_m"] - ends["m"]) % (24 * 60)
    if minutes.between(1, 60).mean() > 0.5:
        text = replace(text, r"-\d\d?:\d\d$", "")
    return dataclasses.replace(column, cells=text)


def _period_numbers(
    table: Table, period: Column, day_hours: int
) -> tuple["pd.Series[float]", pd.Timedelta]:
    """Number the periods of each day from 0, and give their length."""
    text = replace(clean(period.cells), _HOUR_INTERVAL, r"\1")
    numbers = to_float(text.where(matches(text, r"\d\d?(\.0)?|100(\.0)?"), ""))
    from_zero = bool((numbers == 0).any())
    numbers = numbers if from_zero else numbers - 1
    for per_hour in (1, 2, 4):
        # Only a whole day shows the length of a period, unless these are hours of the clock.
        fewest = 1 if from_zero and per_hour == 1 else day_hours * per_hour
        if fewest <= np.nan_to_num(numbers.max()) + 1 <= 25 * per_hour:
            return numbers, pd.Timedelta(minutes=60 // per_hour).as_unit("us")
    raise table.error(
        f"the numbers in {quote(period.name)} do not cover a whole day of hours, half hours or "
        "quarters, so their times are unclear. Give a time of day instead."
    )
