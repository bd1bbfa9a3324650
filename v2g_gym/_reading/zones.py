"""Time zones, and the hours that a clock change skips or repeats."""

import datetime as dt
import difflib
import functools
import re
import zoneinfo

import numpy as np
import pandas as pd

from v2g_gym._errors import DataError

# These are the hours ahead of UTC. CST and IST are left out, as each stands for several offsets.
OFFSET_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1},
    **{"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "sast": 2},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"akst": -9, "akdt": -8, "hst": -10, "jst": 9, "kst": 9, "sgt": 8, "hkt": 8},
    **{"awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_OFFSET = r"(?:utc|gmt)? ?(?P<sign>[+-])(?P<hours>0?\d|1[0-4])(?::?(?P<minutes>[0-5]\d))?"
_BEFORE_ANY_CHANGE = pd.Timedelta(hours=3)
# In either hemisphere, one of these days has summer time and the other has not.
_JANUARY_AND_JULY = (dt.datetime(2024, 1, 15), dt.datetime(2024, 7, 15))


def check_timezone(name: str) -> None:
    """Require the name of a zone in the IANA database, such as Europe/Amsterdam."""
    known = _zone_names()
    if isinstance(name, str) and known.get(name.lower()) == name:
        return
    text = str(name).lower()
    nearest = [zone for zone in known if zone.endswith(f"/{text}")]
    nearest += difflib.get_close_matches(text, known, n=1)
    hint = f"Did you mean {known[nearest[0]]!r}?" if nearest else "Use one like 'Europe/Amsterdam'."
    raise DataError(f"Unknown timezone (--timezone) {name!r}. {hint}")


@functools.cache
def _zone_names() -> dict[str, str]:
    """Return the names of the IANA database by their lower-case form."""
    return {name.lower(): name for name in sorted(zoneinfo.available_timezones())}


def zone_of_label(label: str) -> dt.tzinfo | None:
    """Return the zone for lower-case text such as "cest", "+01:00" or "europe/oslo", or None."""
    if label in OFFSET_HOURS:
        return dt.timezone(dt.timedelta(hours=OFFSET_HOURS[label]))
    if offset := re.fullmatch(_OFFSET, label):
        size = dt.timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
        return dt.timezone(-size if offset["sign"] == "-" else size)
    name = _zone_names().get(label)
    return zoneinfo.ZoneInfo(name) if name else None


def abbreviations_of(name: str) -> set[str]:
    """Return in lower case what the zone `name` calls its times, such as "cst" and "cdt"."""
    zone = zoneinfo.ZoneInfo(name)
    return {str(zone.tzname(day)).lower() for day in _JANUARY_AND_JULY}


def standard_offset(zone: dt.tzinfo) -> dt.timedelta:
    """Return how far a zone is ahead of UTC in winter."""
    return min(zone.utcoffset(day) or dt.timedelta() for day in _JANUARY_AND_JULY)


def has_summer_time(zone: dt.tzinfo) -> bool:
    """Return whether a zone changes its clocks during the year."""
    return len({zone.utcoffset(day) for day in _JANUARY_AND_JULY}) > 1


def standard_time_name(zone: dt.tzinfo) -> str | None:
    """Return the name of a zone that keeps the winter time of `zone` all year, if there is one."""
    offset = standard_offset(zone)
    hours, rest = divmod(offset, dt.timedelta(hours=1))
    if not rest:
        # The sign in these names is the reverse of the usual one: Etc/GMT+5 is behind UTC.
        return f"Etc/GMT{-hours:+d}" if hours else "UTC"
    for name in _zone_names().values():
        other = zoneinfo.ZoneInfo(name)
        if standard_offset(other) == offset and not has_summer_time(other):
            return name
    return None


def localize(wall_clock: pd.Series, zone: dt.tzinfo) -> pd.DataFrame:
    """Convert wall-clock times in `zone` to UTC.

    Returns:
        A frame with the same index. "earlier" and "later" are the same UTC time, except in the hour
        that autumn repeats, where they are its two passes. "skipped" marks a time in the hour that
        spring skips. Such a time is read on the clock as it stood before the change.
    """
    utc = wall_clock.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").dt.tz_convert("UTC")
    times = pd.DataFrame({"earlier": utc, "later": utc.copy(), "skipped": False})
    at_change = wall_clock[utc.isna() & wall_clock.notna()]
    if at_change.empty:
        return times
    summer = _to_utc(at_change, zone, summer_time=True)
    winter = _to_utc(at_change, zone, summer_time=False)
    before_change = _to_utc(at_change - _BEFORE_ANY_CHANGE, zone, summer_time=True)
    on_old_clock = before_change + _BEFORE_ANY_CHANGE
    rows = at_change.index
    times.loc[rows, "earlier"] = summer.where(summer < winter, winter).fillna(on_old_clock)
    times.loc[rows, "later"] = summer.where(summer > winter, winter).fillna(on_old_clock)
    times.loc[rows, "skipped"] = summer.isna()
    return times


def _to_utc(wall_clock: pd.Series, zone: dt.tzinfo, *, summer_time: bool) -> pd.Series:
    """Convert to UTC, reading the repeated hour as summer or winter time. Skipped times are NaT."""
    is_summer = np.full(len(wall_clock), summer_time)
    local = wall_clock.dt.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")
    return pd.Series(local.dt.tz_convert("UTC"))
