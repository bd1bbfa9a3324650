"""Putting a site's sessions and prices on one period."""

import zoneinfo
from numbers import Integral
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.grid import SERIES, period_of
from v2g_gym._reading.loading import open_files, prices_of, sessions_of
from v2g_gym._reading.options import ReadOptions, Source, Sources, column_hint
from v2g_gym._reading.report import Reading, counted, show_period
from v2g_gym._reading.stamps import FIRST_YEAR, LAST_YEAR
from v2g_gym._reading.zones import check_timezone, localize

_WEEK = pd.Timedelta(weeks=1)
_WEEKS_A_YEAR = 365.2425 / 7
_LONGEST_SHIFT = (LAST_YEAR - FIRST_YEAR + 1) * 53


class Site(NamedTuple):
    """Sessions that all arrive within the period of the prices, which have all three series."""

    sessions: pd.DataFrame
    prices: pd.DataFrame
    readings: list[Reading]
    notes: list[str]


def load_site(
    sessions: Source,
    prices: Sources,
    options: ReadOptions,
    shift_weeks: int | Literal["auto"] = 0,
    step_minutes: int | None = None,
) -> Site:
    """Read a site's files, and move its sessions by `shift_weeks` onto the prices' period.

    Prices come in steps of `step_minutes`, by default the finest of 15, 30 and 60 that they have.
    """
    _check_shift(shift_weeks)
    files = open_files([sessions], prices, options)
    stays, reading = sessions_of(files.pop(0))
    hours, price_readings = prices_of(files, step_minutes)
    readings = [reading, *price_readings]
    notes = [note for each in readings for note in each.notes()]
    hours = _complete(hours, price_readings, notes)
    start, end = period_of(hours)
    weeks = _best_shift(stays["arrival"], start, end) if shift_weeks == "auto" else shift_weeks
    if weeks:
        zone = options.timezone or "UTC"
        stays = shift_by_weeks(stays, weeks, zone)
        notes.append(
            f"{reading.name}: moved the sessions {counted(abs(weeks), 'week')} "
            f"{'later' if weeks > 0 else 'earlier'}, keeping their times of day in {zone}"
        )
    inside = stays["arrival"].between(start, end, inclusive="left")
    if not inside.any():
        period = show_period(stays["arrival"].min(), stays["departure"].max())
        raise DataError(
            f"{reading.name}: the sessions ({period}{', once moved' if weeks else ''}) and the "
            f"prices ({show_period(start, end)}) do not overlap. Move the sessions by whole weeks "
            "with shift_weeks='auto' or a number (--shift-weeks auto), or give other prices."
        )
    if not inside.all():
        notes.append(
            f"{reading.name}: set aside {counted(int((~inside).sum()), 'session')} arriving "
            f"outside the prices' period, {show_period(start, end)}"
        )
    return Site(stays[inside].reset_index(drop=True), hours, readings, notes)


def shift_by_weeks(sessions: pd.DataFrame, weeks: int, timezone: str) -> pd.DataFrame:
    """Move sessions by whole weeks, keeping their weekdays and times of day in `timezone`."""
    check_timezone(timezone)
    moved = sessions.reset_index(drop=True)
    if weeks == 0:
        return moved
    zone = zoneinfo.ZoneInfo(timezone)
    shift = np.timedelta64(7 * int(weeks), "D")
    keys = [key for key in ("arrival", "departure", "stated_departure") if key in moved]
    walls = {key: moved[key].dt.tz_convert(zone).dt.tz_localize(None) + shift for key in keys}
    times = {key: localize(wall, zone)["earlier"] for key, wall in walls.items()}
    # Around a clock change the wall clock can run backwards. Such a stay keeps its length instead.
    for key in keys[1:]:
        same_length = times["arrival"] + (moved[key] - moved["arrival"])
        times[key] = times[key].where(times[key] > times["arrival"], same_length)
    moved = moved.assign(**times)
    return moved.sort_values("arrival", kind="stable", ignore_index=True)


def _check_shift(weeks: object) -> None:
    whole = isinstance(weeks, Integral) and not isinstance(weeks, bool)
    if weeks != "auto" and not (whole and weeks in range(-_LONGEST_SHIFT, _LONGEST_SHIFT + 1)):
        raise DataError(
            f"shift_weeks (--shift-weeks) must be 'auto' or a whole number from "
            f"{-_LONGEST_SHIFT:,} to {_LONGEST_SHIFT:,}, not {weeks!r}."
        )


def _complete(prices: pd.DataFrame, readings: list[Reading], notes: list[str]) -> pd.DataFrame:
    """Require what settling needs, and stand in for absent imbalance prices."""
    names = " and ".join(reading.name for reading in readings)
    if "day_ahead" not in prices:
        ignored = "".join(f" Ignored {line}." for reading in readings for line in reading.ignored)
        raise DataError(
            f"{names}: there is no day-ahead price. Add a file that has it to prices (--prices), "
            f"or name its column with {column_hint('day_ahead')}.{ignored}"
        )
    absent = [key for key in SERIES if key not in prices]
    if len(absent) == 1:
        raise DataError(
            f"{names}: one imbalance price is there, but no {absent[0]} price. Name its column "
            f"with {column_hint(absent[0])}, or use one for both with {column_hint('imbalance')}."
        )
    if absent:
        notes.append(f"{names}: no imbalance prices, so the day-ahead price settles everything")
    return prices.assign(**dict.fromkeys(absent, prices["day_ahead"]))[list(SERIES)]


def _best_shift(arrivals: pd.Series, start: pd.Timestamp, end: pd.Timestamp) -> int:
    """The shift that keeps the most sessions. Of equals: none, or the one truest to the season."""
    weeks = np.arange((start - arrivals.max()) // _WEEK, (end - arrivals.min()) // _WEEK + 1)
    times = arrivals.to_numpy("datetime64[us]")
    before_start, before_end = (
        np.searchsorted(times, edge.to_datetime64() - weeks * np.timedelta64(7, "D"))
        for edge in (start, end)
    )
    kept = before_end - before_start
    best = weeks[kept == kept.max()]
    off_season = np.abs(best - np.round(best / _WEEKS_A_YEAR) * _WEEKS_A_YEAR).round()
    return int(best[np.lexsort((np.abs(best), off_season))[0]])
