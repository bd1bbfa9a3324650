"""Putting a site's sessions and prices on one period."""

import zoneinfo
from dataclasses import replace
from numbers import Integral
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array
from v2g_gym._errors import DataError
from v2g_gym._reading.cells import clean
from v2g_gym._reading.columns import Columns
from v2g_gym._reading.loading import open_files, prices_of, sessions_of
from v2g_gym._reading.options import ReadOptions, Source, Sources, column_hint
from v2g_gym._reading.price_series import SERIES, period_of
from v2g_gym._reading.report import Period, Reading, counted, show_period
from v2g_gym._reading.stamps import FIRST_YEAR, LAST_YEAR
from v2g_gym._reading.zones import check_timezone, localize, zone_of_label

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
    period = period_of(hours)
    weeks = _best_shift(stays["arrival"], period) if shift_weeks == "auto" else shift_weeks
    if weeks:
        zone = options.timezone or "UTC"
        stays = shift_by_weeks(stays, weeks, zone)
        notes.append(f"{_moved(reading, weeks)}, keeping their times of day in {zone}")
    return Site(_within(stays, reading, weeks, period, notes), hours, readings, notes)


def load_abroad(
    sessions: Source,
    prices: pd.DataFrame,
    market_zone: str,
    preferred: Period,
    options: ReadOptions,
    shift_weeks: int | Literal["auto"],
) -> Site:
    """Read sessions, and move them to when the market's clock reads as the drivers' did.

    "auto" gives as many as it can a price, and of those puts as many as it can in `preferred`.
    """
    _check_shift(shift_weeks)
    (file,) = open_files([sessions], [], replace(options, timezone=options.timezone or market_zone))
    stays, reading = sessions_of(file)
    notes, period = reading.notes(), period_of(prices)
    zone = options.timezone or _zone_named_in(file)
    clock = f"in {zone or market_zone}"
    if reading.zone == f"{market_zone} (as given)" and not options.timezone:
        zone, clock = market_zone, "as written"
    if not zone:
        zone = market_zone
        notes.append(
            f"No timezone (--timezone) was given, so the chargers are taken to be in {zone}. If "
            "they are not, the cars meet the prices of the wrong hours."
        )
    weeks = shift_weeks
    if weeks == "auto":
        weeks = _best_shift(
            shift_by_weeks(stays, 0, zone, market_zone)["arrival"], period, preferred
        )
    stays = shift_by_weeks(stays, weeks, zone, market_zone)
    first, last = reading.period
    notes.append(
        f"{_moved(reading, weeks)} than the file has them ({first:%b %Y} to {last:%b %Y}), "
        f"{counted(int(_off_season(weeks)), 'week')} out of season. They keep their weekdays and "
        f"their times of day {clock}, now on the clock of {market_zone}"
    )
    return Site(_within(stays, reading, weeks, period, notes), prices, [reading], notes)


def shift_by_weeks(
    sessions: pd.DataFrame, weeks: int, timezone: str, onto: str | None = None
) -> pd.DataFrame:
    """Move sessions by whole weeks, keeping their weekdays and times of day in `timezone`.

    With `onto`, it is that zone's clock which then shows those times.
    """
    check_timezone(timezone)
    moved = sessions.reset_index(drop=True)
    if weeks == 0 and onto in (None, timezone):
        return moved
    zone, new_zone = zoneinfo.ZoneInfo(timezone), zoneinfo.ZoneInfo(onto or timezone)
    shift = np.timedelta64(7 * int(weeks), "D")
    keys = [key for key in ("arrival", "departure", "stated_departure") if key in moved]
    walls = {key: moved[key].dt.tz_convert(zone).dt.tz_localize(None) + shift for key in keys}
    times = {key: localize(wall, new_zone)["earlier"] for key, wall in walls.items()}
    # Around a clock change the wall clock can run backwards. Such a stay keeps its length instead.
    for key in keys[1:]:
        same_length = times["arrival"] + (moved[key] - moved["arrival"])
        times[key] = times[key].where(times[key] > times["arrival"], same_length)
    moved = moved.assign(**times)
    return moved.sort_values("arrival", kind="stable", ignore_index=True)


def _zone_named_in(file: Columns) -> str | None:
    """The one place, such as America/Denver, that a file's column of zones names."""
    column = file.get("arrival_zone")
    zones = {zone_of_label(label) for label in clean(column.cells).unique()} if column else set()
    zones.discard(None)  # Blank cells, and a row of totals or units.
    return name if len(zones) == 1 and "/" in (name := str(zones.pop())) else None


def _moved(reading: Reading, weeks: int) -> str:
    way = "earlier" if weeks < 0 else "later"
    return f"{reading.name}: moved the sessions {counted(abs(weeks), 'week')} {way}"


def _within(
    stays: pd.DataFrame, reading: Reading, weeks: int, priced: Period, notes: list[str]
) -> pd.DataFrame:
    inside = stays["arrival"].between(*priced, inclusive="left")
    if not inside.any():
        period = show_period(stays["arrival"].min(), stays["departure"].max())
        raise DataError(
            f"{reading.name}: the sessions ({period}{', once moved' if weeks else ''}) and the "
            f"prices ({show_period(*priced)}) do not overlap. Move the sessions by whole weeks "
            "with shift_weeks='auto' or a number (--shift-weeks auto), or give other prices."
        )
    if not inside.all():
        notes.append(
            f"{reading.name}: set aside {counted(int((~inside).sum()), 'session')} arriving "
            f"outside the prices' period, {show_period(*priced)}"
        )
    return stays[inside].reset_index(drop=True)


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


def _best_shift(arrivals: pd.Series, *periods: Period) -> int:
    """The shift that keeps the most sessions in the first period, and then in any next.

    Of equals: none, or the one truest to the season.
    """
    start, end = periods[0]
    best = np.arange((start - arrivals.max()) // _WEEK, (end - arrivals.min()) // _WEEK + 1)
    times = arrivals.to_numpy("datetime64[us]")
    for period in periods:
        before_start, before_end = (
            np.searchsorted(times, edge.to_datetime64() - best * np.timedelta64(7, "D"))
            for edge in period
        )
        kept = before_end - before_start
        best = best[kept == kept.max()]
    return int(best[np.lexsort((np.abs(best), _off_season(best)))[0]])


def _off_season(weeks: int | Array) -> Array:
    """How many weeks a shift is from a whole number of years."""
    return np.asarray(np.abs(weeks - np.round(weeks / _WEEKS_A_YEAR) * _WEEKS_A_YEAR).round())
