"""Picking one of the zones, nodes or sites that share a file, and asking where that is needed."""

from collections.abc import Callable, Mapping

import pandas as pd

from v2g_gym._reading.cells import as_labels, mostly_match
from v2g_gym._reading.messages import option_hint, quote, show_names
from v2g_gym._reading.names import names_volume
from v2g_gym._reading.table import Table

# A pick is advised only if it leaves at most this share of the times repeated.
_MOST_REPEATS_LEFT = 0.1


def pick_rows(table: Table, position: int, value: str) -> None:
    """Keep only the rows whose cell in the column at `position` is `value`, in any letter case."""
    name = quote(table.header[position])
    labels = as_labels(table.cells[position]).fillna("")
    picked = labels.str.lower() == value.strip().lower()
    if not picked.any():
        values = show_names(sorted(labels.unique()))
        raise table.error(f"where (--where) asks for {quote(value)}, but {name} has {values}.")
    table.cells = table.cells[picked]
    table.findings.changed.append(
        f"picked the {picked.sum():,} of {len(picked):,} rows where {name} is {quote(value)}"
    )


def require_one_series(
    table: Table,
    rows: pd.DataFrame,
    other_columns: Mapping[str, pd.Series],
    what: str,
    score: Callable[[str], int] | None = None,
    more_advice: str = "",
) -> None:
    """Raise an error that advises `where` if the file holds several series, such as two zones.

    `rows` has a column "time" and columns of values, which the message calls `what`. Where a time
    has different values, this looks among `other_columns` for those that tell the rows apart. If
    there are none it returns, and the clash is reported when the rows are put in order. The advice
    gives as its example the label with the highest `score`, and of those the most common.
    Without a `score` it gives no example, and leaves the label for the user to fill in.
    """
    if not rows.drop_duplicates()["time"].duplicated().any():
        return
    times = rows["time"]
    series_count = times.value_counts().max()
    choices = []
    example = {}
    # Columns of text are tried before columns of numbers, since names make clearer advice.
    names = sorted(other_columns, key=lambda name: mostly_match(other_columns[name], r"[\d.,-]+"))
    for name in names:
        labels = as_labels(other_columns[name][times.index]).fillna("")
        values = [value for value in sorted(labels.unique()) if not names_volume(value)]
        repeats_within_label = pd.DataFrame({"time": times, "label": labels}).duplicated().sum()
        tells_apart = repeats_within_label < times.duplicated().sum()
        # A column of measurements tells rows apart too, but has far more values than series.
        is_category = labels.nunique() <= max(series_count, len(times) / 2)
        if tells_apart and is_category and 0 < len(values) <= 2 * series_count:
            example[name] = _example_value(values, labels, score)
            choices.append(f"{quote(name)} ({show_names(values)})")
            times = times[labels == example[name]]
    if example and times.duplicated().mean() <= _MOST_REPEATS_LEFT:
        hint = option_hint("where", example if score else dict.fromkeys(example, "NAME"))
        raise table.error(
            f"it has several {what} for one time, which differ in {' and '.join(choices)}. "
            f"Pick the rows that you want, as with {hint}. {more_advice}".rstrip()
        )


def _example_value(
    values: list[str], labels: "pd.Series[str]", score: Callable[[str], int] | None
) -> str:
    """Return the one of `values` with the highest score, and then the most among `labels`."""
    counts = labels.value_counts()
    return max(values, key=lambda value: (score(value) if score else 0, counts[value]))
