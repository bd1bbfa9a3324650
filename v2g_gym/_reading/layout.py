"""Turning layouts that are made for the eye into a plain table with one row for each time."""

import re

import pandas as pd

from v2g_gym._reading.cells import TEXT, is_blank, mostly_match
from v2g_gym._reading.headers import hour_positions
from v2g_gym._reading.names import fold_case
from v2g_gym._reading.table import Table, check_size

TITLE_DATE = "the date in the title"  # This is the name of the column that such a date becomes.
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?"
    r"|(?:\d\d?[-/. ]+(?:\d\d?|[a-z]{3,9})|[a-z]{3,9} \d\d?)[-/., ]+\d{4}"
)
# These words mark a date or a time as the one at which the file was made.
ISSUED = r"issue|updat|emisi|creat|export|publi|generat|print|download|retriev|erstellt|\bstand\b"


def straighten(table: Table) -> Table:
    """Turn hours across the columns into rows, and a date in the title into a column.

    The table is changed in place, and returned.
    """
    if positions := hour_positions(table.header):
        _hours_to_rows(table, positions)
    date = _date_in_titles(table.titles)
    if date and TITLE_DATE not in table.header:
        table.add_column(TITLE_DATE, date)
    return table


def _date_in_titles(titles: list[str]) -> str | None:
    """Return the one date that the titles name, apart from the date on which the file was made."""
    text = "\n".join(fold_case(title) for title in titles)
    text = re.sub(rf"(?:{ISSUED})\D{{0,20}}?(?:{_DATE})", "", text)
    dates = set(re.findall(_DATE, text))
    return dates.pop() if len(dates) == 1 else None


def _hours_to_rows(table: Table, positions: list[int]) -> None:
    """Rewrite a table whose columns at `positions` are hours, so that each hour is a row.

    If each row is a named series, such as a bidding zone, every series becomes a column. Otherwise
    the leading columns, such as the date, are repeated beside the new "hour" and "price".
    """
    hours = [fold_case(table.header[position]) for position in positions]
    if re.search(r"\dq\d", hours[0]):  # Quarters called H1Q1, H1Q2 and so on are numbered instead.
        hours = [str(number) for number in range(1, len(hours) + 1)]
    cells = table.cells.astype(TEXT)
    leading_names = table.header[: positions[0]]
    check_size(rows=len(cells) * len(positions), columns=len(leading_names) + 2)

    rows_are_series = len(leading_names) == 1 and not mostly_match(
        cells[0], rf".*(?:{_DATE}).*|[\d/.-]+"
    )
    if rows_are_series:
        check_size(columns=len(cells))
        table.header = ["hour", *cells[0].fillna("").str.strip()]
        columns = [hours, *cells[positions].to_numpy()]
    else:
        table.header = [*leading_names, "hour", "price"]
        columns = [cells[position].repeat(len(hours)).array for position in range(positions[0])]
        columns.append(hours * len(cells))
        columns.append(cells[positions].to_numpy().ravel())

    turned = pd.DataFrame(dict(enumerate(columns)), dtype=TEXT)
    turned.index += 1
    values = turned.iloc[:, table.header.index("hour") + 1 :]
    table.cells = turned[~values.apply(is_blank).all(axis=1)]
    table.findings.changed.append("turned the hours across columns into rows, numbered from 1")
