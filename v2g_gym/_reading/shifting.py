"""Moving sessions by whole weeks, so that they fall in the period of some prices."""

import zoneinfo
from numbers import Integral

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array
from v2g_gym._errors import DataError
from v2g_gym._reading.report import Period
from v2g_gym._reading.stamps import FIRST_YEAR, LAST_YEAR
from v2g_gym._reading.zones import check_timezone, localize

_WEEK = pd.Timedelta(weeks=1)
_WEEKS_PER_YEAR = 365.2425 / 7
_LONGEST_SHIFT_WEEKS = (LAST_YEAR - FIRST_YEAR + 1) * 53


def check_shift(weeks: object) -> None:
    """Require "auto", or a whole number of weeks no longer than the range of accepted years."""
    is_whole = isinstance(weeks, Integral) and not isinstance(weeks, bool)
    allowed = range(-_LONGEST_SHIFT_WEEKS, _LONGEST_SHIFT_WEEKS + 1)
    if weeks != "auto" and not (is_whole and weeks in allowed):
        raise DataError(
            f"shift_weeks (--shift-weeks) must be 'auto' or a whole number from "
            f"{-_LONGEST_SHIFT_WEEKS:,} to {_LONGEST_SHIFT_WEEKS:,}, not {weeks!r}."
        )


def shift_by_weeks(
    sessions: pd.DataFrame, weeks: int, timezone: str, onto: str | None = None
) -> pd.DataFrame:
    """Return sessions moved by whole weeks, keeping their weekdays and times of day in `timezone`.

    With `onto`, they also move to that zone: 18:00 in `timezone` becomes 18:00 in `onto`.
    """
    check_timezone(timezone)
    sessions = sessions.reset_index(drop=True)
    if weeks == 0 and onto in (None, timezone):
        return sessions
    old_zone = zoneinfo.ZoneInfo(timezone)
    new_zone = zoneinfo.ZoneInfo(onto or timezone)
    shift = np.timedelta64(7 * int(weeks), "D")

    def moved(times: pd.Series) -> pd.Series:
        wall_clock = times.dt.tz_convert(old_zone).dt.tz_localize(None)
        return localize(wall_clock + shift, new_zone)["earlier"]

    arrival = moved(sessions["arrival"])
    new_times = {"arrival": arrival}
    for key in ("departure", "stated_departure"):
        if key in sessions:
            # A clock change can put the end before the arrival. Such a stay keeps its length.
            end = moved(sessions[key])
            with_same_length = arrival + (sessions[key] - sessions["arrival"])
            new_times[key] = end.where(end > arrival, with_same_length)
    return sessions.assign(**new_times).sort_values("arrival", kind="stable", ignore_index=True)


def best_shift(arrivals: pd.Series, *periods: Period) -> int:
    """Return the shift in weeks that puts the most of the sorted `arrivals` in the first period.

    Ties go to the shift that puts the most in each further period, then to the one that is truest
    to the season, and then to the shortest.
    """
    start, end = periods[0]
    shifts = np.arange((start - arrivals.max()) // _WEEK, (end - arrivals.min()) // _WEEK + 1)
    times = arrivals.to_numpy("datetime64[us]")
    for start, end in periods:
        # Moving the period back is the same as moving all the arrivals forward.
        offsets = shifts * np.timedelta64(7, "D")
        before_start = np.searchsorted(times, start.to_datetime64() - offsets)
        before_end = np.searchsorted(times, end.to_datetime64() - offsets)
        inside = before_end - before_start
        shifts = shifts[inside == inside.max()]
    ranking = np.lexsort((np.abs(shifts), weeks_out_of_season(shifts)))
    return int(shifts[ranking[0]])


def weeks_out_of_season(weeks: int | Array) -> Array:
    """Return how many weeks a shift is away from a whole number of years."""
    whole_years = np.round(weeks / _WEEKS_PER_YEAR)
    return np.asarray(np.abs(weeks - whole_years * _WEEKS_PER_YEAR).round())
