"""Taking dates and times apart, a whole column at a time.

`pandas.to_datetime` wants one format for a column. Exports mix them, and whether the day or the
month comes first has to be judged from all rows together.
"""

import calendar

import numpy as np
import pandas as pd

from v2g_gym._reading.cells import clean, extract, matches, replace, to_float

FIRST_YEAR, LAST_YEAR = 1990, 2099
CLOCK = r"\d{1,2}[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?: *[a-z(+–-].*)?|\d{1,2} ?[ap]m"
_STAMP = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})\.?"
    r"(?:[t_, -]+(?P<h>\d{1,2})(?:[:.](?P<m>[0-5]\d)(?:[:.](?P<s>[0-5]\d(?:[.,]\d+)?))?)?"
    r" *(?:(?P<half>[ap])\.?m\b\.?)?"
    r" *\(?(?P<zone>(?:utc|gmt)? ?[+-](?:0?\d|1[0-4])(?::?[0-5]\d)?|[a-z][a-z_/]*)?\)?)?$"
)
_COMPACT_TIME = r"^((?:19|20)\d{6})[t ]?(\d\d)(\d\d)(?:(\d\d)|\b)"
_COMPACT_DATE = r"^((?:19|20)\d\d)(\d\d)(\d\d)($|[t ])"
_YEAR = "january february march april may june july august september october november december"
_MONTHS = {name[:end]: n for n, name in enumerate(_YEAR.split(), 1) for end in (3, 4, None)}
_SPREADSHEET_DAYS_TO_1970 = 25_569
_ROWS_A_SLICE = 100_000  # The parts of a time take many times the room of the whole.
_DAY = 86_400
_FIRST_SECOND = calendar.timegm((FIRST_YEAR, 1, 1, 0, 0, 0))
_LAST_SECOND = calendar.timegm((LAST_YEAR + 1, 1, 1, 0, 0, 0))


def read_stamps(cells: pd.Series) -> pd.DataFrame:
    """Read each cell in both orders of day and month.

    `day_first` and `month_first` are wall-clock times, equal where the cell leaves no doubt and NaT
    where that order gives no date. `zone` is what the cell says of its zone, and `short_year`
    marks a year of two digits.
    """
    if cells.dtype.kind == "M":
        return _typed_stamps(cells)
    starts = range(0, len(cells), _ROWS_A_SLICE)
    return pd.concat(_split_slice(clean(cells.iloc[at : at + _ROWS_A_SLICE])) for at in starts)


def _split_slice(text: "pd.Series[str]") -> pd.DataFrame:
    if matches(text, r"\d{8}.*").any():
        text = replace(text, _COMPACT_TIME, r"\1 \2:\3:\4")
        text = replace(replace(text, r"(:\d\d):($|\D)", r"\1\2"), _COMPACT_DATE, r"\1-\2-\3\4")
    parts = extract(replace(text, r"([+-]\d\d:?\d\d) ?[(\[].*[)\]]$", r"\1"), _STAMP)
    a, b, c = (_number_or_month(parts[name]) for name in "abc")
    year_first = matches(parts["a"], r"\d{3,4}")
    month_named, month_leads = (matches(parts[name], "[a-z]+") for name in "ba")
    short_year = ~year_first & (parts["c"].str.len() == 2)
    year = a.where(year_first, c.mask(short_year, c + 2000))
    day_first = _midnight(year, b, c.where(year_first, a))
    month_first = _midnight(year, a, b).mask(year_first | month_named, day_first)
    day_first = day_first.mask(month_leads, month_first)
    clock = _seconds_of_day(parts)
    counted, is_unix = _from_count(to_float(text))
    return pd.DataFrame(
        {
            "day_first": _to_wall((day_first + clock).fillna(counted)),
            "month_first": _to_wall((month_first + clock).fillna(counted)),
            "zone": parts["zone"].mask(is_unix, "utc"),
            "short_year": short_year,
        }
    )


def _typed_stamps(times: pd.Series) -> pd.DataFrame:
    aware = times.dt.tz is not None
    wall = times.dt.tz_convert(None) if aware else times
    possible = (wall >= pd.Timestamp(FIRST_YEAR, 1, 1)) & (wall < pd.Timestamp(LAST_YEAR + 1, 1, 1))
    wall = wall.where(possible).dt.round("ms").dt.as_unit("us")
    zone = "utc" if aware else ""
    return pd.DataFrame({"day_first": wall, "month_first": wall, "zone": zone, "short_year": False})


def _number_or_month(text: "pd.Series[str]") -> "pd.Series[float]":
    codes, values = pd.factorize(text)
    numbers = [float(v) if v.isdigit() else _MONTHS.get(v, np.nan) for v in values]
    return pd.Series(np.array(numbers, dtype=float)[codes], index=text.index)


def _midnight(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    """Seconds since 1970 at the start of each date, or NaN where there is no such date."""
    months = ((year - 1970) * 12 + month - 1).fillna(0).to_numpy("int64").astype("datetime64[M]")
    start, end = (m.astype("datetime64[D]").astype("int64") for m in (months, months + 1))
    exists = year.notna() & month.between(1, 12) & (day >= 1) & (day <= end - start)
    return ((day - 1 + start) * _DAY).where(exists)


def _seconds_of_day(parts: dict[str, "pd.Series[str]"]) -> "pd.Series[float]":
    hour, minute = (_number_or_month(parts[name]).fillna(0) for name in "hm")
    second = to_float(parts["s"].str.replace(",", ".")).fillna(0)
    half_day = (parts["half"] != "") & (hour <= 12)
    hour = hour.mask(half_day, hour % 12 + 12 * (parts["half"] == "p"))
    seconds = hour * 3_600 + minute * 60 + second
    return seconds.where(seconds <= _DAY)


def _from_count(count: "pd.Series[float]") -> tuple["pd.Series[float]", "pd.Series[bool]"]:
    """Read bare numbers as Unix time, in seconds or finer, or as a spreadsheet's count of days."""
    seconds = ((count - _SPREADSHEET_DAYS_TO_1970) * _DAY).round()
    is_unix = count >= _FIRST_SECOND
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = seconds.mask(count >= _FIRST_SECOND * per_second, count / per_second)
    return seconds, is_unix


def _to_wall(seconds: "pd.Series[float]") -> pd.Series:
    possible = (seconds >= _FIRST_SECOND) & (seconds < _LAST_SECOND)
    milliseconds = (seconds.where(possible, 0) * 1e3).round().to_numpy("int64")
    wall = milliseconds.astype("datetime64[ms]").astype("datetime64[us]")
    return pd.Series(wall, index=seconds.index).where(possible)
