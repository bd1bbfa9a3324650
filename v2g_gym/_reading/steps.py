"""The steps of a time series: how long each value holds, where it has gaps, and its means.

Nothing here depends on what the series measures. A series is a frame in order of time, with the
UTC columns "time" and "end" for the interval of each row, and the column "value".
"""

import numpy as np
import pandas as pd

from v2g_gym._reading.report import Period
from v2g_gym._reading.times import DAY, HOUR


def usual_steps(times: pd.Series) -> pd.Series:
    """Return the length of each row's interval, for `times` that are distinct and in order.

    It is the median distance between the rows of that day, and at most an hour. It is found day by
    day, because a publisher may change its step in the middle of a file.
    """
    to_next_row = times.diff(-1).abs().ffill()
    minutes = (to_next_row.dt.total_seconds() / 60).fillna(60).clip(upper=60)
    by_day = minutes.groupby(times.dt.floor("D"))
    usual_minutes = by_day.transform("quantile", 0.5, interpolation="lower")
    return pd.Series(pd.to_timedelta(usual_minutes, unit="min")).dt.as_unit("us")


def find_gaps(series: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a series that a gap follows. Each gap runs from "end" to "gap_end".

    The rest of an incomplete last hour counts as a gap.
    """
    end_of_last_hour = series["end"].iloc[-1].ceil("h")
    next_time = series["time"].shift(-1).fillna(end_of_last_hour)
    return series.assign(gap_end=next_time)[next_time > series["end"]]


def repeat_day_before(series: pd.DataFrame, gap: pd.Series) -> pd.DataFrame:
    """Return a series in which `gap`, a row of `find_gaps`, repeats the 24 hours before it.

    The series must begin at least a day before the gap. The new rows copy any further columns from
    the row that the gap follows. No value from after the gap is used.
    """
    step = gap["end"] - gap["time"]
    times = pd.date_range(gap["end"], gap["gap_end"], freq=step, inclusive="left", unit="us")
    day_before = gap["end"] - DAY + (times - gap["end"]) % DAY
    source_rows = series["time"].searchsorted(day_before, side="right") - 1
    filling = pd.DataFrame({name: gap[name] for name in series.columns}, index=range(len(times)))
    filling["time"] = times
    filling["end"] = pd.Series(times + step).clip(upper=gap["gap_end"])
    filling["value"] = series["value"].to_numpy()[source_rows]
    filled = pd.concat([series, filling.astype(series.dtypes)])
    return filled.sort_values("time", ignore_index=True)


def step_means(series: pd.DataFrame, step_minutes: int) -> "pd.Series[float]":
    """Return the mean of a series over each step, for all the hours that it touches.

    Each value holds until the next row, which fills any gap. If the first row starts after the
    hour, the mean of the rest of that hour stands in for the time before it.
    """
    start = series["time"].iloc[0].floor("h")
    end = series["end"].iloc[-1].ceil("h")
    step = f"{step_minutes}min"
    edges = pd.date_range(start, end, freq=step, name="time", unit="us")

    # Time is cut into pieces at every row and at every edge of a step.
    values = series.set_index("time")["value"]
    cuts = pd.DatetimeIndex(values.index.union(edges))
    piece_starts = cuts[:-1]
    piece_values = values.reindex(cuts).ffill().iloc[:-1]
    share_of_step = np.diff(cuts.to_numpy("datetime64[s]")).astype(float) / (60 * step_minutes)

    in_first_hour = (piece_starts < start + HOUR) & piece_values.notna().to_numpy()
    first_hour_mean = np.average(piece_values[in_first_hour], weights=share_of_step[in_first_hour])
    weighted = pd.Series(piece_values.fillna(first_hour_mean) * share_of_step)
    return weighted.groupby(piece_starts.floor(step)).sum().set_axis(edges[:-1])


def finest_step_minutes(times: pd.Series) -> int:
    """Return 60 or 30 if all `times` lie on the edges of steps of so many minutes, or else 15."""
    for minutes in (60, 30):
        if (times.dt.minute % minutes == 0).all():
            return minutes
    return 15


def period_of(values: pd.DataFrame | pd.Series) -> Period:
    """Return the start of the first hour and the end of the last hour in an index of UTC steps."""
    return values.index[0], values.index[-1].floor("h") + HOUR
