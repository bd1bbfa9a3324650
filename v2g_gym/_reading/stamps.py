"""Taking dates and times apart, a whole column at a time.

`pandas.to_datetime` wants one format for a column. Exports mix formats, and whether the day or the
month comes first has to be judged from all rows together. So each cell is split by one pattern,
and read in both orders.
"""

import calendar

import numpy as np
import pandas as pd

from v2g_gym._reading.cells import clean_text, extract_groups, full_match, replace_pattern, to_float
from v2g_gym._reading.names import fold_case

FIRST_YEAR = 1990
LAST_YEAR = 2099
TIME_OF_DAY = r"\d{1,2}[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?: *[a-z(+–-].*)?|\d{1,2} ?[ap]m"
# This finds a date with a year of four digits in lower-case text.
DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?"
    r"|(?:\d\d?[-/. ]+(?:\d\d?|[a-z]{3,9})|[a-z]{3,9} \d\d?)[-/., ]+\d{4}"
)

_WEEKDAY = r"\pL{2,10}\.?,? +"  # Any leading word is taken for the name of a weekday.
_DATE = (
    r"(?P<first>\d{1,4}|\pL{3,10})(?:st|nd|rd|th)?[-/. ]+"
    r"(?P<middle>\d{1,2}|\pL{3,10})(?:st|nd|rd|th)?[-/., ]+"
    r"(?P<last>\d{1,4})\.?"
)
_BETWEEN_DATE_AND_TIME = r"[t_,;|@/·•– -]+(?:(?:at|um|om|à|klo?\.?) +)?"
_TIME = (
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" *(?:(?P<am_pm>[ap])\.?m\b\.?|uhr|uur|hrs)?"
)
_ZONE = r" *\(?(?P<zone>(?:utc|gmt)? ?[+-](?:0?\d|1[0-4])(?::?[0-5]\d)?|[a-z][a-z_/]*)?\)?"
_STAMP = rf"^(?:{_WEEKDAY})??{_DATE}(?:{_BETWEEN_DATE_AND_TIME}{_TIME}{_ZONE})?$"
_COMPACT_TIME = r"^((?:19|20)\d{6})[t :]?(\d\d)(\d\d)(?:(\d\d)|\b)"
_COMPACT_DATE = r"^((?:19|20)\d\d)(\d\d)(\d\d)($|[t ])"
_TIME_BEFORE_DATE = r"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)[,| ]+(\d+[-/.]\d+[-/.]\d+)$"
_EAST_ASIAN_DATE = r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]"
_NAME_AFTER_OFFSET = r"([+-]\d\d:?\d\d) ?[(\[].*[)\]]$"

# The months are named in English, German, Dutch, French, Spanish and Italian.
_MONTH_NAMES = (
    "january januar januari janvier enero gennaio",
    "february februar februari fevrier febrero febbraio",
    "march marz mrz maart mrt mars marzo",
    "april avril abril aprile",
    "may mai mei mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august augustus aout agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
# A name may be cut to three or four letters, except to "jui", which is both June and July.
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_SPREADSHEET_DAYS_TO_1970 = 25_569
_ROWS_PER_SLICE = 100_000  # The parts of a time take many times the room of the whole.
_SECONDS_PER_DAY = 86_400
_FIRST_SECOND = calendar.timegm((FIRST_YEAR, 1, 1, 0, 0, 0))
_LAST_SECOND = calendar.timegm((LAST_YEAR + 1, 1, 1, 0, 0, 0))


def read_stamps(cells: pd.Series) -> pd.DataFrame:
    """Read each cell as a date and time, in both orders of day and month.

    Returns:
        A frame with the cells' index. "day_first" and "month_first" are wall-clock times with no
        zone. They are equal where the cell leaves no doubt, and NaT where that order gives no date.
        "zone" is what the cell says of its zone, and "short_year" marks a year of two digits.
    """
    if cells.dtype.kind == "M":
        return _from_typed_times(cells)
    slices = []
    for start in range(0, len(cells), _ROWS_PER_SLICE):
        text = clean_text(cells.iloc[start : start + _ROWS_PER_SLICE])
        slices.append(_from_text(text))
    return pd.concat(slices)


def _from_text(text: "pd.Series[str]") -> pd.DataFrame:
    """Return the frame of `read_stamps` for cells of lower-case text."""
    text = _in_usual_form(text)
    parts = extract_groups(text, _STAMP)
    first = _number_or_month(parts["first"])
    middle = _number_or_month(parts["middle"])
    last = _number_or_month(parts["last"])

    year_is_first = full_match(parts["first"], r"\d{3,4}")
    short_year = ~year_is_first & (parts["last"].str.len() == 2)
    year = first.where(year_is_first, last.mask(short_year, last + 2000))
    day_first = _midnight_seconds(year, month=middle, day=last.where(year_is_first, first))
    month_first = _midnight_seconds(year, month=first, day=middle)
    # A leading year or a month's name leaves only one order.
    month_is_middle = year_is_first | full_match(parts["middle"], r"\pL+")
    month_first = month_first.mask(month_is_middle, day_first)
    day_first = day_first.mask(full_match(parts["first"], r"\pL+"), month_first)

    seconds_of_day = _seconds_of_day(parts)
    from_number, is_unix_time = _seconds_from_number(to_float(text))
    return pd.DataFrame(
        {
            "day_first": _to_wall_clock((day_first + seconds_of_day).fillna(from_number)),
            "month_first": _to_wall_clock((month_first + seconds_of_day).fillna(from_number)),
            "zone": parts["zone"].mask(is_unix_time, "utc"),
            "short_year": short_year,
        }
    )


def _in_usual_form(text: "pd.Series[str]") -> "pd.Series[str]":
    """Rewrite unusual forms, such as "20240115t0800" and "08:00 15/01/2024", as date then time.

    A zone's name after an offset, as in "+02:00 (cest)", is dropped.
    """
    text = replace_pattern(text, _TIME_BEFORE_DATE, r"\2 \1")
    text = replace_pattern(text, _EAST_ASIAN_DATE, r"\1-\2-\3 ").str.rstrip()
    if full_match(text, r"\d{8}.*").any():
        text = replace_pattern(text, _COMPACT_TIME, r"\1 \2:\3:\4")
        # A time with no seconds was left with a colon at its end.
        text = replace_pattern(text, r"(:\d\d):($|\D)", r"\1\2")
        text = replace_pattern(text, _COMPACT_DATE, r"\1-\2-\3\4")
    return replace_pattern(text, _NAME_AFTER_OFFSET, r"\1")


def _from_typed_times(times: pd.Series) -> pd.DataFrame:
    """Return the frame of `read_stamps` for a column that pandas already holds as times."""
    has_zone = times.dt.tz is not None
    wall_clock = times.dt.tz_convert(None) if has_zone else times
    in_range = wall_clock.dt.year.between(FIRST_YEAR, LAST_YEAR)
    wall_clock = wall_clock.where(in_range).dt.round("ms").dt.as_unit("us")
    return pd.DataFrame(
        {
            "day_first": wall_clock,
            "month_first": wall_clock,
            "zone": "utc" if has_zone else "",
            "short_year": False,
        }
    )


def _number_or_month(text: "pd.Series[str]") -> "pd.Series[float]":
    """Convert digits to their number and a month's name to 1 to 12. Other text gives NaN."""
    distinct_of_row, distinct = pd.factorize(text)
    numbers = [
        float(value) if value.isdigit() else _MONTH_NUMBERS.get(fold_case(value), np.nan)
        for value in distinct
    ]
    return pd.Series(np.array(numbers, dtype=float)[distinct_of_row], index=text.index)


def _midnight_seconds(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    """Return the seconds since 1970 at the start of each date, or NaN if there is no such date."""
    months_since_1970 = ((year - 1970) * 12 + month - 1).fillna(0).to_numpy("int64")
    this_month = months_since_1970.astype("datetime64[M]")
    days_to_this_month = this_month.astype("datetime64[D]").astype("int64")
    days_to_next_month = (this_month + 1).astype("datetime64[D]").astype("int64")
    days_in_month = days_to_next_month - days_to_this_month
    exists = year.notna() & month.between(1, 12) & (day >= 1) & (day <= days_in_month)
    return ((day - 1 + days_to_this_month) * _SECONDS_PER_DAY).where(exists)


def _seconds_of_day(parts: dict[str, "pd.Series[str]"]) -> "pd.Series[float]":
    """Return the seconds since midnight from the parts of a time. Later than 24:00 gives NaN."""
    hour = _number_or_month(parts["hour"]).fillna(0)
    minute = _number_or_month(parts["minute"]).fillna(0)
    second = to_float(parts["second"].str.replace(",", ".")).fillna(0)
    on_12_hour_clock = (parts["am_pm"] != "") & (hour <= 12)
    is_pm = parts["am_pm"] == "p"
    hour = hour.mask(on_12_hour_clock, hour % 12 + 12 * is_pm)
    seconds = hour * 3_600 + minute * 60 + second
    return seconds.where(seconds <= _SECONDS_PER_DAY)


def _seconds_from_number(
    number: "pd.Series[float]",
) -> tuple["pd.Series[float]", "pd.Series[bool]"]:
    """Return bare numbers as seconds since 1970, and a mask of those that are Unix times.

    A number's size shows whether it is a spreadsheet's count of days, or Unix time in seconds,
    milliseconds, microseconds or nanoseconds.
    """
    seconds = ((number - _SPREADSHEET_DAYS_TO_1970) * _SECONDS_PER_DAY).round()
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = seconds.mask(number >= _FIRST_SECOND * per_second, number / per_second)
    return seconds, number >= _FIRST_SECOND


def _to_wall_clock(seconds: "pd.Series[float]") -> pd.Series:
    """Convert seconds since 1970 to times with no zone, or NaT outside the accepted years."""
    in_range = (seconds >= _FIRST_SECOND) & (seconds < _LAST_SECOND)
    milliseconds = (seconds.where(in_range, 0) * 1e3).round().to_numpy("int64")
    wall_clock = milliseconds.astype("datetime64[ms]").astype("datetime64[us]")
    return pd.Series(wall_clock, index=seconds.index).where(in_range)
