"""Working out when each row of a time series starts, in UTC.

Nothing here depends on what the series measures. `read_starts` does most of the work. Once the
caller has dropped the rows that it cannot use, `settle_repeated_hour` gives the final times.
"""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._reading.cells import clean_text, is_blank, to_float
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.interval_labels import means_24_00, says_end, times_are_ends
from v2g_gym._reading.messages import file_timezone_hint, quote, show_rows
from v2g_gym._reading.steps import usual_steps
from v2g_gym._reading.table import Table
from v2g_gym._reading.time_columns import TimeColumns, find_time_columns, period_numbers
from v2g_gym._reading.times import DAY, HOUR, read_wall_clocks
from v2g_gym._reading.zone_choice import (
    AS_GIVEN,
    DefaultZone,
    ZoneSources,
    doubt_fixed_offset_in_summer,
    find_zone_sources,
    local_zone,
    to_utc,
)
from v2g_gym._reading.zones import standard_offset, standard_time_name

# A converter turns wall-clock times, one for each row, into a frame like `RowTimes.starts`.
Converter = Callable[[pd.Series], pd.DataFrame]
_MOST_REPEATS = 0.4  # This is a share of the rows.
_SECOND = pd.Timedelta(seconds=1)


class RowTimes(NamedTuple):
    """When each row of a time series starts.

    Attributes:
        column: The file's column of times.
        starts: A frame by row number. "earlier" and "later" are the start in UTC, or NaT where it
            cannot be read. They differ only in the hour that autumn repeats. "skipped" marks the
            hour that spring skips. "wall_clock" is the local time, and "zone" is what the cell said
            of its zone.
        local_zone: The name of the zone in which to show hours of the day.
    """

    column: Column
    starts: pd.DataFrame
    local_zone: str


def read_starts(finder: ColumnFinder, values: pd.Series) -> RowTimes:
    """Find a time series' times, settle their zone and whether they are ends, and give the starts.

    `values` are the cells of the series. They help to tell starts from ends, and rows where they
    are blank are no evidence of how the file treats a clock change.
    """
    found = find_time_columns(finder)
    (written,) = read_wall_clocks(finder, [found.times])
    related = [found.times, found.periods] if found.periods else [found.times]
    sources = find_zone_sources(finder, related, written, "time_zone")
    has_value = ~is_blank(values)

    def irregularities_in(zone: dt.tzinfo) -> int:
        trial_sources = ZoneSources(sources.column, DefaultZone(zone, "on trial"))
        starts = _starts(finder.trial(), found, written, trial_sources, values)
        return _count_irregularities(starts[has_value])

    default = sources.default
    if default and default.alternative:
        # The file's own clock changes, if it spans one, show what it means by "EST" or "CET".
        gain = irregularities_in(default.zone) - irregularities_in(default.alternative)
        if gain:
            zone = default.alternative if gain > 0 else default.zone
            sources = ZoneSources(sources.column, DefaultZone(zone, default.origin))
    starts = _starts(finder, found, written, sources, values)
    doubt_fixed_offset_in_summer(finder.table, sources, starts["earlier"])

    if default and default.origin == AS_GIVEN and _meets_clock_change(starts):
        standard_time = dt.timezone(standard_offset(default.zone))
        irregularities = _count_irregularities(starts[has_value])
        if irregularities and irregularities_in(standard_time) < irregularities:
            _doubt_summer_time(finder.table, default.zone)
    return RowTimes(found.times, starts, local_zone(finder, sources, "time_zone"))


def _starts(
    finder: ColumnFinder,
    found: TimeColumns,
    written: pd.DataFrame,
    sources: ZoneSources,
    values: pd.Series,
) -> pd.DataFrame:
    """Return the frame `RowTimes.starts` for the `written` times, in the zones of `sources`."""

    def convert(wall_clock: pd.Series) -> pd.DataFrame:
        local = written.assign(wall_clock=wall_clock)
        return to_utc(finder, found.times, local, sources).join(local)

    wall_clock = written["wall_clock"]
    if found.periods:
        return _starts_from_periods(finder, wall_clock, found.periods, convert)
    as_starts = convert(wall_clock)
    if found.were_intervals:
        return as_starts
    has_value = ~is_blank(values)
    misfits = _is_misfit(as_starts[has_value]).sum()
    ends_fit_better = False
    # Where every time comes again, as in a file of several series, repeats are no evidence.
    is_one_series = wall_clock[has_value].duplicated().mean() < _MOST_REPEATS
    if misfits and is_one_series and _meets_clock_change(as_starts):
        as_ends = _starts_from_ends(wall_clock, convert)
        ends_fit_better = _is_misfit(as_ends[has_value]).sum() < misfits
    if times_are_ends(
        finder, found.times, wall_clock, values, ends_fit_clock_changes=ends_fit_better
    ):
        return _starts_from_ends(wall_clock, convert)
    return as_starts


def _meets_clock_change(starts: pd.DataFrame) -> bool:
    """Return whether any row lies in an hour that the clock skips or repeats."""
    return bool((starts["skipped"] | (starts["earlier"] < starts["later"])).any())


def _count_irregularities(starts: pd.DataFrame) -> int:
    """Count the rows that do not fit the clock, and the gaps between the rows."""
    is_second_pass = starts["wall_clock"].duplicated()
    times = starts["earlier"].mask(is_second_pass, starts["later"])
    steps = times.dropna().drop_duplicates().sort_values().diff().dropna()
    gap_count = (steps > steps.median()).sum() if len(steps) else 0
    return int(_is_misfit(starts).sum() + gap_count)


def _doubt_summer_time(table: Table, zone: dt.tzinfo) -> None:
    """Record that a file which ignores the clock changes of `zone` may keep standard time."""
    name = standard_time_name(zone)
    advice = file_timezone_hint(table.name, name) if name else "give its times an offset"
    table.findings.doubts.append(
        f"the times run straight through a clock change of {zone}, so the file may keep standard "
        f"time all year, and its summer would then be read an hour early; if so, {advice}"
    )


def time_faults(row_times: RowTimes) -> dict[str, "pd.Series[bool]"]:
    """Return masks of the rows whose time cannot be used, by reason."""
    times = row_times.starts
    return {
        "no time": is_blank(row_times.column.cells),
        "impossible date": times["earlier"].isna(),
        "an hour that the clock skips": times["skipped"],
        "an offset from UTC unlike the rest of its day": _has_stray_offset(times),
    }


def settle_repeated_hour(finder: ColumnFinder, times: pd.DataFrame) -> pd.Series:
    """Return one UTC start for each row of `times`, which holds rows of `RowTimes.starts`.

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
    """Return the starts of intervals from the wall-clock times of their ends.

    At a clock change, an end can be written in two ways: as the clock shows it at that moment, or
    as the start plus the length. A file may use one way in spring and the other in autumn, so each
    day gets the reading under which fewer of its rows clash with the clock.
    """
    ends = ends.mask(means_24_00(ends), ends + DAY)
    # An end at midnight belongs to the day before, hence the second that is taken off.
    distinct_ends = ends.dropna().drop_duplicates().sort_values(ascending=False)
    lengths = ends.map(usual_steps(distinct_ends - _SECOND).set_axis(distinct_ends))
    day = (ends - _SECOND).dt.normalize()

    by_clock = convert(ends)
    by_length = convert(ends - lengths)
    extra_misfits = _is_misfit(by_clock).astype(int) - _is_misfit(by_length).astype(int)
    use_length = extra_misfits.groupby(day).transform("sum") > 0
    for name in ("earlier", "later", "wall_clock"):
        by_clock[name] -= lengths
    return pd.concat([by_clock[~use_length], by_length[use_length]]).reindex(ends.index)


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
        return _with_parts_of_hours(finder, periods, numbers)
    for per_hour in (2, 4):
        if hours_in_a_day * per_hour <= period_count <= 25 * per_hour:
            return numbers, (HOUR / per_hour).as_unit("us")
    raise finder.table.error(
        f"the numbers in {quote(periods.name)} do not cover a whole day of hours, half hours or "
        "quarters, so their times are unclear. Give a time of day instead."
    )


def _with_parts_of_hours(
    finder: ColumnFinder, periods: Column, hours: pd.Series
) -> tuple[pd.Series, pd.Timedelta]:
    """Return period numbers and their length from hours, split by any column "interval"."""
    intervals = finder.get("interval")
    if intervals and intervals.name != periods.name:
        part = to_float(clean_text(intervals.cells)).rank(method="dense")
        if part.max() in (2, 4, 12):
            per_hour = int(part.max())
            return hours * per_hour + part - 1, (HOUR / per_hour).as_unit("us")
    return hours, HOUR.as_unit("us")
