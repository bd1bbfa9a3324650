"""Trying a column of times or durations on a sample of the rows, with no trace in the findings."""

import dataclasses

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.quantities import read_duration
from v2g_gym._reading.stays import read_session_times

ROWS_SAMPLED = 2_000


def sampled_times(finder: ColumnFinder, column: Column) -> pd.Series | None:
    """Return a sample of a column's times in UTC, or None if they cannot be read.

    `finder` holds the opened file. A local time that occurs twice, when the clocks go back, is
    taken as the earlier of the two.
    """
    trial = finder.trial(ROWS_SAMPLED)
    trial.options = dataclasses.replace(trial.options, timezone=trial.options.timezone or "UTC")
    # Any column is read as if it were the arrival, since that is read without the other columns.
    trial.table.findings.columns["arrival"] = column.name
    sample = dataclasses.replace(sample_of(column, trial), key="arrival")
    try:
        return read_session_times(trial, [sample])["arrival"]["earlier"]
    except DataError:
        return None


def sampled_hours(finder: ColumnFinder, column: Column) -> "pd.Series[float] | None":
    """Return a sample of a column's durations in hours, or None if they cannot be read."""
    trial = finder.trial(ROWS_SAMPLED)
    try:
        return read_duration(trial, sample_of(column, trial))
    except DataError:
        return None


def sample_of(column: Column, trial: ColumnFinder) -> Column:
    """Return `column` cut down to the rows that the finder `trial` works on."""
    return dataclasses.replace(column, cells=column.cells[trial.table.cells.index])
