"""When each row of a price file starts."""

import dataclasses
import re

import numpy as np
import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import TEXT, clean, extract, matches, mostly, replace, to_float
from v2g_gym._reading.columns import Column, Columns
from v2g_gym._reading.options import column_hint
from v2g_gym._reading.price_series import HOUR, usual_steps
from v2g_gym._reading.report import quote, show_rows
from v2g_gym._reading.stamps import CLOCK, read_stamps
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import default_zone, is_clock, join_date, read_walls, to_utc
from v2g_gym._reading.vocabulary import names_money, words

_INTERVAL_END = r"(:\d\d(?: ?\(?[a-z]+\)?|[+-]\d\d:?\d\d)?)(?: +(?:-|–|to) +| ?[–/] ?)\d.*$"
_TIGHT_INTERVAL = r"(?:^|[ t])(?P<h>\d\d?):(?P<m>\d\d)-(?P<end_h>\d\d?):(?P<end_m>\d\d)$"
_PERIOD = r"^[a-z _]{0,12}(\d\d?|100)(?:\.0|[abx*]|( ?[-–] ?\d\d?))?$"
_SAYS_START = r"\b(?:start|begin|from\b|von\b|van\b|debut)"
_SAYS_END = r"(?:\b|hour|interval|period)(?:end|ending|endtime|he|to|until|bis|tot|fin)\b"
_DAY = pd.Timedelta(days=1)


def read_starts(columns: Columns) -> tuple[Column, pd.DataFrame]:
    """Return the time column, and its times with the columns of `localize`, `wall` and `zone`."""
    table = columns.table
    given, period = _time_columns(columns)
    column = _interval_starts(given)
    walls = read_walls(table, [column], columns.options)[0]
    zone_column = columns.get("time_zone") if (walls["zone"] == "").any() else None
    zone = default_zone(table, [column], columns.options)

    def place(wall: pd.Series) -> pd.DataFrame:
        times = to_utc(table, column, walls.assign(wall=wall), zone_column, zone)
        return times.assign(wall=wall, zone=walls["zone"])

    wall = walls["wall"]
    if period is None:
        if column is not given or not _labels_are_ends(columns, column, wall):
            return column, place(wall)
        before = wall.shift()  # A midnight that follows its own day's last hours is 24:00.
        wall = wall.mask((wall == before.dt.normalize()) & (before > wall.shift(2)), wall + _DAY)
        ends = wall.dropna().drop_duplicates().sort_values(ascending=False)
        length = wall.map(usual_steps(ends - pd.Timedelta(seconds=1)).set_axis(ends))
        # Around a clock change, some label the true end, and some the start plus the length.
        true, nominal = place(wall), place(wall - length)
        if _misfits(nominal) < _misfits(true):
            return column, nominal
        return column, true.assign(earlier=true["earlier"] - length, later=true["later"] - length)
    midnight = place(wall)["earlier"]
    length = place(wall + _DAY)["earlier"] - midnight
    numbers, step = _period_numbers(columns, period, 23 if length.max() < _DAY else 24)
    on_the_clock = wall + step * numbers
    # Hours that are numbered by their end may leave out 2 on the day of spring's change, not 3.
    times = place(on_the_clock)
    if (early := times["skipped"] & ~(on_the_clock - HOUR).isin(on_the_clock)).any():
        times = place(on_the_clock.mask(early, on_the_clock - HOUR))
    # A day of 23 or 25 hours whose numbers run to its true length counts time since midnight.
    counted = step * (numbers.groupby(wall).transform("max") + 1) == length
    elapsed = midnight + step * numbers
    for name in ("earlier", "later"):
        times[name] = times[name].where(step * numbers < _DAY).mask(counted, elapsed)
    return column, times.assign(skipped=times["skipped"] & ~counted)


def settle_repeated_hour(columns: Columns, times: pd.DataFrame) -> pd.Series:
    """Tell the two passes of autumn's repeated hour apart, by period number or by row order."""
    repeated = times[times["earlier"] < times["later"]]
    if not repeated["wall"].duplicated().any():
        return times["earlier"]
    period = columns.get("period")
    order = to_float(clean(period.cells[repeated.index])) if period else None
    if order is None or order.groupby(repeated["wall"]).nunique().max() < 2:
        order = _row_order(columns.table, times, repeated.index)
    turn = repeated.loc[order.sort_values(kind="stable").index].groupby("wall").cumcount()
    second = (turn % 2 == 1).reindex(times.index, fill_value=False)
    return times["earlier"].mask(second, times["later"])


def _row_order(table: Table, times: pd.DataFrame, rows: "pd.Index[int]") -> pd.Series:
    steps = times["wall"].drop(rows).diff().dropna()
    forward, backward = (steps > pd.Timedelta(0)).sum(), (steps < pd.Timedelta(0)).sum()
    if min(forward, backward) > len(steps) / 10:
        raise table.error(
            f"the clock repeats an hour ({show_rows(rows)}), and the rows are out of order, "
            "so its two passes cannot be told apart. Sort the rows, or give the times an offset."
        )
    return rows.to_series() * (-1 if backward > forward else 1)


def _time_columns(columns: Columns) -> tuple[Column, Column | None]:
    """Return the times, or else dates and the numbers of their periods."""
    time = columns.get("time")
    if time is None and not columns.has("date"):
        time = columns.get("period") or columns.get("time_end")
    day, part = time or columns.get("date"), None
    if day is None:
        raise _no_hours(columns, "time", "time")
    if time and (is_clock(time) or mostly(time.cells, _PERIOD)):
        day, part = columns.date_for(time, "date"), time
    elif _dates_only(day):
        part = columns.get("period") or (None if time else columns.get("time_end"))
        if part is None and len(day.cells) > 20 * day.cells.nunique():
            raise _no_hours(columns, "period", f"the hour that goes with {quote(day.name)}")
    if part is None or mostly(part.cells, _PERIOD):
        return day, part
    return join_date(day, part) if is_clock(part) else part, None


def _no_hours(columns: Columns, key: str, what: str) -> DataError:
    """Offer the first column of times of day, or else of numbers that count through a day."""
    unused = {name: cells for name, cells in columns.unused().items() if not names_money(name)}
    names = [name for name in unused if mostly(unused[name], CLOCK)]
    names += [n for n in unused if mostly(unused[n], _PERIOD) and _counts_a_day(unused[n])]
    return columns.missing(key, what, f"Name it with {column_hint(key, *names[:1])}")


def _counts_a_day(cells: pd.Series) -> bool:
    return set(range(1, 24)) <= set(to_float(replace(clean(cells), _PERIOD, r"\1")))


def _dates_only(column: Column) -> bool:
    sample = column.cells.drop_duplicates().iloc[:50]
    if any(re.search(r"[Tt ]0?[1-9]:\d\d", str(cell)) for cell in sample[:5]):
        return False
    stamps = read_stamps(sample)
    wall = stamps["day_first"].fillna(stamps["month_first"]).dropna()
    return len(wall) > 0 and bool((wall == wall.dt.normalize()).all())


def _labels_are_ends(columns: Columns, column: Column, wall: pd.Series) -> bool:
    """Go by a header that says start, then by the option, then by what else the file shows."""
    table, name = columns.table, words(column.name.split(" + ")[-1])
    label = "start" if re.search(_SAYS_START, name) else columns.options.label
    if label:
        return label == "end"
    first, last, midnight = wall.min(), wall.max(), wall.dt.normalize()
    step = wall.drop_duplicates().sort_values().diff().min()
    # Whole days that open a step after midnight. By the hour, they may only be in another zone.
    late = last - first > _DAY / 2 and last == midnight.max() and first - midnight.min() == step
    said = re.search(_SAYS_END, name) or table.publisher.label == "end" or (late and step < HOUR)
    ends = bool(said or matches(clean(column.cells), r".*[ t]24:00.*").any())
    if ends or late:
        meant, other = ("end", "start") if ends else ("start", "end")
        advice = f"of each interval; if not, pass label={other!r} (--label {other})"
        table.findings.assumed.append(f"that {quote(column.name)} is the {meant} {advice}")
    return ends


def _misfits(times: pd.DataFrame) -> int:
    """Count the times that the clock skips, or that come twice though it does not repeat them."""
    twice = times["wall"].duplicated() & (times["earlier"] == times["later"])
    return int((times["skipped"] | twice).sum())


def _interval_starts(column: Column) -> Column:
    """Cut labels such as `10:00 - 11:00` down to their start."""
    if column.cells.dtype != TEXT:
        return column
    whole = clean(column.cells)
    text = replace(whole, _INTERVAL_END, r"\1")
    # Without spaces the end looks like an offset from UTC, but it keeps just ahead of the start.
    ends = {name: to_float(part) for name, part in extract(text, _TIGHT_INTERVAL).items()}
    minutes = ((ends["end_h"] - ends["h"]) * 60 + ends["end_m"] - ends["m"]) % (24 * 60)
    if minutes.between(1, 60).mean() > 0.5:
        text = replace(text, r"-\d\d?:\d\d$", "")
    return column if text.equals(whole) else dataclasses.replace(column, cells=text)


def _period_numbers(columns: Columns, period: Column, hours: int) -> tuple[pd.Series, pd.Timedelta]:
    """Number the periods of days of at least `hours` from 0, and give their length."""
    table, text = columns.table, clean(period.cells)
    numbers = to_float(replace(text.where(matches(text, _PERIOD), ""), _PERIOD, r"\1"))
    ending = bool(re.search(_SAYS_END, words(period.name))) or columns.options.label == "end"
    from_zero = bool((numbers == 0).any())
    numbers = numbers if from_zero else numbers - 1
    for per_hour in (1, 2, 4):
        # Only a whole day shows the length of a period, unless these are hours of the clock.
        fewest = 1 if (from_zero or ending) and per_hour == 1 else hours * per_hour
        if fewest <= np.nan_to_num(numbers.max()) + 1 <= 25 * per_hour:
            if per_hour == 1 and (within := columns.get("interval")):
                parts = to_float(clean(within.cells)).rank(method="dense")
                if parts.max() in (2, 4, 12):
                    per_hour = int(parts.max())
                    numbers = numbers * per_hour + parts - 1
            return numbers, pd.Timedelta(minutes=60 // per_hour).as_unit("us")
    raise table.error(
        f"the numbers in {quote(period.name)} do not cover a whole day of hours, half hours or "
        "quarters, so their times are unclear. Give a time of day instead."
    )
