"""Reading when each car of a file of sessions arrives and leaves."""

import dataclasses
import re
from typing import NamedTuple

import pandas as pd

from v2g_gym._reading.cells import TEXT, clean_text, is_blank
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.messages import column_hint, counted, quote, show_rows
from v2g_gym._reading.names import fold_case, spaced_words
from v2g_gym._reading.quantities import read_duration
from v2g_gym._reading.times import DAY, is_time_of_day, join_date, read_wall_clocks
from v2g_gym._reading.vocabulary import ROLE_BY_KEY
from v2g_gym._reading.zone_choice import doubt_fixed_offset_in_summer, find_zone_sources, to_utc

LONGEST_STAY = pd.Timedelta(days=366)
_SAYS_DURATION = r"dur[aeé]|dauer|duur|elapsed|length|\b(?:min|minutes|secs?|seconds|hours|hrs)\b"
_SAYS_PART_OF_STAY = r"charg|lade|laad|idl|block|wait"
_LARGEST_HOURS = 1e5  # Longer durations are cut to this, so that adding them cannot overflow.
_FALSE = ["false", "no", "0", "0.0"]


class SessionValues(NamedTuple):
    """Some columns of the sessions by their keys, and masks of the faulty rows by reason."""

    values: dict[str, pd.Series]
    faults: dict[str, "pd.Series[bool]"]


class StayColumns(NamedTuple):
    """The columns that give the stays.

    Attributes:
        arrival: The arrivals.
        end: The departures or the durations, as its key says.
        idle: Durations for which the cars stayed beyond `end`, or None.
        is_charging_time: Whether the file's own charging times fill nearly every stay, or None if
            it has none.
    """

    arrival: Column
    end: Column
    idle: Column | None = None
    is_charging_time: bool | None = None


def find_stay_columns(finder: ColumnFinder) -> StayColumns:
    """Return the columns of the arrival and of the end of the stay, or raise an error that asks."""
    arrival = _time_column(finder, "arrival")
    if arrival is None:
        raise finder.missing_error("arrival")
    return StayColumns(arrival, _end_column(finder))


def read_stays(finder: ColumnFinder, columns: StayColumns) -> SessionValues:
    """Return "arrival", "departure" and any "stated_departure" in UTC, with the faulty rows."""
    end = columns.end
    stated = finder.get("stated_departure")
    time_columns = [
        each for each in (columns.arrival, end, stated) if each and each.key != "duration"
    ]
    times = read_session_times(finder, time_columns)

    arrival = times["arrival"]["earlier"]
    if end.key == "duration":
        departure = arrival + _to_timedelta(read_duration(finder, end))
        unreadable = "unreadable duration"
    else:
        departure = _first_pass_after(arrival, times["departure"])
        unreadable = "impossible date of departure"
    if columns.idle:
        departure = departure + _to_timedelta(read_duration(finder.trial(), columns.idle).fillna(0))
    departure = departure.dt.as_unit("us")

    values = {"arrival": arrival, "departure": departure}
    if stated:
        stated_times = _first_pass_after(arrival, times["stated_departure"])
        values["stated_departure"] = _usable_stated_times(finder, stated, arrival, stated_times)
    faults = {
        "no arrival": is_blank(columns.arrival.cells),
        "impossible date of arrival": arrival.isna(),
        f"no {end.key}": is_blank(end.cells),
        unreadable: departure.isna(),
        "departure before arrival": departure < arrival,
        "a stay of over a year": departure - arrival > LONGEST_STAY,
    }
    return SessionValues(values, faults)


def _to_timedelta(hours: "pd.Series[float]") -> pd.Series:
    """Convert hours to lengths of time in whole seconds."""
    seconds = (hours.clip(-_LARGEST_HOURS, _LARGEST_HOURS) * 3_600).round()
    return pd.Series(pd.to_timedelta(seconds, unit="s"))


def _time_column(finder: ColumnFinder, key: str) -> Column | None:
    """Find the arrivals or the departures, as one column or as a date and a time of day."""
    times = finder.get(key)
    if times is None:
        # A column called "Start date" may hold whole times.
        dates = finder.get(f"{key}_date")
        return dataclasses.replace(dates, key=key) if dates else None
    if not is_time_of_day(times):
        return times
    dates = finder.get(f"{key}_date") or finder.dates_for(times, "arrival_date")
    return join_date(dates, times)


def _end_column(finder: ColumnFinder) -> Column:
    """Return the column of departures, or that of durations if there is none or it is asked for."""
    wants_duration = "duration" in finder.mapped and "departure" not in finder.mapped
    departure = None if wants_duration else _time_column(finder, "departure")
    if departure:
        name = finder.table.findings.columns.get("departure", "")
        if departure.dated_by and ROLE_BY_KEY["duration"].has_any_name(name):
            advice = column_hint("duration", name)
            raise finder.table.error(f"{quote(name)} is a length of time. Pass {advice} instead.")
        return departure

    duration = finder.get("duration")
    if duration is None:
        raise finder.missing_error("departure", "departure or duration", _advice_on_end(finder))
    if not finder.surely_has("duration"):
        finder.table.findings.assumed.append(f"that {quote(duration.name)} is the whole stay")
    return duration


def _advice_on_end(finder: ColumnFinder) -> str:
    """Say how to name the end of the stay, and offer the one column that sounds like its length."""
    durations = [name for name in finder.unused() if re.search(_SAYS_DURATION, spaced_words(name))]
    if len(durations) == 1 and not re.search(_SAYS_PART_OF_STAY, fold_case(durations[0])):
        return f"Name the length of the stay with {column_hint('duration', durations[0])}"
    return (
        f"Name the length of the stay with {column_hint('duration')}, "
        f"or the time of leaving with {column_hint('departure')}"
    )


def _first_pass_after(arrival: pd.Series, times: pd.DataFrame) -> pd.Series:
    """Return UTC times, using the repeated hour's second pass if its first is before arrival."""
    return times["earlier"].where(times["earlier"] >= arrival, times["later"])


def _usable_stated_times(
    finder: ColumnFinder, column: Column, arrival: pd.Series, stated: pd.Series
) -> pd.Series:
    """Return the departures that drivers stated, with NaT where one is impossible or not theirs.

    Where a column "claimed" is false, the time is a default and was not given by the driver.
    """
    is_stated = ~is_blank(column.cells)
    if claimed := finder.get("claimed"):
        is_stated &= ~clean_text(claimed.cells).isin(_FALSE)
    is_possible = (stated - arrival).between(pd.Timedelta(0), LONGEST_STAY)
    impossible_rows = stated.index[is_stated & ~is_possible & arrival.notna()]
    if len(impossible_rows):
        finder.table.findings.ignored.append(
            f"{counted(len(impossible_rows), 'stated departure')}, impossible as written "
            f"({show_rows(impossible_rows)})"
        )
    return stated.where(is_stated & is_possible)


def read_session_times(finder: ColumnFinder, columns: list[Column]) -> dict[str, pd.DataFrame]:
    """Return the frame of `to_utc` for each of `columns` by its key. The arrivals come first."""
    findings = finder.table.findings
    keys = [column.key for column in columns]
    written = dict(zip(keys, read_wall_clocks(finder, columns), strict=True))
    times = {}
    for column in columns:
        local = written[column.key]
        if column.key == "departure" and column.dated_by == "arrival_date":
            overnight = local["wall_clock"] < written["arrival"]["wall_clock"]
            local.loc[overnight, "wall_clock"] += DAY
            findings.assume("a stay past midnight ends on the next day", overnight)
        if column.key != "stated_departure":
            _require_time_of_day(finder, column, local["wall_clock"].dropna())

        zone_key = "departure_zone" if column.key == "departure" else "arrival_zone"
        sources = find_zone_sources(finder, [column, *columns], local, zone_key)
        utc = to_utc(finder, column, local, sources)
        doubt_fixed_offset_in_summer(finder.table, sources, utc["earlier"])
        subject = f"each {column.key} in the hour that the clock"
        is_repeated = utc["earlier"] < utc["later"]
        findings.assume(f"{subject} repeats is the first one that fits", is_repeated)
        findings.assume(f"{subject} skips is an hour later", utc["skipped"])
        times[column.key] = utc
    return times


def _require_time_of_day(finder: ColumnFinder, column: Column, wall_clock: pd.Series) -> None:
    """Refuse arrivals or departures that are only dates, which would be read as midnight."""
    all_at_midnight = len(wall_clock) > 0 and (wall_clock == wall_clock.dt.normalize()).all()
    if not all_at_midnight:
        return
    was_found_as_date = column.key not in finder.table.findings.columns
    if was_found_as_date:
        description = f"the time of day that goes with {quote(column.name)}"
        raise finder.missing_error(column.key, description)
    if column.cells.dtype == TEXT and not column.cells.str.contains(":").any():
        raise finder.table.error(f"the column {quote(column.name)} has dates but no time of day.")
