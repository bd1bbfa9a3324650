"""Putting a site's sessions and prices on one period."""

import dataclasses
from typing import Literal, NamedTuple

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.loading import open_files, prices_of, sessions_of
from v2g_gym._reading.messages import column_hint, counted, show_period
from v2g_gym._reading.options import ReadOptions, Source, Sources
from v2g_gym._reading.price_series import SERIES, JoinedPrices
from v2g_gym._reading.report import Period, Reading
from v2g_gym._reading.shifting import best_shift, check_shift, shift_by_weeks, weeks_out_of_season
from v2g_gym._reading.steps import period_of
from v2g_gym._reading.zone_choice import AS_GIVEN, place_in_zone_column


class SiteData(NamedTuple):
    """A site's sessions and prices, ready to become a data set.

    Attributes:
        sessions: The sessions, which all arrive within the period of the prices.
        prices: "day_ahead", "shortage" and "surplus" in EUR/kWh, by UTC step.
        readings: The account of each file, with the file of sessions first.
        notes: A line for each thing that was set aside, filled, assumed or moved.
    """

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
) -> SiteData:
    """Read a site's files, and move its sessions by `shift_weeks` onto the prices' period.

    Prices come in steps of `step_minutes`, by default the finest of 15, 30 and 60 that they have.
    """
    check_shift(shift_weeks)
    files = open_files([sessions], prices, options)
    # Popping the file of sessions frees its cells before the prices are parsed.
    stays, sessions_reading = sessions_of(files.pop(0))
    joined = prices_of(files, step_minutes)
    readings = [sessions_reading, *joined.readings]
    notes = [note for reading in readings for note in reading.notes()]
    all_series = _with_all_series(joined, notes)

    period = period_of(all_series)
    weeks = best_shift(stays["arrival"], period) if shift_weeks == "auto" else shift_weeks
    if weeks:
        zone = options.timezone or "UTC"
        stays = shift_by_weeks(stays, weeks, zone)
        notes.append(
            f"{sessions_reading.name}: {_describe_shift(weeks)}, "
            f"keeping their times of day in {zone}"
        )
    stays = _arriving_within(period, stays, sessions_reading.name, notes, were_moved=bool(weeks))
    return SiteData(stays, all_series, readings, notes)


def load_abroad(
    sessions: Source,
    prices: pd.DataFrame,
    market_zone: str,
    preferred: Period,
    options: ReadOptions,
    shift_weeks: int | Literal["auto"],
) -> SiteData:
    """Read sessions from any place and year, and move them onto the `prices` of another market.

    They keep their weekdays and local times: 18:00 at the chargers becomes 18:00 in `market_zone`.
    `shift_weeks="auto"` gives as many sessions as it can a price, and of those puts as many as it
    can in the period `preferred`.
    """
    check_shift(shift_weeks)
    with_zone = dataclasses.replace(options, timezone=options.timezone or market_zone)
    (file,) = open_files([sessions], [], with_zone)
    stays, reading = sessions_of(file)
    notes = reading.notes()

    chargers_zone = options.timezone or place_in_zone_column(file, "arrival_zone")
    clock = f"in {chargers_zone or market_zone}"
    if not options.timezone and reading.zone == f"{market_zone} ({AS_GIVEN})":
        # The times name no zone, so they are local ones, wherever the chargers are.
        chargers_zone = market_zone
        clock = "as written"
    if not chargers_zone:
        chargers_zone = market_zone
        notes.append(
            "No timezone (--timezone) was given, so the chargers are taken to be in "
            f"{market_zone}. If they are not, the cars meet the prices of the wrong hours."
        )

    period = period_of(prices)
    weeks = shift_weeks
    if weeks == "auto":
        on_markets_clock = shift_by_weeks(stays, 0, chargers_zone, market_zone)
        weeks = best_shift(on_markets_clock["arrival"], period, preferred)
    stays = shift_by_weeks(stays, weeks, chargers_zone, market_zone)
    notes.append(
        f"{reading.name}: {_describe_new_dates(reading.period, weeks)}. They keep their weekdays "
        f"and their times of day {clock}, now on the clock of {market_zone}"
    )
    stays = _arriving_within(period, stays, reading.name, notes, were_moved=bool(weeks))
    return SiteData(stays, prices, [reading], notes)


def _describe_shift(weeks: int) -> str:
    """Say how far the sessions were moved, as in "moved the sessions 3 weeks later"."""
    direction = "earlier" if weeks < 0 else "later"
    return f"moved the sessions {counted(abs(weeks), 'week')} {direction}"


def _describe_new_dates(period_in_file: Period, weeks: int) -> str:
    """Say how far the sessions are from the dates in their file, and from their season."""
    first, last = period_in_file
    months = f"{first:%b %Y} to {last:%b %Y}"
    if weeks == 0:
        return f"kept the sessions on the dates that the file has ({months})"
    off_season = counted(int(weeks_out_of_season(weeks)), "week")
    return f"{_describe_shift(weeks)} than the file has them ({months}), {off_season} out of season"


def _arriving_within(
    priced: Period, sessions: pd.DataFrame, file_name: str, notes: list[str], *, were_moved: bool
) -> pd.DataFrame:
    """Return the sessions that arrive in the period `priced`, and count the others in `notes`."""
    inside = sessions["arrival"].between(*priced, inclusive="left")
    if not inside.any():
        period = show_period(sessions["arrival"].min(), sessions["departure"].max())
        if were_moved:
            period += ", once moved"
        raise DataError(
            f"{file_name}: the sessions ({period}) and the prices ({show_period(*priced)}) do not "
            "overlap. Move the sessions by whole weeks with shift_weeks='auto' or a number "
            "(--shift-weeks auto), or give other prices."
        )
    if not inside.all():
        notes.append(
            f"{file_name}: set aside {counted(int((~inside).sum()), 'session')} arriving "
            f"outside the prices' period, {show_period(*priced)}"
        )
    return sessions[inside].reset_index(drop=True)


def _with_all_series(joined: JoinedPrices, notes: list[str]) -> pd.DataFrame:
    """Return the day-ahead, shortage and surplus prices, or raise an error that names what lacks.

    If there is no imbalance price at all, the day-ahead price stands in, and `notes` says so.
    """
    prices = joined.prices
    names = " and ".join(reading.name for reading in joined.readings)
    if "day_ahead" not in prices:
        ignored = [f" Ignored {line}." for reading in joined.readings for line in reading.ignored]
        raise DataError(
            f"{names}: there is no day-ahead price. Add a file that has it to prices (--prices), "
            f"or name its column with {column_hint('day_ahead')}.{''.join(ignored)}"
        )
    absent = [key for key in SERIES if key not in prices]
    if len(absent) == 1:
        raise DataError(
            f"{names}: one imbalance price is there, but no {absent[0]} price. Name its column "
            f"with {column_hint(absent[0])}, or use one for both with {column_hint('imbalance')}."
        )
    if absent:
        notes.append(f"{names}: no imbalance prices, so the day-ahead price settles everything")
        prices = prices.assign(shortage=prices["day_ahead"], surplus=prices["day_ahead"])
    return prices[list(SERIES)]
