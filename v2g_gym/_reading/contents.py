"""Telling what a column holds from its cells, where its name does not say."""

import re

import pandas as pd

from v2g_gym._reading.cells import clean_text, full_match, mostly_match, to_float
from v2g_gym._reading.names import names_money, spaced_words
from v2g_gym._reading.stamps import DATE
from v2g_gym._reading.table import Table

_ROWS_SAMPLED = 500
_NUMBER_WITH_SOME_TEXT = r"\D{0,4}\d[\d.,\s]*\D{0,8}"
_LABEL_WITH_NUMBER = r"[a-z]+[-_ #]?\d+"  # An example is "CP-1".
_SURE_TIME_OF_DAY = r"\d\d?:\d\d.*|\d\d? ?[ap]m|([01]\d|2[0-4])\.(00|15|30|45)"
_UNIX_TIME = r"\d{10}(\d{3})?(\.\d+)?"
_DATE_AND_TIME = rf".*\d[-/. ].*\d.*\d:\d\d.*|{_UNIX_TIME}|\d{{5}}\.\d{{3,}}"
_COUNTER_NAME = (
    r"\b(?:id|ids|index|row|pos|position|group|code|flag|no|nr|num|number|count|seq|sequence"
    r"|version|year|month|week|day|hour|hr|minute|interval|period|quarter)\b|id$"
)
_LARGEST_HOUR_OR_PERIOD = 1_000


def holds_dates_with_times(cells: pd.Series) -> bool:
    """Return whether most of a column's first cells look like a date with a time of day."""
    return cells.dtype.kind == "M" or mostly_match(cells.iloc[:_ROWS_SAMPLED], _DATE_AND_TIME)


def holds_times_of_day(cells: pd.Series) -> bool:
    """Return whether most of a column's cells are times of day, and not prices such as 18.45."""
    return mostly_match(cells, _SURE_TIME_OF_DAY)


def are_back_to_back(start_cells: pd.Series, end_cells: pd.Series) -> bool:
    """Return whether most rows start just as their neighbour, above or below, ends."""
    starts = start_cells.drop_duplicates().tolist()
    ends = end_cells.drop_duplicates().tolist()
    forwards = sum(start == end for start, end in zip(starts[1:], ends, strict=False))
    backwards = sum(start == end for start, end in zip(starts, ends[1:], strict=False))
    return bool(max(forwards, backwards) > 0.8 * len(starts))


def holds_measurements(name: str, cells: pd.Series) -> bool:
    """Return whether a column holds numbers that measure something, unlike an id or a counter."""
    if not mostly_match(cells, _NUMBER_WITH_SOME_TEXT):
        return False
    if names_money(name):
        return True
    if mostly_match(cells, _LABEL_WITH_NUMBER) and not names_money(str(cells.iloc[0])):
        return False
    if re.search(_COUNTER_NAME, spaced_words(name)) or mostly_match(cells, _UNIX_TIME):
        return False
    return not _only_counts(cells)


def _only_counts(cells: pd.Series) -> bool:
    """Return whether a column has only whole numbers that stay the same or count in ones.

    A count must start at 0 or 1, as hours do, or be large, as years and serial numbers are.
    """
    text = clean_text(cells)
    text = text[text != ""]
    if len(text) < 2 or not full_match(text, r"\d+(\.0)?").all():
        return False
    numbers = to_float(text)
    distinct_count = numbers.nunique()
    has_no_holes = numbers.max() - numbers.min() + 1 == distinct_count
    starts_like_a_count = numbers.min() <= 1 or numbers.min() > _LARGEST_HOUR_OR_PERIOD
    return bool(distinct_count == 1 or (has_no_holes and starts_like_a_count))


def roles_from_contents(table: Table) -> dict[str, int]:
    """Return the position of each role that the cells of a table with no header make plain.

    The first column of whole times is the time or the arrival, and a second is the departure. A
    date may also stand apart from its time of day. If just one column holds measurements, those are
    the prices, or the energy if the table has departures.
    """
    times = []
    dates = []
    times_of_day = []
    measurements = []
    for position in range(len(table.header)):
        cells = table.cells[position]
        if holds_dates_with_times(cells):
            times.append(position)
        elif mostly_match(cells, DATE):
            dates.append(position)
        elif mostly_match(cells, r"\d\d?:\d\d.*"):
            times_of_day.append(position)
        elif holds_measurements("", cells):
            measurements.append(position)

    roles = {}
    if times:
        roles["time"] = times[0]
    elif dates:
        roles["date"] = dates[0]
        if times_of_day:
            roles["time"] = times_of_day[0]
    if len(times) == 2:
        roles["arrival"], roles["departure"] = times
    if len(measurements) == 1:
        roles["day_ahead"] = measurements[0]
        if "departure" in roles:
            roles["energy_kwh"] = measurements[0]
    return roles
