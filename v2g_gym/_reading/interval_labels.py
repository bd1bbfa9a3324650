"""Deciding whether the times of a time series are the starts or the ends of their intervals."""

import re

import pandas as pd

from v2g_gym._reading.cells import clean_text, full_match
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.messages import quote
from v2g_gym._reading.names import spaced_words
from v2g_gym._reading.times import DAY, HOUR

_SAYS_START = r"\b(?:start|begin|from\b|von\b|van\b|debut)"
_SAYS_END = r"(?:\b|hour|interval|period)(?:end|ending|endtime|he|to|until|bis|tot|fin)\b"


def says_end(name: str) -> bool:
    """Return whether a column's name says that it holds ends, as "Hour ending" does."""
    return bool(re.search(_SAYS_END, spaced_words(name)))


def times_are_ends(finder: ColumnFinder, column: Column, wall_clock: pd.Series) -> bool:
    """Go by a header that says start, then by the option, then by what else the file shows."""
    table = finder.table
    name = column.name.split(" + ")[-1]
    if re.search(_SAYS_START, spaced_words(name)):
        return False
    if finder.options.label:
        return finder.options.label == "end"
    first = wall_clock.min()
    last = wall_clock.max()
    midnight = wall_clock.dt.normalize()
    step = wall_clock.drop_duplicates().sort_values().diff().min()
    # Whole days that open a step after midnight. By the hour, they may only be in another zone.
    late = last - first > DAY / 2 and last == midnight.max() and first - midnight.min() == step
    said = says_end(name) or table.publisher.label == "end" or (late and step < HOUR)
    ends = bool(said or full_match(clean_text(column.cells), r".*[ t]24:00.*").any())
    if ends or late:
        meant, other = ("end", "start") if ends else ("start", "end")
        advice = f"of each interval; if not, pass label={other!r} (--label {other})"
        table.findings.assumed.append(f"that {quote(column.name)} is the {meant} {advice}")
    return ends
