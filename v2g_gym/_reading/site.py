"""Putting a site's sessions, prices and meters on one period."""

import dataclasses
from typing import Literal, NamedTuple

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.columns import ColumnFinder
from v2g_gym._reading.loading import meter_of, open_files, prices_of, sessions_of
from v2g_gym._reading.messages import column_hint, counted, show_period
from v2g_gym._reading.meter_channels import Purpose
from v2g_gym._reading.meter_series import MeterFile
from v2g_gym._reading.options import ReadOptions, Source, Sources
from v2g_gym._reading.price_series import SERIES, JoinedPrices
from v2g_gym._reading.report import Period, Reading
from v2g_gym._reading.shifting import best_shift, check_shift, shift_by_weeks, weeks_out_of_season
from v2g_gym._reading.site_meters import MeterSources, Move, days_of, place_meters
from v2g_gym._reading.steps import period_of
from v2g_gym._reading.zone_choice import AS_GIVEN, place_in_zone_column

_NO_METERS = MeterSources()


class SiteData(NamedTuple):
    """A site's sessions and prices, ready to become a data set.

    Attributes:
        sessions: The sessions, which all arrive within the period of the prices.
        prices: "day_ahead", "shortage" and "surplus" in EUR/kWh, by UTC step. It is None if no
            price file was given.
        readings: The account of each file, with the file of sessions first.
        notes: A line for each thing that was set aside, filled, assumed or moved.
        period: The whole hours that the prices and the meters cover.
        meters: The mean "building_kw", "solar_kw" or both by UTC quarter-hour, or None.
    """

    sessions: pd.DataFrame
    prices: pd.DataFrame | None
    readings: list[Reading]
    notes: list[str]
    period: Period
    meters: pd.DataFrame | None = None


def load_site(
    sessions: Source,
    prices: Sources,
    options: ReadOptions,
    shift_weeks: int | Literal["auto"] = 0,
    step_minutes: int | None = None,
    meters: MeterSources = _NO_METERS,
) -> SiteData:
    """Read a site's files, and move its sessions by `shift_weeks` onto the prices' period.

    Prices come in steps of `step_minutes`, by default the finest of 15, 30 and 60 that they have.
    With no prices, the meters keep their dates, and the sessions move onto those.
    """
    check_shift(shift_weeks)
    files = open_files([sessions], prices, options, list(meters.by_purpose().values()))
    # Popping the file of sessions frees its cells before the prices are parsed.
    stays, sessions_reading = sessions_of(files.pop(0))
    meter_files = _pop_meters(files, meters)
    joined = prices_of(files, step_minutes) if files else None
    readings = [sessions_reading, *(joined.readings if joined else [])]
    notes = [note for reading in readings for note in reading.notes()]
    all_series = _with_all_series(joined, notes) if joined else None

    weeks = shift_weeks
    if weeks == "auto":
        measured = [
            each for each in meter_files.values() if not each.table.publisher.is_modelled_solar
        ]
        periods = (
            [file.period for file in measured] if all_series is None else [period_of(all_series)]
        )
        weeks = best_shift(stays["arrival"], *periods) if periods else 0
    zone = options.timezone or "UTC"
    moved = shift_by_weeks(stays, weeks, zone)
    if weeks:
        notes.append(
            f"{sessions_reading.name}: {_describe_shift(weeks)}, "
            f"keeping their times of day in {zone}"
        )
    period = days_of(moved, zone) if all_series is None else period_of(all_series)
    moved = _arriving_within(period, moved, sessions_reading.name, notes, were_moved=bool(weeks))
    site = SiteData(moved, all_series, readings, notes, period)
    return _with_meters(site, meter_files, meters, stays, Move(weeks, zone, zone))


def load_abroad(
    sessions: Source,
    prices: pd.DataFrame,
    market_zone: str,
    preferred: Period,
    options: ReadOptions,
    shift_weeks: int | Literal["auto"],
    meters: MeterSources = _NO_METERS,
) -> SiteData:
    """Read sessions from any place and year, and move them onto the `prices` of another market.

    They keep their weekdays and local times: 18:00 at the chargers becomes 18:00 in `market_zone`.
    `shift_weeks="auto"` gives as many sessions as it can a price, and of those puts as many as it
    can in the period `preferred`.
    """
    check_shift(shift_weeks)
    with_zone = dataclasses.replace(options, timezone=options.timezone or market_zone)
    file, *others = open_files([sessions], [], with_zone, list(meters.by_purpose().values()))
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
    moved = shift_by_weeks(stays, weeks, chargers_zone, market_zone)
    notes.append(
        f"{reading.name}: {_describe_new_dates(reading.period, weeks)}. They keep their weekdays "
        f"and their times of day {clock}, now on the clock of {market_zone}"
    )
    moved = _arriving_within(period, moved, reading.name, notes, were_moved=bool(weeks))
    for other in others:  # The meters are where the chargers are.
        if not options.timezone and not (other.options.for_this_file or options).timezone:
            other.options = dataclasses.replace(other.options, timezone=chargers_zone)
    site = SiteData(moved, prices, [reading], notes, period)
    move = Move(weeks, chargers_zone, market_zone)
    return _with_meters(site, _pop_meters(others, meters), meters, stays, move)


def _pop_meters(files: list[ColumnFinder], sources: MeterSources) -> dict[Purpose, MeterFile]:
    """Read the meters' files, which are the last of the opened `files`, and remove them there."""
    purposes = list(sources.by_purpose())
    first = len(files) - len(purposes)
    return {purpose: meter_of(files.pop(first), purpose) for purpose in purposes}


def _with_meters(
    site: SiteData,
    files: dict[Purpose, MeterFile],
    sources: MeterSources,
    unmoved_sessions: pd.DataFrame,
    move: Move,
) -> SiteData:
    """Return the site with its meters, cut to the period that they cover too."""
    if not files:
        return site
    has_prices = site.prices is not None
    placed = place_meters(
        files, sources, unmoved_sessions, site.sessions, move, site.notes, move_along=has_prices
    )
    metered = period_of(placed.kw)
    names = " and ".join(reading.name for reading in placed.readings)
    sessions = _arriving_within(
        metered,
        site.sessions,
        site.readings[0].name,
        site.notes,
        were_moved=bool(move.weeks),
        meters=names,
    )
    start = max(site.period[0], metered[0])
    end = min(site.period[1], metered[1])

    def within_period(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table.index >= start) & (table.index < end)]

    prices = None if site.prices is None else within_period(site.prices)
    readings = site.readings + placed.readings
    return SiteData(sessions, prices, readings, site.notes, (start, end), within_period(placed.kw))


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
    covered: Period,
    sessions: pd.DataFrame,
    file_name: str,
    notes: list[str],
    *,
    were_moved: bool,
    meters: str = "",
) -> pd.DataFrame:
    """Return the sessions that arrive in the period `covered`, and count the others in `notes`.

    It is the period of the prices, or of the files that `meters` names.
    """
    what = "meters" if meters else "prices"
    inside = sessions["arrival"].between(*covered, inclusive="left")
    if not inside.any():
        period = show_period(sessions["arrival"].min(), sessions["departure"].max())
        if were_moved:
            period += ", once moved"
        raise DataError(
            f"{file_name}: the sessions ({period}) and {meters or 'the prices'} "
            f"({show_period(*covered)}) do not overlap. "
            "Move the sessions by whole weeks with shift_weeks='auto' or a number "
            f"(--shift-weeks auto), or give other {what}."
        )
    if not inside.all():
        notes.append(
            f"{file_name}: set aside {counted(int((~inside).sum()), 'session')} arriving "
            f"outside the {what}' period, {show_period(*covered)}"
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
