"""Giving the values of a meter's file their times in UTC.

The times are read once for the whole file. A register with few rows, such as an export that is only
written while the sun shines, could not show by itself whether they are starts or ends.
"""

import copy
import dataclasses
from typing import NamedTuple

import pandas as pd

from v2g_gym._reading.cells import clean_text, is_blank
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.intervals import read_starts, settle_repeated_hour, time_faults
from v2g_gym._reading.meter_choice import BOTH_WAYS_ADVICE
from v2g_gym._reading.picking import require_one_series
from v2g_gym._reading.table import Table
from v2g_gym._reading.time_columns import find_time_columns
from v2g_gym._reading.times import check_span

_MINUTE = pd.Timedelta(minutes=1)
Faults = dict[str, "pd.Index[int]"]  # The numbers of the rows that cannot be used, by reason.


class FileTimes(NamedTuple):
    """The times of all rows of a meter's file.

    Attributes:
        starts: The frame `RowTimes.starts`, by row number.
        is_faulty: For each reason why a time cannot be used, a mask of the rows.
        local_zone: The name of the zone in which to show hours of the day.
    """

    starts: pd.DataFrame
    is_faulty: dict[str, "pd.Series[bool]"]
    local_zone: str


def time_cells(finder: ColumnFinder) -> pd.DataFrame:
    """Return the cells that say when each row is, as they are written."""
    found = find_time_columns(finder.trial())
    columns = [found.times, found.periods, finder.trial().get("interval")]
    return pd.DataFrame({each.key: each.cells for each in columns if each})


def read_file_times(finder: ColumnFinder, columns: list[Column], *, are_moments: bool) -> FileTimes:
    """Read the times of the rows of `columns`: those of `are_moments`, or intervals' starts."""
    written = time_cells(finder)
    rows = []
    for column in columns:
        own = written.loc[column.cells.index]
        # A time that comes twice in one register, as in autumn, stays two times.
        passes = own.groupby(list(own), dropna=False).cumcount()
        rows.append(own.assign(passes=passes, row=own.index, value=clean_text(column.cells)))
    stacked = pd.concat(rows, ignore_index=True).sort_values("row", kind="stable")
    same_time = stacked.groupby([*written, "passes"], dropna=False)
    first_rows = same_time["row"].transform("first")
    values = stacked["value"].mask(stacked["value"] == "").groupby(first_rows).first()

    one_series = _on_rows(finder, values.index)
    if are_moments or finder.table.publisher.is_modelled_solar:
        one_series.options = dataclasses.replace(finder.options, label="start")
    row_times = read_starts(one_series, values)
    first_of_row = first_rows.groupby(stacked["row"].to_numpy()).first()
    return FileTimes(
        row_times.starts.loc[first_of_row].set_axis(first_of_row.index),
        {
            reason: faulty.loc[first_of_row].set_axis(first_of_row.index)
            for reason, faulty in time_faults(row_times).items()
        },
        row_times.local_zone,
    )


def timed_rows(
    finder: ColumnFinder, file_times: FileTimes, column: Column, numbers: "pd.Series[float]"
) -> tuple[pd.DataFrame, Faults]:
    """Return a register's usable rows, with "time" and "value" in order of time, and its faults."""
    own_rows = _on_rows(finder, numbers.index)
    times = file_times.starts.loc[numbers.index]
    has_time = pd.Series(True, numbers.index)
    faults: Faults = {}
    for reason, is_faulty in file_times.is_faulty.items():
        faults[reason] = numbers.index[has_time & is_faulty[numbers.index]]
        has_time &= ~is_faulty[numbers.index]
    faults["unreadable value"] = numbers.index[has_time & numbers.isna() & ~is_blank(column.cells)]

    written = pd.DataFrame({"time": times["earlier"], "value": numbers})
    outside_repeated_hour = written[has_time & (times["earlier"] == times["later"])].dropna()
    others = {name: cells for name, cells in own_rows.unused().items() if name != column.name}
    require_one_series(
        finder.table, outside_repeated_hour, others, "values", more_advice=BOTH_WAYS_ADVICE
    )

    starts = settle_repeated_hour(own_rows, times[has_time])
    if finder.table.publisher.is_modelled_solar:
        starts = starts.dt.floor("h")  # The minutes are those of the satellite's picture.
    else:
        starts = _without_jitter(starts)
    rows = written[has_time].assign(time=starts).dropna().sort_values("time", kind="stable")
    faults["duplicate"] = rows.index[rows.duplicated()]
    rows = rows.drop_duplicates()
    _refuse_clash(finder.table, rows)
    if len(rows):
        check_span(finder.table, rows["time"])
    return rows, faults


def keep_a_step(times: pd.Series) -> bool:
    """Return whether rows come at a fixed step, and not whenever the value changes."""
    steps = times.drop_duplicates().sort_values().diff().dropna()
    return len(steps) < 2 or bool((steps == steps.shift()).iloc[1:].mean() >= 0.5)


def _on_rows(finder: ColumnFinder, rows: "pd.Index[int]") -> ColumnFinder:
    """Return a finder for some rows of the table, which records its findings in the same place."""
    part = copy.copy(finder)
    part.table = dataclasses.replace(finder.table, cells=finder.table.cells.loc[rows])
    return part


def _without_jitter(times: pd.Series) -> pd.Series:
    """Round the times of a logger that writes every few minutes, a few seconds early or late."""
    rounded = times.dt.round("min")
    is_minutes_apart = times.sort_values().diff().median() >= 2 * _MINUTE
    return rounded if is_minutes_apart and keep_a_step(rounded) else times


def _refuse_clash(table: Table, rows: pd.DataFrame) -> None:
    """Raise an error if one time has two different values among the sorted `rows`."""
    clashing = rows[rows["time"].duplicated(keep=False)]
    if len(clashing):
        one, other = clashing["value"].iloc[:2]
        raise table.error(
            f"the value for {clashing['time'].iloc[0]:%Y-%m-%d %H:%M} UTC is {one:g}, but "
            f"{other:g} in row {clashing.index[1]}. Likely causes: the file holds several meters, "
            "of which where (--where) picks one; "
            "its times are in another zone than the one used "
            "(timezone, --timezone); or they have lost their minutes, or their AM and PM.",
            clashing.index[0],
        )
