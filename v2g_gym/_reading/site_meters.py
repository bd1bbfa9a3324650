"""Putting a site's building and solar panels on the same dates as its sessions."""

import zoneinfo
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading import building
from v2g_gym._reading.messages import show_period
from v2g_gym._reading.meter_channels import Purpose
from v2g_gym._reading.meter_series import MeterFile, even_steps
from v2g_gym._reading.options import Source
from v2g_gym._reading.report import Period, Reading
from v2g_gym._reading.times import DAY
from v2g_gym._reading.zones import localize

_QUARTER = pd.Timedelta(minutes=15)


@dataclass(frozen=True)
class MeterSources:
    """The arguments of `Dataset.from_files` that describe what else is behind the site's meter."""

    building: Source | None = None
    solar: Source | None = None
    includes_chargers: bool | None = None
    includes_solar: bool | None = None

    def __post_init__(self) -> None:
        """Require each `includes_` field to be True, False or None, and to have a building."""
        answers = {"chargers": self.includes_chargers, "solar": self.includes_solar}
        for what, answer in answers.items():
            option = f"building_includes_{what} (--building-includes-{what})"
            if answer not in (None, True, False):
                raise DataError(f"{option} must be True or False, not {answer!r}.")
            if answer and self.building is None:
                raise DataError(f"{option} needs the building's file, as building (--building).")

    def by_purpose(self) -> dict[Purpose, Source]:
        """Return the sources that were given."""
        sources: dict[Purpose, Source | None] = {"building": self.building, "solar": self.solar}
        return {purpose: source for purpose, source in sources.items() if source is not None}


class Move(NamedTuple):
    """A move by whole `weeks`, which keeps the time of day as it goes from one zone to another."""

    weeks: int
    from_zone: str
    to_zone: str


class SiteMeters(NamedTuple):
    """The mean `kw` by UTC quarter-hour, as "building_kw", "solar_kw" or both, and `readings`."""

    kw: pd.DataFrame
    readings: list[Reading]


def days_of(sessions: pd.DataFrame, zone: str) -> Period:
    """Return the period from the local midnight before the sessions to the one after them."""
    ends = pd.Series([sessions["arrival"].min(), sessions["departure"].max()])
    first, last = ends.dt.tz_convert(zone).dt.tz_localize(None)
    midnights = pd.Series([first.floor("D"), last.ceil("D")])
    start, end = localize(midnights, zoneinfo.ZoneInfo(zone))["earlier"]
    return start.floor("h"), end.ceil("h")


def place_meters(
    files: dict[Purpose, MeterFile],
    sources: MeterSources,
    sessions: pd.DataFrame,
    moved_sessions: pd.DataFrame,
    move: Move,
    notes: list[str],
    *,
    move_along: bool,
) -> SiteMeters:
    """Return the meters over the whole hours that they all cover, and add to `notes`.

    Args:
        sessions: The sessions on the dates that their file has.
        moved_sessions: The same after `move`.
        move_along: Whether a meter that was read at the time of the sessions makes their move.
    """
    own_days = days_of(sessions, move.from_zone)
    new_days = days_of(moved_sessions, move.to_zone)
    is_moved = move.weeks != 0 or move.from_zone != move.to_zone
    columns = {}
    readings = []
    for purpose, file in files.items():
        name = file.table.name
        is_modelled = file.table.publisher.is_modelled_solar
        shares_dates = sessions["arrival"].between(*file.period).any()
        moves = is_moved and move_along and (shares_dates or is_modelled)
        days = own_days if moves else new_days
        meter = even_steps(file, None if is_modelled else days)
        readings.append(meter.reading)
        notes += meter.reading.notes()
        kw = _by_quarter(meter.kw, meter.reading.period)
        if is_modelled:
            kw = _on_other_years(kw, days, name, notes)
        if purpose == "building":
            kw = _building_alone(kw, name, sources, sessions, move.from_zone, notes)
        if moves:
            kw = _moved(kw, move)
            notes.append(f"{name}: moved with the sessions")
        elif is_moved and not is_modelled:
            notes.append(f"{name}: kept on its own dates")
        columns[f"{purpose}_kw"] = kw

    both = _common_hours(columns, [file.table.name for file in files.values()])
    if sources.includes_solar and "solar" in files:
        both["building_kw"] += both["solar_kw"]
        notes.append(
            f"{readings[0].name}: added the solar power back, to get the building's own load"
        )
    return SiteMeters(both, readings)


def _by_quarter(kw: "pd.Series[float]", period: Period) -> "pd.Series[float]":
    """Return a meter's power for each quarter-hour of its `period`."""
    quarters = pd.date_range(*period, freq=_QUARTER, inclusive="left", name="time", unit="us")
    return kw.reindex(quarters, method="ffill")


def _building_alone(
    kw: "pd.Series[float]",
    name: str,
    sources: MeterSources,
    sessions: pd.DataFrame,
    zone: str,
    notes: list[str],
) -> "pd.Series[float]":
    """Take the chargers out of a building's load if it includes them, and ask where in doubt."""
    if sources.solar is not None and sources.includes_solar is None:
        building.require_no_export(kw, name)
    if sources.includes_chargers:
        return building.without_chargers(kw, sessions, name, notes)
    if sources.includes_chargers is None and building.follows_sessions(kw, sessions, zone):
        notes.append(
            f"{name}: the building's load follows the sessions, so its meter seems to include the "
            "chargers, which then count twice; if so, pass building_includes_chargers=True "
            "(--building-includes-chargers)"
        )
    return kw


def _on_other_years(
    kw: "pd.Series[float]", days: Period, name: str, notes: list[str]
) -> "pd.Series[float]":
    """Return modelled solar power for `days`, from the same dates of the nearest year it has."""
    quarters = pd.date_range(*days, freq=_QUARTER, inclusive="left", name="time", unit="us")
    placed = kw.reindex(quarters)
    if placed.notna().all():
        return placed
    years_back = range(days[0].year - kw.index[-1].year, days[1].year - kw.index[0].year + 1)
    for years in sorted(years_back, key=abs):
        # In a year with no 29 February, pandas gives the day before it.
        same_dates = quarters - pd.DateOffset(years=years)
        placed = placed.fillna(kw.reindex(same_dates).set_axis(quarters))
    modelled = show_period(kw.index[0], kw.index[-1] + _QUARTER)
    if placed.isna().all():
        raise DataError(
            f"{name}: the modelled solar power ({modelled}) has none of the sessions' days of the "
            f"year ({show_period(*days)}). Download a whole year."
        )
    notes.append(
        f"{name}: moved the modelled solar power ({modelled}) to the same dates in the sessions' "
        "years, so its weather is not that of those days"
    )
    stretch = placed.isna().cumsum()[placed.notna()]
    return placed[stretch.index[stretch == stretch.mode()[0]]]


def _moved(kw: "pd.Series[float]", move: Move) -> "pd.Series[float]":
    """Return a meter's power by quarter-hour after `move`, with no gap at any clock change."""
    shift = np.timedelta64(7 * move.weeks, "D")
    start, end = kw.index[0] + shift - 2 * DAY, kw.index[-1] + shift + 2 * DAY
    quarters = pd.date_range(start, end, freq=_QUARTER, name="time", unit="us")
    wall_clock = pd.Series(quarters.tz_convert(move.to_zone).tz_localize(None) - shift)
    origins = localize(wall_clock, zoneinfo.ZoneInfo(move.from_zone))["earlier"]
    moved = kw.reindex(origins).set_axis(quarters)
    return moved.loc[moved.first_valid_index() : moved.last_valid_index()].ffill()


def _common_hours(columns: dict[str, "pd.Series[float]"], names: list[str]) -> pd.DataFrame:
    """Return the meters side by side, over the whole hours that they all cover."""
    periods = [(kw.index[0], kw.index[-1] + _QUARTER) for kw in columns.values()]
    start = max(start for start, _ in periods).ceil("h")
    end = min(end for _, end in periods).floor("h")
    if start >= end:
        covers = [
            f"{name} covers {show_period(*each)}" for name, each in zip(names, periods, strict=True)
        ]
        raise DataError(f"The meters have no whole hour in common: {'; '.join(covers)}.")
    return pd.DataFrame({name: kw.loc[start : end - _QUARTER] for name, kw in columns.items()})
