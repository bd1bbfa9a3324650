"""Picking one of the zones, nodes or sites that share a file, and asking where that is needed."""

from collections.abc import Mapping

import pandas as pd

from v2g_gym._reading.cells import labels, mostly
from v2g_gym._reading.options import hint
from v2g_gym._reading.report import quote, show_names
from v2g_gym._reading.table import Table
from v2g_gym._reading.vocabulary import names_volume


def pick_rows(table: Table, place: int, value: str) -> None:
    """Keep the rows that have `value` at `place`."""
    name, cells = quote(table.header[place]), labels(table.cells[place]).fillna("")
    picked = cells.str.lower() == value.strip().lower()
    if not picked.any():
        values = show_names(sorted(cells.unique()))
        raise table.error(f"where (--where) asks for {quote(value)}, but {name} has {values}.")
    table.cells = table.cells[picked]
    table.findings.changed.append(
        f"picked the {picked.sum():,} of {len(picked):,} rows where {name} is {quote(value)}"
    )


def require_one_series(table: Table, rows: pd.DataFrame, others: Mapping[str, pd.Series]) -> None:
    """Where a `time` has several prices, name the columns of `others` that tell them apart."""
    time = rows["time"]
    if not rows.drop_duplicates()["time"].duplicated().any():
        return
    most, choices, example = time.value_counts().max(), [], {}
    for name in sorted(others, key=lambda name: mostly(others[name], r"[\d.,-]+")):
        cells = labels(others[name][time.index]).fillna("")
        values = [value for value in sorted(cells.unique()) if not names_volume(value)]
        splits = pd.DataFrame({0: time, 1: cells}).duplicated().sum() < time.duplicated().sum()
        if splits and 0 < len(values) <= 2 * most and cells.nunique() <= max(most, len(time) / 2):
            example[name] = max(values, key=cells.value_counts().__getitem__)
            choices.append(f"{quote(name)} ({show_names(values)})")
            time = time[cells == example[name]]
    if example and not time.duplicated().mean() > 0.1:
        raise table.error(
            f"it has several prices for one time, which differ in {' and '.join(choices)}. "
            f"Pick the rows that you want, as with {hint('where', example)}."
        )
