"""Working out when each row of a time series starts, in UTC.

Nothing here depends on what the series measures. `read_starts` does most of the work. Once the
caller has dropped the rows that it cannot use, `settle_repeated_hour` gives the final times.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from v2g_gym._reading.cells import clean_text, is_blank, to_float
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.interval_labels import says_end, times_are_ends
from v2g_gym._reading.messages import quote, show_rows
from v2g_gym._reading.steps import usual_steps
from v2g_gym._reading.table import Table
from v2g_gym._reading.time_columns import find_time_columns, period_numbers
from v2g_gym._reading.times import DAY, HOUR, read_wall_clocks
from v2g_gym._reading.zone_choice import default_zone, to_utc

# A converter turns wall-clock times, one for each row, into a frame like that of `read_starts`.
Converter = Callable[[pd.Series], pd.DataFrame]
_SECOND = pd.Timedelta(seconds=1)


def read_starts(finder: ColumnFinder) -> tuple[Column, pd.DataFrame]:
    """Return a time series' column of times, and when each row's interval starts.

    The frame is indexed by row number. "earlier" and "later" are the start in UTC, or NaT where it
    cannot be read. They differ only in the hour that autumn repeats. "skipped" marks the hour that
    spring skips. "wall_clock" is the local time, and "zone" is what the cell said of its zone.
    """
    found = find_time_columns(finder)
    column = found.times
    (written,) = read_wall_clocks(finder, [column])
    zone_column = finder.get("time_zone") if (written["zone"] == "").any() else None
    zone = default_zone(finder, [column])

    def convert(wall_clock: pd.Series) -> pd.DataFrame:
        local = written.assign(wall_clock=wall_clock)
        return to_utc(finder.table, column, local, zone_column, zone).join(local)

    wall_clock = written["wall_clock"]
    if found.periods:
        return column, _starts_from_periods(finder, wall_clock, found.periods, convert)
    if not found.were_intervals and times_are_ends(finder, column, wall_clock):
        return column, _starts_from_ends(wall_clock, convert)
    return column, convert(wall_clock)


def time_faults(column: Column, times: pd.DataFrame) -> dict[str, "pd.Series[bool]"]:
    """Return masks of the rows whose time cannot be used, by reason, after `read_starts`."""
    return {
        "no time": is_blank(column.cells),
        "impossible date": times["earlier"].isna(),
        "an hour that the clock skips": times["skipped"],
        "an offset from UTC unlike the rest of its day": _has_stray_offset(times),
    }


def settle_repeated_hour(finder: ColumnFinder, times: pd.DataFrame) -> pd.Series:
    """Return one UTC start for each row of `times`, which is a frame from `read_starts`.

    In the hour that autumn repeats, a wall-clock time comes twice. Its two passes are told apart by
    the rows' period numbers if there are any, and otherwise by the order of the rows.
    """
    repeated = times[times["earlier"] < times["later"]]
    if not repeated["wall_clock"].duplicated().any():
        return times["earlier"]
    periods = finder.get("period")
    order = to_float(clean_text(periods.cells[repeated.index])) if periods else None
    if order is None or order.groupby(repeated["wall_clock"]).nunique().max() < 2:
        order = _order_of_rows(finder.table, times, repeated.index)
    in_order = repeated.loc[order.sort_values(kind="stable").index]
    times_seen_before = in_order.groupby("wall_clock").cumcount()
    is_second_pass = (times_seen_before % 2 == 1).reindex(times.index, fill_value=False)
    return times["earlier"].mask(is_second_pass, times["later"])


def _order_of_rows(table: Table, times: pd.DataFrame, rows: "pd.Index[int]") -> pd.Series:
    """Return a key that sorts `rows` by time, from whether the rest runs forwards or backwards."""
    steps = times["wall_clock"].drop(rows).diff().dropna()
    forwards = (steps > pd.Timedelta(0)).sum()
    backwards = (steps < pd.Timedelta(0)).sum()
    if min(forwards, backwards) > len(steps) / 10:
        raise table.error(
            f"the clock repeats an hour ({show_rows(rows)}), and the rows are out of order, "
            "so its two passes cannot be told apart. Sort the rows, or give the times an offset."
        )
    return -rows.to_series() if backwards > forwards else rows.to_series()


def _has_stray_offset(times: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the rows that land on another row's time because of an offset that is rare that day."""
    if not times["earlier"].duplicated().any():
        return pd.Series(False, times.index)
    offsets_at_same_time = times.groupby("earlier")["zone"].transform("nunique")
    day = times["wall_clock"].dt.normalize()
    rows_with_same_offset = times.groupby([day, "zone"])["wall_clock"].transform("count")
    most_at_same_time = rows_with_same_offset.groupby(times["earlier"]).transform("max")
    return (offsets_at_same_time > 1) & (rows_with_same_offset < most_at_same_time)


def _starts_from_ends(ends: pd.Series, convert: Converter) -> pd.DataFrame:
    """Return the starts of intervals from the wall-clock times of their ends."""
    # A midnight that follows its own day's last hours means 24:00.
    previous = ends.shift()
    means_24_00 = (ends == previous.dt.normalize()) & (previous > ends.shift(2))
    ends = ends.mask(means_24_00, ends + DAY)
    # An end at midnight belongs to the day before, hence the second that is taken off.
    distinct_ends = ends.dropna().drop_duplicates().sort_values(ascending=False)
    lengths = ends.map(usual_steps(distinct_ends - _SECOND).set_axis(distinct_ends))

    # Around a clock change, some files write the true end, and some the start plus the length.
    true_ends = convert(ends)
    starts = convert(ends - lengths)
    if _is_misfit(starts).sum() < _is_misfit(true_ends).sum():
        return starts
    return true_ends.assign(
        earlier=true_ends["earlier"] - lengths, later=true_ends["later"] - lengths
    )


def _is_misfit(times: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the times that the clock skips, or that come again though it does not repeat them."""
    comes_again = times["wall_clock"].duplicated() & (times["earlier"] == times["later"])
    return times["skipped"] | comes_again


def _starts_from_periods(
    finder: ColumnFinder, dates: pd.Series, periods: Column, convert: Converter
) -> pd.DataFrame:
    """Return the starts of intervals from their dates and their numbers within the day.

    On the day of a clock change, files number in two ways. If the numbers run to the day's true
    length of 23 or 25 hours, they count the time since midnight. Otherwise they follow the clock.
    """
    midnight = convert(dates)["earlier"]
    day_length = convert(dates + DAY)["earlier"] - midnight
    hours_in_a_day = 23 if day_length.max() < DAY else 24
    numbers, step = _number_periods_from_zero(finder, periods, hours_in_a_day)
    since_midnight = step * numbers

    wall_clock = dates + since_midnight
    times = convert(wall_clock)
    # Where hours are numbered by their end, spring may leave out hour 2 and keep hour 3. That hour
    # then seems to start in the skipped hour, but it fills the place that hour 2 left.
    starts_earlier = times["skipped"] & ~(wall_clock - HOUR).isin(wall_clock)
    if starts_earlier.any():
        times = convert(wall_clock.mask(starts_earlier, wall_clock - HOUR))

    periods_in_day = numbers.groupby(dates).transform("max") + 1
    counts_elapsed_time = step * periods_in_day == day_length
    for name in ("earlier", "later"):
        by_the_clock = times[name].where(since_midnight < DAY)
        times[name] = by_the_clock.mask(counts_elapsed_time, midnight + since_midnight)
    return times.assign(skipped=times["skipped"] & ~counts_elapsed_time)


def _number_periods_from_zero(
    finder: ColumnFinder, periods: Column, hours_in_a_day: int
) -> tuple[pd.Series, pd.Timedelta]:
    """Return each row's period counted from 0 in its day, and the length of a period.

    The highest number shows whether periods are hours, half hours or quarters. That needs a whole
    day, unless the numbers are plainly hours because they start at 0 or are called "hour ending".
    """
    numbers = period_numbers(periods.cells)
    starts_at_zero = bool((numbers == 0).any())
    if not starts_at_zero:
        numbers = numbers - 1
    period_count = np.nan_to_num(numbers.max()) + 1
    are_clock_hours = starts_at_zero or says_end(periods.name) or finder.options.label == "end"

    if (1 if are_clock_hours else hours_in_a_day) <= period_count <= 25:
        return _with_parts_of_hours(finder, numbers)
    for per_hour in (2, 4):
        if hours_in_a_day * per_hour <= period_count <= 25 * per_hour:
            return numbers, (HOUR / per_hour).as_unit("us")
    raise finder.table.error(
        f"the numbers in {quote(periods.name)} do not cover a whole day of hours, half hours or "
        "quarters, so their times are unclear. Give a time of day instead."
    )


def _with_parts_of_hours(finder: ColumnFinder, hours: pd.Series) -> tuple[pd.Series, pd.Timedelta]:
    """Return period numbers and their length from hours, split by any column "interval"."""
    if intervals := finder.get("interval"):
        part = to_float(clean_text(intervals.cells)).rank(method="dense")
        if part.max() in (2, 4, 12):
            per_hour = int(part.max())
            return hours * per_hour + part - 1, (HOUR / per_hour).as_unit("us")
    return hours, HOUR.as_unit("us")
