"""Deciding whether the times of a time series are the starts or the ends of their intervals.

A wrong answer moves every value by one step and leaves no other trace. So all the signs in a file
are weighed, and the user is asked where they point to ends but are too weak to decide.
"""

import re
from typing import NamedTuple

import pandas as pd

from v2g_gym._reading.cells import clean_text, full_match
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.messages import quote
from v2g_gym._reading.names import fold_case, letters_and_digits, spaced_words
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import HOUR

_SAYS_START = r"\b(?:start|begin|from\b|von\b|van\b|debut|inicio|inizio|fra\b)|intervalstart"
_SAYS_END = (
    r"(?:\b|hour|interval|period)"
    r"(?:end|ending|ended|endtime|he|to|until|bis|ende|tot|einde?|eindtijd|fine?|fim|slutt?|hasta)\b"
)
_INTERVAL = "(?:hours?|intervals?|periods?)"
_TITLE_SAYS_END = rf"{_INTERVAL}[ -]end(?:ing|ed)\b(?!\W*\d)|\bend of (?:the |each )?{_INTERVAL}"
_TITLE_SAYS_START = rf"{_INTERVAL}[ -](?:beginning|starting)|start of (?:the |each )?{_INTERVAL}"

# A sign's weight is positive for ends and negative for starts.
_WEAK = 1
_ENOUGH = 2
_FEWEST_CHANGES = 2
_CHANGES_BEYOND_CHANCE = 6


class Sign(NamedTuple):
    """Something in a file that points to ends (a positive `weight`) or to starts."""

    weight: int
    description: str


def says_end(name: str) -> bool:
    """Return whether a column's name says that it holds ends, as "Hour ending" does."""
    return bool(re.search(_SAYS_END, spaced_words(name)))


def means_24_00(times: pd.Series) -> "pd.Series[bool]":
    """Mark each 00:00 that follows the later hours of its own date, and so ends that day."""
    steps = times.diff()
    runs_backwards = (steps < pd.Timedelta(0)).sum() > (steps > pd.Timedelta(0)).sum()
    direction = -1 if runs_backwards else 1
    previous = times.shift(direction)
    starts_previous_date: pd.Series[bool] = times == previous.dt.normalize()
    return starts_previous_date & (previous > times.shift(2 * direction))


def times_are_ends(
    finder: ColumnFinder,
    column: Column,
    wall_clock: pd.Series,
    values: pd.Series,
    *,
    ends_fit_clock_changes: bool,
) -> bool:
    """Return whether the times in `column` are the ends of their intervals, or raise an error.

    A header that says "start" decides first, then the option `label`, and then anything by which
    the file says "end" outright. Otherwise the pattern of the times and values is weighed.

    Args:
        wall_clock: The times of `column`, as written.
        values: The cells of the series' values.
        ends_fit_clock_changes: Whether the file's clock changes fit better if its times are ends.
    """
    name = column.name.split(" + ")[-1]  # Of a date joined to a time, only the time's name counts.
    if re.search(_SAYS_START, spaced_words(name)):
        return False
    if finder.options.label:
        return finder.options.label == "end"

    titles = fold_case(" ".join(finder.table.titles))
    if reason := _outright_sign_of_ends(finder.table, column, name, titles):
        _note_ends(finder.table, column, [reason])
        return True
    if re.search(_TITLE_SAYS_START, titles):
        return False

    signs = _signs_in_series(wall_clock, values)
    if ends_fit_clock_changes:
        signs.append(Sign(_ENOUGH, "the hours at a clock change fit only if they are ends"))
    if "settlement" in letters_and_digits(name):
        signs.append(Sign(_WEAK, "an interval is often settled under the time of its end"))
    weight = sum(sign.weight for sign in signs)
    reasons = [sign.description for sign in signs if sign.weight > 0]
    if weight >= _ENOUGH:
        _note_ends(finder.table, column, reasons)
        return True
    if weight <= 0:
        if finder.kind == "meter" and column.name != "time":
            _doubt_unproven_starts(finder.table, column, wall_clock)
        return False
    if column.name == "time":  # In the project's own format, that column holds starts.
        finder.table.findings.doubts.append(
            f"read 'time' as the start of each interval, though {', and '.join(reasons)}; "
            "if it is the end, pass label='end' (--label end)"
        )
        return False
    raise finder.table.error(
        f"is {quote(column.name)} the start or the end of each interval? It may be the end, since "
        f"{', and '.join(reasons)}. Pass label='start' or label='end' (--label)."
    )


def _outright_sign_of_ends(table: Table, column: Column, name: str, titles: str) -> str | None:
    """Return the reason why the times are surely ends, or None if the file does not say so."""
    if says_end(name):
        return "its name says so"
    if table.publisher.label == "end":
        return "its publisher writes ends"
    if re.search(_TITLE_SAYS_END, titles):
        return "the title says so"
    if full_match(clean_text(column.cells), r".*[ t]24:00.*").any():
        return "it has the time 24:00"
    return None


def _note_ends(table: Table, column: Column, reasons: list[str]) -> None:
    """Note that the times were taken for ends, and why."""
    table.findings.assumed.append(
        f"that {quote(column.name)} is the end of each interval, since {', and '.join(reasons)}; "
        "if not, pass label='start' (--label start)"
    )


def _doubt_unproven_starts(table: Table, column: Column, wall_clock: pd.Series) -> None:
    """Record a doubt about starts that do not begin at midnight, since many meters write ends."""
    first = wall_clock.min()
    if pd.notna(first) and first != first.normalize():
        table.findings.doubts.append(
            f"read {quote(column.name)} as the start of each interval, which the file does not "
            "say; if it is the end, pass label='end' (--label end)"
        )


def _signs_in_series(wall_clock: pd.Series, values: pd.Series) -> list[Sign]:
    """Return the signs in where a series begins and stops, and in when its values change."""
    rows = pd.DataFrame({"time": wall_clock, "value": values}).dropna(subset="time")
    rows = rows.drop_duplicates("time").sort_values("time")
    step = rows["time"].diff().median()
    if len(rows) < 2 or step > HOUR:
        return []
    midnights = wall_clock == wall_clock.dt.normalize()
    if step == wall_clock.diff().abs().median() and means_24_00(wall_clock)[midnights].mean() > 0.8:
        return [Sign(_ENOUGH, "each date's 00:00 comes after its last hours")]
    signs = [_sign_in_span(rows["time"], step), _sign_in_changes(rows, step)]
    return [sign for sign in signs if sign]


def _sign_in_span(times: pd.Series, step: pd.Timedelta) -> Sign | None:
    """Return whether sorted `times` cover whole days or hours as ends, as starts, or as neither."""
    first = times.iloc[0]
    last = times.iloc[-1]

    def covers_whole(unit: str, start: pd.Timestamp, end: pd.Timestamp) -> bool:
        return start == start.floor(unit) and end == end.floor(unit)

    if covers_whole("D", first - step, last):
        # By the hour, they may as well be starts on the clock of the zone next door.
        weight = _ENOUGH if step < HOUR else _WEAK
        return Sign(weight, "the times run from one step after midnight to midnight")
    if covers_whole("D", first, last + step):
        return Sign(-_WEAK, "the times cover whole days as starts")
    if step < HOUR and covers_whole("h", first - step, last):
        return Sign(_WEAK, "the times run from one step after the hour to the hour")
    if step < HOUR and covers_whole("h", first, last + step):
        return Sign(-_WEAK, "the times cover whole hours as starts")
    return None


def _sign_in_changes(rows: pd.DataFrame, step: pd.Timedelta) -> Sign | None:
    """Return the sign in values that hold for several steps, such as hourly ones by the quarter.

    A new value first shows on the hour if the times are starts, and a step later if they are ends.
    """
    changes = rows["time"][rows["value"] != rows["value"].shift()].iloc[1:]
    if len(changes) < _FEWEST_CHANGES:
        return None
    weight = _ENOUGH if len(changes) >= _CHANGES_BEYOND_CHANCE else _WEAK
    for block in (HOUR, HOUR / 2, HOUR / 4):
        if block <= step:
            break
        past_block_start = changes - changes.dt.floor(block)
        if (past_block_start == step).all():
            return Sign(weight, "the values change one step after a round time")
        if (past_block_start == pd.Timedelta(0)).all():
            return Sign(-weight, "the values change at round times")
    return None
