"""Time zones, and the hours that a clock change skips or repeats."""

import datetime as dt
import difflib
import functools
import re
import zoneinfo

import numpy as np
import pandas as pd

from v2g_gym._errors import DataError

# CST and IST are left out: each stands for several offsets.
_OFFSET_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1},
    **{"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
# In a header these name a region's clock, summer time included.
_REGIONS = {"ce": "Europe/Brussels", "ee": "Europe/Athens", "we": "Europe/Lisbon"}
_OFFSET = r"(?:utc|gmt)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?"
_BEFORE_ANY_CHANGE = pd.Timedelta(hours=3)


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
    """Resolve a lower-case offset, abbreviation or zone name that comes with a time."""
    if label in _OFFSET_HOURS:
        return dt.timezone(dt.timedelta(hours=_OFFSET_HOURS[label]))
    if offset := re.fullmatch(_OFFSET, label):
        size = dt.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return dt.timezone(-size if offset[1] == "-" else size)
    name = _zone_names().get(label)
    return zoneinfo.ZoneInfo(name) if name else None


def zone_of_header(header: str) -> dt.tzinfo | None:
    """Find the zone that a column's name states."""
    text = header.lower()
    if found := re.search(r"(?:utc|gmt)(?: ?[+-][\d:]+)?(?!om|of|ut)", text):
        return zone_of_label(found[0])
    if found := re.search(r"(?<![a-z])([cew]e)s?t(?![a-z])", text):
        return zoneinfo.ZoneInfo(_REGIONS[found[1]])
    found = re.search(r"[a-z]+/[a-z_]+", text)
    return zone_of_label(found[0]) if found else None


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
